"""Rule publish: put a batch's finished results under their final names."""

import hashlib
import json
from collections.abc import Iterator
from typing import Any

from rcc_dask.files import sha256
from rcc_dask.stages.intermediates import delete_intermediates, require_intermediates
from rcc_dask.stages.job import Job
from rcc_dask.stages.job_records import JobOutputs
from rcc_dask.workdir.archives import attached, load_files
from rcc_dask.workdir.ownership import Results, is_among, possible_results
from rcc_dask.workdir.run_record import add_to_record, published
from rcc_dask.workdir.saved_plan import Plan


def run(job: Job) -> JobOutputs:
    plan, known, entries = job.plan, published(job.plan), {}
    results = Results(plan.layout)
    try:
        for done, trait in enumerate(job.traits):
            job.progress(done, len(job.traits))
            entries[trait] = publish(plan, trait, known.get(trait), results)
    finally:
        if entries:
            add_to_record(plan, entries, {t: why.message for t, why in job.failures.items()})
    if plan.deletes_intermediates:
        delete_intermediates(plan, job.batch)
    folders = {plan.layout.out / entry["folder"]: entry["sha256"] for entry in entries.values()}
    return JobOutputs(
        [folder / name for folder, names in folders.items() for name in names], entries
    )


def publish(
    plan: Plan, trait: str, known: dict[str, Any] | None, results: Results
) -> dict[str, Any]:
    """Return the trait's entry for run.json. Files that are as `known` says are left alone."""
    study = plan.studies[trait]
    manifest = results.of_trait(study.about["folder"])
    folder, contents = manifest.folder, load_files(plan.work_file("reduce", trait))
    entry = study.about | json.loads(b"".join(contents.pop("findings")))
    contents["marginal.tsv.gz"] = _marginal_table(plan, trait)
    intact = {}
    if known and known["computed"] == entry["computed"]:
        intact = {
            name: checksum
            for name, checksum in known["sha256"].items()
            if (folder / name).is_file() and sha256(folder / name) == checksum
        }
        if intact == known["sha256"]:
            return known
    checksums = {name: hashlib.sha256() for name in contents if name not in intact}
    with manifest.writing(checksums) as streams:
        for name, checksum in checksums.items():
            for piece in contents[name]:
                streams[name].write(piece)
                checksum.update(piece)
    outdated = (name for name in possible_results() if name not in contents)
    manifest.remove(name for name in outdated if not is_among(folder / name, plan.stamps))
    entry["sha256"] = {name: intact.get(name) or checksums[name].hexdigest() for name in contents}
    return entry | {"fingerprint": study.fingerprints["reduce"], "versions": plan.versions}


def _marginal_table(plan: Plan, trait: str) -> Iterator[bytes]:
    study = plan.studies[trait]
    require_intermediates(plan, trait, plan.layout.out / study.about["folder"] / "marginal.tsv.gz")
    for shard in range(study.shards.n_jobs):
        yield from attached(plan.work_file("marginal", trait, shard), "table")

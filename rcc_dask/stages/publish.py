"""Rule publish: put a batch's finished results under their final names."""

import hashlib
import json
from typing import Any

from rcc_dask.files import sha256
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
    folders = {plan.layout.out / entry["folder"]: entry["sha256"] for entry in entries.values()}
    return JobOutputs(
        [folder / name for folder, names in folders.items() for name in names], entries
    )


def publish(
    plan: Plan, trait: str, known: dict[str, Any] | None, results: Results
) -> dict[str, Any]:
    """Return the trait's entry for run.json. If that is `known` and still true, write nothing."""
    study = plan.studies[trait]
    manifest = results.of_trait(study.about["folder"])
    folder, contents = manifest.folder, load_files(plan.work_file("reduce", trait))
    entry = study.about | json.loads(b"".join(contents.pop("findings")))
    if (
        known
        and known["computed"] == entry["computed"]
        and all(
            (folder / name).is_file() and sha256(folder / name) == checksum
            for name, checksum in known["sha256"].items()
        )
    ):
        return known
    shards = range(study.shards.n_jobs)
    fits = (plan.work_file("marginal", trait, shard) for shard in shards)
    contents["marginal.tsv.gz"] = (piece for file in fits for piece in attached(file, "table"))
    checksums = {name: hashlib.sha256() for name in contents}
    with manifest.writing(contents) as streams:
        for name, pieces in contents.items():
            for piece in pieces:
                streams[name].write(piece)
                checksums[name].update(piece)
    outdated = (name for name in possible_results() if name not in contents)
    manifest.remove(name for name in outdated if not is_among(folder / name, plan.stamps))
    entry["sha256"] = {name: checksum.hexdigest() for name, checksum in checksums.items()}
    return entry | {"fingerprint": study.fingerprints["reduce"], "versions": plan.versions}

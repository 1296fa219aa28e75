"""Rule publish: put a batch's finished results under their final names."""

import hashlib
import json
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any

from rcc_dask.files import replacing, sha256
from rcc_dask.stages.job import Job
from rcc_dask.stages.job_records import Made
from rcc_dask.workdir.archives import attached, attachments
from rcc_dask.workdir.run_record import add_to_record, published
from rcc_dask.workdir.saved_plan import Plan

_OPTIONAL_FILES = ["comparison.tsv", "replication.tsv", "self_check.tsv", "report.html"] + [
    f"figures/{name}.{kind}"
    for name in (
        *("intervals", "manhattan", "regions", "qq", "shrinkage", "self_check"),
        *("comparison", "power", "replication"),
    )
    for kind in ("png", "pdf")
]


def run(job: Job) -> Made:
    plan, known, entries = job.plan, published(job.plan), {}
    try:
        for done, trait in enumerate(job.traits):
            job.progress(done, len(job.traits))
            entries[trait] = publish(plan, trait, known.get(trait))
    finally:
        if entries:
            add_to_record(plan, entries, {t: why.message for t, why in job.failures.items()})
    folders = {plan.layout.out / entry["folder"]: entry["sha256"] for entry in entries.values()}
    return Made([folder / name for folder, names in folders.items() for name in names], entries)


def publish(plan: Plan, trait: str, known: dict[str, Any] | None) -> dict[str, Any]:
    """Return the trait's entry for run.json. If that is `known` and still true, write nothing."""
    folder = plan.layout.out / plan.traits[trait]["folder"]
    if known and all(
        (folder / name).is_file() and sha256(folder / name) == checksum
        for name, checksum in known["sha256"].items()
    ):
        return known
    results = attachments(plan.work_file("reduce", trait))
    entry = plan.traits[trait] | json.loads(results.pop("findings"))
    shards = range(plan.of_trait(trait).n_shards)
    fits = (plan.work_file("marginal", trait, shard) for shard in shards)
    contents: dict[str, Iterable[bytes]] = {name: [content] for name, content in results.items()}
    contents["marginal.tsv.gz"] = (piece for file in fits for piece in attached(file, "table"))
    checksums = {name: hashlib.sha256() for name in contents}
    # Every file is written before the first is renamed, so a full disk replaces none of them.
    with ExitStack() as pending:
        for name, pieces in contents.items():
            stream = pending.enter_context(replacing(folder / name))
            for piece in pieces:
                stream.write(piece)
                checksums[name].update(piece)
            stream.flush()
        for name in set(_OPTIONAL_FILES) - contents.keys():
            (folder / name).unlink(missing_ok=True)
    entry["sha256"] = {name: checksum.hexdigest() for name, checksum in checksums.items()}
    return entry | {"fingerprint": plan.fingerprints[trait]["reduce"]}

"""Rules create_store and fill_store: from the input files to the Zarr store."""

from pathlib import Path

from rcc_dask.errors import InputError
from rcc_dask.files import sha256, stamp, write_json
from rcc_dask.notes import Notes
from rcc_dask.stages.graphs import each, run_tasks
from rcc_dask.stages.job import Job
from rcc_dask.stages.plan import Plan
from rcc_dask.stages.source import Source, open_source
from rcc_dask.store import write


def create_store(job: Job) -> None:
    plan = job.plan
    source = _open(plan)
    write.create_store(
        plan.layout.store,
        source_key=plan.keys["store"],
        sample_ids=source.samples.ids,
        family_ids=source.samples.families,
        variants=source.variants,
        chunk_size=plan.chunk_size,
    )
    _require_unchanged(plan)
    write_json(plan.layout.receipt("created"), {"parts": plan.n_parts})


def fill_store(job: Job) -> None:
    plan = job.plan
    source = _open(plan)
    target = write.open_for_filling(plan.layout.store)
    chunks = plan.chunks(job.index, plan.n_parts)
    own = range(chunks[0].start, chunks[-1].stop)
    checksums: dict[str, str] = {}

    def copy(chunk: range) -> None:
        target[chunk.start : chunk.stop] = source.read(chunk.start, chunk.stop)

    def take_checksum(path: Path) -> None:
        checksums[str(path)] = sha256(path)

    files = [path for path, first in source.large_files.items() if first in own]
    tasks = each(take_checksum, files) + each(copy, chunks)
    run_tasks(tasks, threads=job.threads, progress=job.progress)
    _require_unchanged(plan)
    write_json(
        plan.layout.receipt(job.index), {"variants": [own.start, own.stop], "sha256": checksums}
    )


def _open(plan: Plan) -> Source:
    _require_unchanged(plan)
    return open_source(plan.config, Notes())


def _require_unchanged(plan: Plan) -> None:
    for path, checked in plan.stamps.items():
        if not Path(path).exists() or stamp(Path(path)) != checked:
            raise InputError(f"{path} changed after the run began. Run the command again.")

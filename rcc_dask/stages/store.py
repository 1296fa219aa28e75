"""Rules create_store and fill_store: from the input files to the Zarr store."""

from concurrent.futures.process import BrokenProcessPool
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from rcc_dask.errors import InputError, RunError
from rcc_dask.files import sha256, stamp, write_json
from rcc_dask.records import runs
from rcc_dask.stages import source
from rcc_dask.stages.graphs import run_tasks
from rcc_dask.stages.job import Job
from rcc_dask.stages.layout import Layout
from rcc_dask.stages.plan import Plan
from rcc_dask.store import write

WORTH_PROCESSES = 4  # seconds of reading, against the two or so that a process takes to start


def create_store(job: Job) -> None:
    plan = job.plan
    _require_unchanged(plan)
    listed = source.load(plan.layout)
    write.create_store(
        plan.layout.store,
        source_key=plan.keys["store"],
        kind=listed.kind,
        sample_ids=listed.samples.ids,
        family_ids=listed.samples.families,
        variants=listed.variants,
        chunk_size=plan.parts.chunk_size,
    )
    write_json(plan.layout.receipt("created"), {"parts": plan.n_parts, **plan.origin})


def fill_store(job: Job) -> None:
    plan, rows = job.plan, source.load_rows(job.plan.layout)
    _require_unchanged(plan)
    chunks = plan.parts.chunks(job.index)
    own = range(chunks[0].start, chunks[-1].stop)
    files = [path for path, first in rows.large_files.items() if first in own]
    # A reader may have to pass over all that comes before its first chunk, so tasks are few.
    n_tasks = job.threads * (1 if len(files) < 2 else 4)
    seconds = len(own) * plan.record["cohort"]["people"] * rows.locked_nanoseconds / 1e9
    with TemporaryDirectory(prefix="import-", dir=plan.layout.work) as scratch:
        tasks = [partial(sha256, path) for path in files] + [
            partial(_copy, plan.layout, some, Path(scratch))
            for some in runs(chunks, -(-len(chunks) // n_tasks))
        ]
        try:
            results = run_tasks(
                tasks,
                threads=job.threads,
                progress=job.progress,
                in_processes=seconds > WORTH_PROCESSES and job.threads > 1,
            )
        except BrokenProcessPool:
            raise RunError(
                "A process died while reading the genotypes, for want of memory or because a file "
                "is damaged. Try fewer --cores, and check the files."
            ) from None
    _require_unchanged(plan)
    checksums = dict(zip(map(str, files), results, strict=False))
    write_json(
        plan.layout.receipt(job.index), {"variants": [own.start, own.stop], "sha256": checksums}
    )


def _copy(layout: Layout, chunks: list[range], scratch: Path) -> str:
    target, rows = write.open_for_filling(layout.store), source.load_rows(layout)
    for chunk, values in zip(chunks, rows.read(chunks, scratch), strict=True):
        target[chunk.start : chunk.stop] = values
    return ""


def _require_unchanged(plan: Plan) -> None:
    for path, checked in plan.stamps.items():
        if not Path(path).exists() or stamp(Path(path)) != checked:
            raise InputError(f"{path} changed after the run began. Run the command again.")

"""Rules create_store and fill_store: from the input files to the Zarr store."""

from concurrent.futures.process import BrokenProcessPool
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from rcc_dask.errors import InputError, RunError
from rcc_dask.files import sha256, stamp
from rcc_dask.records import runs
from rcc_dask.stages import source
from rcc_dask.stages.graphs import run_tasks
from rcc_dask.stages.job import Job
from rcc_dask.stages.layout import Layout
from rcc_dask.stages.plan import Plan
from rcc_dask.store import write
from rcc_dask.store.format import MATRICES, chunk_file
from rcc_dask.store.receipts import write_receipt

_TASKS_FOR_WORKERS = 32
WORTH_PROCESSES = 4  # seconds of reading, against the two or so that a process takes to start


def create_store(job: Job) -> None:
    plan = job.plan
    _require_unchanged(plan)
    listed = source.load(plan.layout)
    sizes = {"chunk_size": plan.chunk_size, "file_size": plan.parts.chunk_size}
    files = write.create_store(
        plan.layout.store,
        source_key=plan.keys["store"],
        kind=listed.kind,
        sample_ids=listed.samples.ids,
        family_ids=listed.samples.families,
        variants=listed.variants,
        **sizes,
    )
    facts = {"kind": listed.kind, "parts": plan.n_parts, "origin": plan.origin, **sizes}
    write_receipt(plan.layout.store, plan.keys["store"], "created", files, **facts)


def fill_store(job: Job) -> None:
    plan, rows = job.plan, source.load_rows(job.plan.layout)
    _require_unchanged(plan)
    chunks = plan.parts.chunks(job.index)
    own = range(chunks[0].start, chunks[-1].stop)
    files = [path for path, first in rows.large_files.items() if first in own]
    # A format's library may have to pass over all that comes before a task's first chunk.
    per_thread = 1 if rows.locked_nanoseconds and len(files) < 2 else 4
    n_tasks = _TASKS_FOR_WORKERS if job.client else job.threads * per_thread
    seconds = len(own) * plan.record["cohort"]["people"] * rows.locked_nanoseconds / 1e9
    with TemporaryDirectory(prefix="import-", dir=plan.layout.work) as scratch:
        tasks = [partial(sha256, path) for path in files] + [
            partial(_copy, plan.layout, some, plan.chunk_size, Path(scratch))
            for some in runs(chunks, -(-len(chunks) // n_tasks))
        ]
        try:
            results = run_tasks(
                tasks,
                threads=job.threads,
                progress=job.progress,
                client=job.client,
                in_processes=seconds > WORTH_PROCESSES and job.threads > 1,
            )
        except BrokenProcessPool:
            raise RunError(
                "A process died while reading the genotypes, for want of memory or because a file "
                "is damaged. Try fewer --cores, and check the files."
            ) from None
    _require_unchanged(plan)
    checksums = dict(zip(map(str, files), results, strict=False))
    written = [chunk_file(MATRICES[rows.kind], c.start // plan.parts.chunk_size) for c in chunks]
    write_receipt(plan.layout.store, plan.keys["store"], job.index, written, sha256=checksums)


def _copy(layout: Layout, files: list[range], chunk_size: int, scratch: Path) -> str:
    """Each file is written once, whole, by one task."""
    rows = source.load_rows(layout)
    write_file = write.matrix_writer(layout.store, rows.kind)
    values = rows.read([chunk for file in files for chunk in runs(file, chunk_size)], scratch)
    for file in files:
        whole = first = next(values)
        if len(file) > chunk_size:
            whole = np.empty((len(file), first.shape[1]), first.dtype)
            for i, piece in enumerate(runs(whole, chunk_size)):
                piece[:] = next(values) if i else first
        write_file(file, whole)
    assert next(values, None) is None  # a reader makes its last checks as it ends
    return ""


def _require_unchanged(plan: Plan) -> None:
    for path, checked in plan.stamps.items():
        if not Path(path).exists() or stamp(Path(path)) != checked:
            raise InputError(f"{path} changed after the run began. Run the command again.")

"""Rule fill_store: copy one run of variants from the input files into the store."""

from collections.abc import Callable, Iterator
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from itertools import chain, repeat
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rcc_dask.errors import RunError
from rcc_dask.files import sha256, stamp, temporary_folder
from rcc_dask.inputs.source import Rows
from rcc_dask.models.carriers import Carriers
from rcc_dask.models.filters import Selection, Status
from rcc_dask.planning.listing import ROWS, load_pickle
from rcc_dask.records import batched
from rcc_dask.stages.create_store import require_source
from rcc_dask.stages.job import Job
from rcc_dask.stages.job_records import JobOutputs
from rcc_dask.store import record_files, variant_records
from rcc_dask.store.audit import is_imported
from rcc_dask.store.format import FEATURES, FEWEST_COPIES, RECORDS, chunk_file
from rcc_dask.store.receipts import lock_file, read_receipt, receipt, write_receipt
from rcc_dask.store.record_files import Framed, Frames
from rcc_dask.workdir import archives
from rcc_dask.workdir.locks import Claim, do_once
from rcc_dask.workdir.saved_plan import SELECTION, StorePlan
from rcc_dask.workdir.work_files import WorkFile

if TYPE_CHECKING:
    from rcc_dask.stages.import_fits import ImportFitter

Fitters = Callable[[range], "ImportFitter"]  # for a task's variants

_TASKS_FOR_WORKERS, _TASKS_PER_THREAD = 32, 16
WORTH_PROCESSES = 4  # seconds of reading, against the two or so that a process takes to start


class _Import(NamedTuple):
    """All that a task needs of the plan, which with thousands of traits is slow to load."""

    path: Path
    store: StorePlan
    n_people: int
    rows: WorkFile
    selection: WorkFile | None  # if the store is filtered
    claim: Claim
    stamps: dict[str, list[int]]  # of the source files, if another machine is to read them


def run(job: Job) -> JobOutputs:
    """Runs that share a store share its import: the second to reach a part waits for it."""
    path, store = job.plan.layout.store, job.plan.store
    assert store
    is_done = partial(is_imported, path, store.key, job.part)
    do_once(lock_file(path, job.part), is_done, partial(_import, job, path, store))
    return JobOutputs()


def _import(job: Job, path: Path, store: StorePlan, claim: Claim) -> None:
    plan, chunks = job.plan, store.parts.chunks(job.part)
    require_source(plan)
    created = read_receipt(path, store.key, "created") or {}
    if (created.get("file_size"), created.get("parts")) != store.parts[1:3]:
        raise RunError(f"Another run has laid out {path} anew. Run the command again.")
    if store.refers:
        write_receipt(path, store.key, job.part, [])
        return
    receipt(path, store.key, job.part).unlink(missing_ok=True)
    rows: Rows = load_pickle(plan.file(ROWS))
    n_people = plan.record["cohort"]["people"]
    stamps = {name: plan.stamps[name] for name in store.known_as} if job.client else {}
    selection = plan.file(SELECTION) if store.origin.get("kept") else None
    task = _Import(path, store, n_people, plan.file(ROWS), selection, claim, stamps)
    variants = range(chunks[0].start, chunks[-1].stop)
    files = [file for file, first in rows.large_files.items() if first in variants]
    per_thread = 1 if rows.is_sequential and len(files) < 2 else _TASKS_PER_THREAD
    n_tasks = _TASKS_FOR_WORKERS if job.client else job.threads * per_thread
    seconds = len(variants) * task.n_people * rows.gil_nanoseconds / 1e9
    in_processes = seconds > WORTH_PROCESSES and job.threads > 1
    fit_files, fitters = _first_pass(job, elsewhere=in_processes or bool(job.client))
    with temporary_folder(plan.layout.temporary) as scratch:
        tasks: list[Callable[[], Any]] = [partial(_checksum, task, file) for file in files]
        tasks += [
            partial(_copy, task, task_chunks, scratch, fitters)
            for task_chunks in batched(chunks, -(-len(chunks) // n_tasks))
        ]
        try:
            results = job.run_tasks(tasks, in_processes=in_processes)
        except BrokenProcessPool:
            raise RunError(
                "A process died while reading the genotypes, for want of memory or because a file "
                "is damaged. Try fewer --cores, and check the files."
            ) from None
    require_source(plan)
    checksums = {store.known_as[str(file)]: sha for file, sha in zip(files, results, strict=False)}
    written = [_name(rows, store, file) for file in chunks]
    claim.require_held()
    write_receipt(path, store.key, job.part, written, sha256=checksums)
    if fit_files and all(by_task := results[len(files) :]):
        from rcc_dask.stages import marginal

        marginal.save(fit_files, list(chain.from_iterable(by_task)))


def _first_pass(job: Job, *, elsewhere: bool) -> tuple[list[WorkFile], Fitters | None]:
    """Return the files of the fits that the import is to make, and the means to make them."""
    plan = job.plan
    traits = plan.studies if plan.fits_on_import else ()
    files = {trait: plan.work_file("marginal", trait, job.part) for trait in traits}
    files = {trait: file for trait, file in files.items() if not file.reuse()}
    if not files:
        return [], None
    from rcc_dask.stages.import_fits import import_fitters  # the analysis is slow to import

    work = list(files), job.part
    return list(files.values()), job.function(import_fitters, work, elsewhere=elsewhere)


def _name(rows: Rows, store: StorePlan, file: range) -> str:
    index = file.start // store.parts.chunk_size
    return chunk_file(FEATURES, index) if rows.kind == "features" else chunk_file(RECORDS, index, 1)


def _require_same_source(task: _Import) -> None:
    for name, planned in task.stamps.items():
        if not Path(name).exists() or stamp(Path(name)) != planned:
            raise RunError(
                f"A Dask worker does not see {name}, or sees another version of it. Workers need "
                "the same file system, at the same paths."
            )


def _checksum(task: _Import, file: Path) -> str:
    _require_same_source(task)
    return sha256(file)


def _copy(task: _Import, files: list[range], scratch: Path, fitters: Fitters | None) -> list | None:
    """Each file is written once, whole, by one task. Return any fits, by chunk."""
    _require_same_source(task)
    rows, path, store = load_pickle(task.rows), task.path, task.store
    if rows.kind == "features":
        from rcc_dask.store.write import write_features  # Zarr is slow to import

        for file in files:
            [values] = rows.read(file, scratch)
            task.claim.require_held()
            write_features(path, file, values)
        return None
    variants = range(files[0].start, files[-1].stop)
    fitter = fitters(variants) if fitters else None

    def frames() -> Iterator[Framed]:
        for framed, dosages in _encoded(task, rows.read(variants, scratch), variants.start):
            if fitter:
                fitter.add(framed, dosages)
            yield framed

    records, sizes = Frames(frames()), (store.chunk_size, store.parts.chunk_size)
    for file in files:
        task.claim.require_held()
        record_files.write(path / _name(rows, store, file), records, len(file), *sizes)
    assert records.is_exhausted()  # a reader makes its last checks as it ends
    return fitter.results() if fitter else None


def _encoded(
    task: _Import, batches: Iterator[Any], start: int
) -> Iterator[tuple[Framed, Carriers | None]]:
    """Yield each batch's records, and its dosages if the records hold just those."""
    if task.selection:
        kept = task.store.origin["kept"]
        status = archives.load(task.selection, Selection).status[start:]
        # A run that repairs the store may have lists that it was not built with.
        reasons = {"extract": Status.NOT_EXTRACTED, "exclude": Status.EXCLUDED}
        is_listed = ~np.isin(status, [reason for key, reason in reasons.items() if kept[key]])
        some = variant_records.encode_some(batches, task.n_people, is_listed, kept[FEWEST_COPIES])
        yield from zip(some, repeat(None))
        return
    for batch in batches:
        dosages = batch if isinstance(batch, Carriers) else None
        yield variant_records.encode_framed(batch, task.n_people), dosages

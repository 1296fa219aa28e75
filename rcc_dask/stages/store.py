"""Rules create_store and fill_store: from the genotype files to the Zarr store."""

from pathlib import Path

from rcc_dask.errors import InputError
from rcc_dask.files import sha256, stamp, write_json
from rcc_dask.inputs.cohort import Cohort, open_cohort
from rcc_dask.notes import Notes
from rcc_dask.stages.graphs import each, run_tasks
from rcc_dask.stages.job import Job
from rcc_dask.stages.plan import Plan
from rcc_dask.store import write


def create_store(job: Job) -> None:
    plan = job.plan
    cohort = _open_cohort(plan)
    write.create_store(
        plan.layout.store,
        source_key=plan.keys["store"],
        sample_ids=cohort.samples.ids,
        family_ids=cohort.samples.families,
        variants=cohort.variants,
        chunk_size=plan.chunk_size,
    )
    _require_unchanged(plan)
    write_json(plan.layout.receipt("created"), {"parts": plan.n_parts})


def fill_store(job: Job) -> None:
    plan = job.plan
    calls = _open_cohort(plan).calls
    target = write.open_for_filling(plan.layout.store)
    chunks = plan.chunks(job.index, plan.n_parts)
    own = range(chunks[0].start, chunks[-1].stop)
    checksums: dict[str, str] = {}

    def copy(chunk: range) -> None:
        target[chunk.start : chunk.stop] = calls.read(chunk.start, chunk.stop)

    def take_checksum(path: Path) -> None:
        checksums[str(path)] = sha256(path)

    files = [piece.file.path for piece in calls.pieces if piece.start in own]
    tasks = each(take_checksum, files) + each(copy, chunks)
    run_tasks(tasks, threads=job.threads, progress=job.progress)
    _require_unchanged(plan)
    write_json(
        plan.layout.receipt(job.index), {"variants": [own.start, own.stop], "sha256": checksums}
    )


def _open_cohort(plan: Plan) -> Cohort:
    _require_unchanged(plan)
    return open_cohort([Path(path) for path in plan.config["genotypes"]], Notes())


def _require_unchanged(plan: Plan) -> None:
    for path, checked in plan.stamps.items():
        if not Path(path).exists() or stamp(Path(path)) != checked:
            raise InputError(f"{path} changed after the run began. Run the command again.")

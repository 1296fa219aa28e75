"""Rule create_store: lay out the Zarr store, with its people and variants."""

from functools import partial
from pathlib import Path

from rcc_dask.errors import Damaged, InputError, RunError
from rcc_dask.files import stamp
from rcc_dask.planning.listing import LISTED, ROWS, load_listed, load_pickle
from rcc_dask.stages.job import Job
from rcc_dask.stages.job_records import JobOutputs
from rcc_dask.store import references, write
from rcc_dask.store.audit import changed_files, intact_contents, is_imported
from rcc_dask.store.contents import contents
from rcc_dask.store.receipts import lock_file, read_receipt, write_receipt
from rcc_dask.workdir.cleanup import evict_from_ld_cache
from rcc_dask.workdir.locks import Claim, do_once, exclusive
from rcc_dask.workdir.saved_plan import Plan


def run(job: Job) -> JobOutputs:
    plan, path = job.plan, job.plan.layout.store
    assert plan.store
    is_created = partial(is_imported, path, plan.store.key, "created")
    do_once(lock_file(path, "created"), is_created, partial(_create, plan))
    created = read_receipt(path, plan.store.key, "created")
    if created and created["origin"].get("kept") != plan.store.origin.get("kept"):
        raise RunError(f"Another run has laid out {path} with other filters. Run again.")
    return JobOutputs()


def _create(plan: Plan, claim: Claim) -> None:
    assert plan.store
    path, key = plan.layout.store, plan.store.key
    require_source(plan)
    _require_unused(plan, key)
    evict_from_ld_cache(path)
    listed = load_listed(plan.file(LISTED))
    sizes = {"chunk_size": plan.store.chunk_size, "file_size": plan.store.parts.chunk_size}
    source_arrays = (
        references.arrays_of(load_pickle(plan.file(ROWS))) if plan.store.refers else None
    )
    files = write.create_store(
        path,
        source_key=key,
        kind=listed.kind,
        sample_ids=listed.samples.ids,
        family_ids=listed.samples.families,
        variants=listed.variants,
        kept=plan.store.origin.get("kept", {}),
        source_arrays=source_arrays,
        before_writing=claim.require_held,
        **sizes,
    )
    claim.require_held()
    facts = {"kind": listed.kind, "parts": plan.n_parts, "origin": plan.store.origin}
    write_receipt(path, key, "created", files, **facts, **sizes)


def require_source(plan: Plan) -> None:
    """The source files must be as they were when they were listed."""
    assert plan.store
    if not plan.imports:
        place = next(iter(changed_files(plan.layout.store)), "its receipts")
        raise Damaged(
            f"The store {plan.layout.store} is damaged at {place}. Restore it from a copy, or give "
            "the original files with --genotypes and this folder with --store, and the damaged "
            "part is built again."
        )
    for path in plan.store.known_as:
        if not Path(path).exists() or stamp(Path(path)) != plan.stamps[path]:
            raise InputError(f"{path} changed after the run began. Run the command again.")


def _require_unused(plan: Plan, key: str) -> None:
    """The store that is in the folder is about to be cleared."""
    path = plan.layout.store
    if not (stored := contents(path)) or stored.key == key:
        return
    intact = intact_contents(path)
    if intact and intact.is_complete and plan.layout.shared_store:
        raise RunError(f"Another run has just built {path}. Run the command again.")
    for part in range(stored.n_parts):
        with exclusive(lock_file(path, part), f"building {path}. Wait until the store is whole"):
            pass

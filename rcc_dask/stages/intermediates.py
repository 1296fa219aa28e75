"""A large run deletes each batch's fits and replicates as soon as its results are published."""

from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from rcc_dask.errors import Damaged
from rcc_dask.stages.stage_table import INTERMEDIATE, jobs_of
from rcc_dask.workdir import cleanup
from rcc_dask.workdir.locks import lease
from rcc_dask.workdir.ownership import SIGNATURE, is_signed, open_log
from rcc_dask.workdir.run_record import published
from rcc_dask.workdir.saved_plan import Plan


def finished_traits(plan: Plan, traits: Iterable[str]) -> set[str]:
    """Return those whose intermediates are deleted, and need not be made again."""

    def is_cached(stage: str, trait: str) -> bool:
        cached = plan.work_file(stage, trait).cached
        return bool(cached and cached.exists())

    reduced = {t for t in traits if is_cached("reduce", t) and not is_cached("prior", t)}
    return {
        trait
        for trait, entry in (published(plan) if reduced else {}).items()
        if trait in reduced and (plan.layout.out / entry["folder"] / "marginal.tsv.gz").is_file()
    }


def require_intermediates(plan: Plan, trait: str, damaged: Path) -> None:
    """A damaged file is made from them. Without the cached results, the next run makes them."""
    if finished_traits(plan, [trait]):
        reduced = plan.work_file("reduce", trait)
        remove = list(filter(None, [reduced.path, reduced.cached]))
        raise Damaged(f"{damaged} is lost or damaged.", remove=remove)


def intermediates_lock(plan: Plan, batch: str) -> AbstractContextManager[Any]:
    """A trait that is asked for by name may be published while its batch is."""
    if not plan.deletes_intermediates:
        return nullcontext()
    return lease(plan.layout.private / f"batch-{batch}.lock")


def delete_intermediates(plan: Plan, batch: str) -> None:
    """The jobs' logs are moved into one, since quotas count files too."""
    layout = plan.layout
    folders = [plan.studies[trait].about["folder"] for trait in plan.batches[batch]]
    with intermediates_lock(plan, batch):
        cleanup.discard_cached(layout, INTERMEDIATE, folders)
        cleanup.discard_batch(layout, INTERMEDIATE, batch)
    logs = (layout.log(s, **job) for s in INTERMEDIATE for job in jobs_of(plan, s, batch))
    with open_log(layout.log("publish", batch=batch), append=True) as joined:
        for log in filter(is_signed, logs):
            text = log.read_text(encoding="utf-8", errors="replace")
            joined.write(f"# {log.name}\n{text.removeprefix(SIGNATURE)}")
            log.unlink()

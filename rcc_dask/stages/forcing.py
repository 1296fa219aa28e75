"""Snakemake's --forceall and --forcerun. A forced job would otherwise reuse its cached results."""

from collections.abc import Collection
from pathlib import Path

from rcc_dask.options import Options
from rcc_dask.stages.stage_table import OF_STORE, STAGES
from rcc_dask.store.receipts import intact_receipts
from rcc_dask.workdir import cleanup
from rcc_dask.workdir.layout import Layout
from rcc_dask.workdir.saved_plan import Plan, last_plan


def discard_forced_work(options: Options, rules: Collection[str]) -> None:
    """Discard what these rules, and those that follow them, would reuse."""
    layout, stages = Layout(Path(str(options.out))), ["plan", *STAGES]
    forced = {*rules, *["marginal"] * ("analyse" in rules)}
    if not (first := next((stage for stage in stages if stage in forced), None)):
        return
    cleanup.discard_cached(layout, stages[stages.index(first) :])
    if stages.index(first) <= stages.index("replicates") and not options.store:
        cleanup.evict_from_ld_cache(layout.store)
    if forced & {*OF_STORE} and _can_import_again(options, last_plan(layout)):
        for receipt in intact_receipts(layout.store):
            receipt.unlink()
    if "plan" in forced:
        cleanup.discard_plan_files(layout)


def _can_import_again(options: Options, last: Plan | None) -> bool:
    """Other runs may be reading a shared store, and any store may have outlived its source."""
    if not last or not last.store or options.store or last.options.store:
        return False
    is_same_source = all(
        getattr(options, key) == getattr(last.options, key)
        for key in ("genotypes", "ld_reference", "features")
    )
    return is_same_source and all(Path(path).exists() for path in last.store.known_as)

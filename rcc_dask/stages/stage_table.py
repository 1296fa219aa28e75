"""The stages that a plan divides into jobs, in order. Each has a module and a rule of its name."""

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

from rcc_dask.planning.costs import Cost, Costs, of_job
from rcc_dask.workdir.saved_plan import ONE_JOB, Plan

Wildcards = dict[str, Any]


class Stage(NamedTuple):
    label: str  # of its progress bar
    axes: tuple[str, ...]  # the wildcards along which it is divided
    cost: Callable[[Costs], Cost]
    on_workers: bool = False  # whether Dask's workers, if there are any, do its work
    at_once: bool = False  # whether it holds all a batch's traits, even if their variants differ


STAGES = {
    "create_store": Stage("Laying out the store", (), Costs.create_store),
    "fill_store": Stage("Importing the data", ("part",), Costs.fill_store, on_workers=True),
    "cut_blocks": Stage("Cutting blocks by LD", (), Costs.cut_blocks),
    "marginal": Stage("Fitting each variant", ("batch", "shard"), Costs.marginal, on_workers=True),
    "prior": Stage("Preparing the method", ("batch",), Costs.prior),
    "replicates": Stage(
        "Resampling", ("batch", "shard"), Costs.replicates, on_workers=True, at_once=True
    ),
    "reduce": Stage("Ranking and correcting", ("batch",), Costs.reduce),
    "publish": Stage("Writing the results", ("batch",), Costs.publish),
}
OF_TRAITS = [name for name, stage in STAGES.items() if "batch" in stage.axes]
INTERMEDIATE = ["marginal", "prior", "replicates"]  # their files serve only to make the results
OF_STORE = ["create_store", "fill_store"]


def jobs_of(plan: Plan, stage: str, batch: str | None = None) -> list[Wildcards]:
    """List a stage's jobs, for one batch or for all."""
    if (stage in OF_STORE and not plan.store) or (
        stage == "cut_blocks" and not plan.options.cuts_blocks
    ):
        return []
    values = {"part": range(plan.n_parts), "shard": range(plan.n_shards)}
    along = [values.get(axis, [batch] if batch else plan.batches) for axis in STAGES[stage].axes]
    return [dict(zip(STAGES[stage].axes, point, strict=True)) for point in product(*along)]


def stages_of(plan: Plan, rule: str) -> list[str]:
    """The rule `analyse` takes all but the last into one job."""
    return [s for s in STAGES if jobs_of(plan, s)][:-1] if rule == "analyse" else [rule]


def cost_of(plan: Plan, rule: str, batch: str | None = None) -> Cost:
    groups = plan.by_variants(plan.batches[batch] if batch else next(iter(plan.batches.values())))
    costs = [Cost(0, 0)]
    for stage in stages_of(plan, rule):
        if stage in OF_STORE and not plan.imports:
            continue
        of_stage = groups if stage in OF_TRAITS else groups[:1]
        each = [STAGES[stage].cost(Costs(plan, traits)) for traits in of_stage]
        if STAGES[stage].at_once:
            each[0] = each[0]._replace(memory=sum(cost.memory for cost in each))
        repeats = len(jobs_of(plan, stage, ONE_JOB)) if rule == "analyse" else 1
        costs += each * repeats
    return of_job(costs)

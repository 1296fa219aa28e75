"""Dividing the variants into jobs' runs, and the traits into batches."""

import math

from rcc_dask.planning.costs import Costs
from rcc_dask.workdir.saved_plan import ONE_JOB, Plan

MOST_TRAITS_IN_BATCH = 100
MOST_TRAITS_KEPT, MOST_BYTES_KEPT = 10, 2e9  # a run with more of both deletes its intermediates
_BYTES_PER_JOB = 12.5e9  # minutes of work, against the seconds that a job takes to start
_MEMORY_FOR_TRAITS = 2.4e9  # which leaves a job with a few threads under 4 GB
_MEMORY_FOR_FILES = 1.6e9
_RESULTS_IN_TURN = 25_000_000  # variants times traits, in a job that takes one trait at a time


def default_jobs(n_people: int, variant_bytes: int, n_variants: int) -> int:
    """No variant counts for more bytes than hard calls take."""
    if not n_people:  # summary statistics with no panel take a few microseconds each
        return -(-n_variants // 20_000_000)
    size = min(variant_bytes, n_people / 4) * n_variants
    return max(math.ceil(size / _BYTES_PER_JOB), -(-n_variants // 2_000_000))


def batches(plan: Plan) -> dict[str, list[str]]:
    """A batch shares one reading of a shard, so all its traits' work is in memory at once."""
    traits, groups = list(plan.studies), plan.by_variants(plan.studies)
    if len(groups) > 1:  # only their replicates are drawn at once
        held = max(Costs(plan, group).held_for_file() for group in groups)
        largest = max(len(study.shards.variants(0)) for study in plan.studies.values())
        most = min(_RESULTS_IN_TURN / largest, _MEMORY_FOR_FILES / held)
    else:
        held_for = Costs(plan, traits).held_for
        most = _MEMORY_FOR_TRAITS / max(map(held_for, plan.studies.values()))
    count = -(-len(traits) // min(max(int(most), 1), MOST_TRAITS_IN_BATCH))
    if count == 1 and plan.n_shards == 1 and plan.n_parts <= 1:
        return {ONE_JOB: traits}
    cuts = [-(-i * len(traits) // count) for i in range(count + 1)]
    return {str(i): traits[cuts[i] : cuts[i + 1]] for i in range(count)}


def deletes_intermediates(plan: Plan) -> bool:
    """The fits and replicates make a change of options cheap, but would fill a quota."""
    if plan.options.keep_work or plan.is_one_job or len(plan.studies) <= MOST_TRAITS_KEPT:
        return False
    costs = (Costs(plan, traits) for traits in plan.by_variants(plan.studies))
    disk = sum((c.marginal().disk + c.replicates().disk) * plan.n_shards for c in costs)
    return disk > MOST_BYTES_KEPT

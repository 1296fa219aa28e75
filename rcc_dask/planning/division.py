"""Dividing the variants into jobs' runs, and the traits into batches."""

import math

from rcc_dask.planning.costs import Costs
from rcc_dask.workdir.saved_plan import ONE_JOB, Plan

MOST_TRAITS_IN_BATCH = 100
MOST_TRAITS_KEPT, MOST_BYTES_KEPT = 10, 2e9  # a run with more of both deletes its intermediates
_BYTES_PER_JOB = 12.5e9  # minutes of work, against the seconds that a job takes to start
_VARIANTS_PER_JOB = 20_000_000  # each takes a few microseconds, however few the people
_MEMORY_FOR_IMPORTER = 0.3e9  # of the designs, in each process that imports
_MEMORY_FOR_TRAITS = 2.4e9  # which leaves a job with a few threads under 4 GB
_MEMORY_FOR_FILES = 1.6e9
_RESULTS_IN_TURN = 25_000_000  # variants times traits, in a job that takes one trait at a time


def default_jobs(n_people: int, variant_bytes: int, n_variants: int) -> int:
    """For the sake of memory, a job that has calls takes fewer variants than time would allow."""
    for_memory = -(-n_variants // 2_000_000) if n_people else 1
    return max(_jobs_for_time(n_people, variant_bytes, n_variants), for_memory)


def _jobs_for_time(n_people: int, variant_bytes: int, n_variants: int) -> int:
    """No variant counts for more bytes than hard calls take."""
    size = min(variant_bytes, n_people / 4) * n_variants
    return max(math.ceil(size / _BYTES_PER_JOB), -(-n_variants // _VARIANTS_PER_JOB))


def _is_one_jobs_work(plan: Plan) -> bool:
    """Parts and shards that were made for memory alone are taken in turn."""
    if plan.n_shards == 1 and plan.n_parts <= 1:
        return True
    if plan.options.shards or not plan.store:
        return False
    study = max(plan.studies.values(), key=lambda study: study.shards.n_variants)
    n_variants = max(study.shards.n_variants, plan.store.parts.n_variants)
    return _jobs_for_time(study.cohort["people"], plan.store.variant_bytes, n_variants) == 1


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
    if count == 1 and _is_one_jobs_work(plan):
        return {ONE_JOB: traits}
    cuts = [-(-i * len(traits) // count) for i in range(count + 1)]
    return {str(i): traits[cuts[i] : cuts[i + 1]] for i in range(count)}


def fits_on_import(plan: Plan) -> bool:
    """With many traits, reading the store is a small part of the first pass."""
    store, traits = plan.store, list(plan.studies)
    if plan.kind != "genotypes" or not store or store.refers or not plan.imports:
        return False
    parts, shards = (
        list(map(division.variants, range(division.n_jobs)))
        for division in (store.parts, plan.studies[traits[0]].shards)
    )
    is_small = len(plan.batches) == 1 and Costs(plan, traits).designs() <= _MEMORY_FOR_IMPORTER
    return is_small and parts == shards


def deletes_intermediates(plan: Plan) -> bool:
    """The fits and replicates make a change of options cheap, but would fill a quota."""
    if plan.options.keep_work or plan.is_one_job or len(plan.studies) <= MOST_TRAITS_KEPT:
        return False
    costs = (Costs(plan, traits) for traits in plan.by_variants(plan.studies))
    disk = sum((c.marginal().disk + c.replicates().disk) * plan.n_shards for c in costs)
    return disk > MOST_BYTES_KEPT

"""`rcc-dask plan`: a whole run's jobs, time, memory, disk and files."""

import shutil
from functools import cache, partial
from typing import NamedTuple

from rcc_dask.stages.stage_table import INTERMEDIATE, OF_STORE, STAGES, Wildcards, cost_of, jobs_of
from rcc_dask.workdir.saved_plan import Plan

_FILES_PER_JOB = 4  # its folder, with a record and a date, and its log
_OTHER_FILES = 30
_BATCHES_AT_ONCE = 2  # the next starts as the last jobs of one end
_LISTING_BYTES = 60  # for each variant, in the plan's own files


class Row(NamedTuple):
    step: str
    jobs: int
    threads: int
    core_hours: float
    memory: float  # of one job
    disk: float
    files: int


def estimate(plan: Plan, most_threads: int) -> list[Row]:
    """Return a row for each step, and their total last."""
    rows = []
    for rule, jobs in _jobs(plan).items():
        of_batch = cache(partial(cost_of, plan, rule))
        costs = [of_batch(job.get("batch")) for job in jobs]
        threads = min(costs[0].most_threads, most_threads)
        seconds, disk = sum(cost.seconds for cost in costs), sum(cost.disk for cost in costs)
        files = sum(cost.files + _FILES_PER_JOB for cost in costs)
        if plan.deletes_intermediates and rule in INTERMEDIATE:
            share = min(_BATCHES_AT_ONCE / len(plan.batches), 1)
            disk, files = share * disk, round(share * files)
        totals = seconds / 3600, costs[0].memory_with(threads), disk, files
        rows.append(Row(rule, len(jobs), threads, *totals))
    listed = sum(
        plan.studies[group[0]].shards.n_variants for group in plan.by_variants(plan.studies)
    )
    total = Row(
        "in all",
        sum(row.jobs for row in rows),
        max(row.threads for row in rows),
        sum(row.core_hours for row in rows),
        max(row.memory for row in rows),
        sum(row.disk for row in rows) + _LISTING_BYTES * listed,
        sum(row.files for row in rows) + _OTHER_FILES + 4 * len(plan.studies),
    )
    return [*rows, total]


def _jobs(plan: Plan) -> dict[str, list[Wildcards]]:
    """By rule, for a run with nothing cached but the store."""
    if plan.is_one_job:
        return {"analyse": [{}], "publish": [{}]}
    stages = [stage for stage in STAGES if plan.imports or stage not in OF_STORE]
    return {stage: jobs for stage in stages if (jobs := jobs_of(plan, stage))}


def describe(rows: list[Row]) -> list[str]:
    table = [["step", "jobs", "threads", "core-hours", "memory of a job", "disk", "files"]]
    for row in rows:
        hours = f"{row.core_hours:,.0f}" if row.core_hours >= 10 else f"{row.core_hours:.2g}"
        sizes = size(row.memory), size(row.disk)
        table.append([row.step, f"{row.jobs:,}", str(row.threads), hours, *sizes, f"{row.files:,}"])
    step, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    lines = ["  ".join([name.ljust(step), *map(str.rjust, rest, widths)]) for name, *rest in table]
    caveat = "These are estimates, for a run that finds no earlier work. Nothing was run."
    return [*lines, "", caveat]


def disk_warnings(plan: Plan, rows: list[Row]) -> list[str]:
    store = plan.n_parts * cost_of(plan, "fill_store").disk
    needs = [(plan.layout.work, rows[-1].disk)]
    if plan.layout.shared_store:
        needs = [(plan.layout.work, rows[-1].disk - store), (plan.layout.store, store)]
    warnings = []
    for folder, needed in needs:
        free = shutil.disk_usage(next(p for p in (folder, *folder.parents) if p.exists())).free
        if needed > free:
            warnings.append(
                f"Warning: {folder} needs about {size(needed)}, but {size(free)} are free."
            )
    return warnings


def size(count: float) -> str:
    if count >= 1e12:
        return f"{count / 1e12:.1f} TB"
    return f"{count / 1e9:.1f} GB" if count >= 1e8 else f"{count / 1e6:.1f} MB"

"""`rcc-dask plan`: a whole run's jobs, time, memory, disk and files."""

import shutil
from typing import NamedTuple

from rcc_dask.command.costs import Costs
from rcc_dask.stages.plan import Plan

_FILES_PER_JOB = 3  # its marker, its log, and the cluster's
_OTHER_FILES = 30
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
    costs, rows = Costs(plan), []
    for rule, jobs in plan.jobs().items():
        cost, threads = costs.of(rule), min(costs.threads(rule), most_threads)
        totals = jobs * cost.seconds / 3600, cost.memory_with(threads), jobs * cost.disk
        rows.append(Row(rule, jobs, threads, *totals, jobs * (cost.files + _FILES_PER_JOB)))
    total = Row(
        "in all",
        sum(row.jobs for row in rows),
        max(row.threads for row in rows),
        sum(row.core_hours for row in rows),
        max(row.memory for row in rows),
        sum(row.disk for row in rows) + _LISTING_BYTES * plan.shards.n_variants,
        sum(row.files for row in rows) + _OTHER_FILES + 4 * len(plan.traits),
    )
    return [*rows, total]


def describe(rows: list[Row]) -> list[str]:
    table = [["step", "jobs", "threads", "core-hours", "memory of a job", "disk", "files"]]
    for row in rows:
        hours = f"{row.core_hours:,.0f}" if row.core_hours >= 10 else f"{row.core_hours:.2g}"
        sizes = _size(row.memory), _size(row.disk)
        table.append([row.step, f"{row.jobs:,}", str(row.threads), hours, *sizes, f"{row.files:,}"])
    step, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    lines = ["  ".join([name.ljust(step), *map(str.rjust, rest, widths)]) for name, *rest in table]
    return [
        *lines,
        "",
        "These are estimates, for a run that finds no earlier work. Nothing was run.",
    ]


def disk_warnings(plan: Plan, rows: list[Row]) -> list[str]:
    store = plan.n_parts * Costs(plan).of("fill_store").disk if plan.builds_store() else 0
    needs = [(plan.layout.work, rows[-1].disk)]
    if plan.layout.shared_store:
        needs = [(plan.layout.work, rows[-1].disk - store), (plan.layout.store, store)]
    warnings = []
    for folder, needed in needs:
        free = shutil.disk_usage(next(p for p in (folder, *folder.parents) if p.exists())).free
        if needed > free:
            warnings.append(
                f"Warning: {folder} needs about {_size(needed)}, but {_size(free)} are free."
            )
    return warnings


def _size(count: float) -> str:
    unit, name = (1e12, "TB") if count >= 1e12 else (1e9, "GB") if count >= 1e8 else (1e6, "MB")
    return f"{count / unit:.1f} {name}"

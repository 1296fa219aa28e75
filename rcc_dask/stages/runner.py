"""Running one stage as a job: its log, its progress, and the cause if it fails."""

import os
import sys
import time
import traceback
from importlib import import_module
from pathlib import Path
from typing import TextIO

from rcc_dask.errors import DISK_FULL, Damaged, InputError, RunError, is_disk_full
from rcc_dask.garbage import release_memory
from rcc_dask.stages import status
from rcc_dask.stages.clusters import THREADS, connected
from rcc_dask.stages.markers import mark_done
from rcc_dask.stages.plan import Plan

# Imported on demand: a job pays for the libraries of its own stage only.
_MODULES = {
    "create_store": "store",
    "fill_store": "store",
    "marginal": "marginal",
    "prior": "prior",
    "replicates": "replicates",
    "reduce": "reduce",
}
_ON_WORKERS = ("fill_store", "marginal", "replicates")
_SECONDS_BETWEEN_POSTS = 1  # Dask starts no task while a post waits for a busy disk


def main(
    rule: str, plan_file: Path, index: int, threads: int, log_file: Path, scheduler: str = THREADS
) -> int:
    with log_file.open("w", buffering=1, encoding="utf-8") as log:
        stage = rule
        try:
            plan = Plan.load(plan_file)
            for stage in plan.stages_of(rule):
                _run(stage, plan, index, threads, log, scheduler)
                release_memory()
        except Exception as error:
            exit_status = 2 if isinstance(error, InputError) else 1
            cause = _cause(error, stage, log_file.resolve())
            spoilt = error.remove if isinstance(error, Damaged) else []
            for path in spoilt:
                path.unlink(missing_ok=True)
            status.post(
                stage, index, error=cause, exit_status=exit_status, removed=list(map(str, spoilt))
            )
            advice = " Run the same command again, and it is made anew." * bool(spoilt)
            print(f"rcc-dask: {cause}{advice}", file=sys.stderr)
            traceback.print_exc(file=log)
            return exit_status
    return 0


def _run(stage: str, plan: Plan, index: int, threads: int, log: TextIO, scheduler: str) -> None:
    started, spent, next_post = time.monotonic(), _processor_time(), 0.0

    def progress(done: int, total: int) -> None:
        nonlocal next_post
        if (elapsed := time.monotonic() - started) >= next_post:
            print(f"{elapsed:8.1f} s  {stage}: {done} of {total} tasks", file=log)
            status.post(stage, index, share=done / (total + 1))
            next_post = elapsed + _SECONDS_BETWEEN_POSTS

    progress(0, 1)
    if stage == "publish":
        import_module("rcc_dask.stages.publish").publish(plan)
    else:
        module = import_module(f"rcc_dask.stages.{_MODULES[stage]}")
        with connected(
            scheduler if stage in _ON_WORKERS else THREADS, plan.layout, threads
        ) as client:
            job = import_module("rcc_dask.stages.job").Job(plan, index, threads, progress, client)
            files = getattr(module, stage)(job)
        if files:
            mark_done(plan.layout, stage, index, files)
    cost = f"{_processor_time() - spent:.1f} s of processor time"
    print(f"{time.monotonic() - started:8.1f} s  {stage}: done, in {cost}", file=log)
    status.post(stage, index, share=1)


def _processor_time() -> float:
    return sum(os.times()[:4])


def _cause(error: Exception, stage: str, log_file: Path) -> str:
    if isinstance(error, InputError | RunError):
        return str(error)
    if isinstance(error, MemoryError):
        advice = "Use fewer --cores, a smaller --chunk-size, or fewer traits at a time."
        return f"The step {stage} ran out of memory ({error}). {advice}"
    if is_disk_full(error):
        return DISK_FULL
    return f"The step {stage} failed: {type(error).__name__}: {error}\nDetails are in {log_file}"

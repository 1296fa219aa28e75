"""Running one stage as a job: its log, its progress, and the cause if it fails."""

import errno
import sys
import time
import traceback
from importlib import import_module
from pathlib import Path
from typing import TextIO

from rcc_dask.errors import Damaged, InputError, RunError
from rcc_dask.stages import status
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


def main(stage: str, plan_file: Path, index: int, threads: int, log_file: Path) -> int:
    with log_file.open("w", buffering=1, encoding="utf-8") as log:
        try:
            _run(stage, Plan.load(plan_file), index, threads, log)
        except Exception as error:
            exit_status = 2 if isinstance(error, InputError) else 1
            cause = _cause(error, stage, log_file.resolve())
            spoilt = error.remove if isinstance(error, Damaged) else []
            for path in spoilt:
                path.unlink(missing_ok=True)
            status.post(stage, index, error=cause, exit_status=exit_status, mendable=bool(spoilt))
            print(f"rcc-dask: {cause}", file=sys.stderr)
            traceback.print_exc(file=log)
            return exit_status
    return 0


def _run(stage: str, plan: Plan, index: int, threads: int, log: TextIO) -> None:
    started = time.monotonic()

    def progress(done: int, total: int) -> None:
        print(f"{time.monotonic() - started:8.1f} s  {done} of {total} tasks", file=log)
        status.post(stage, index, share=done / (total + 1))

    progress(0, 1)
    if stage == "publish":
        import_module("rcc_dask.stages.publish").publish(plan)
    else:
        job = import_module("rcc_dask.stages.job").Job(plan, index, threads, progress)
        if files := getattr(import_module(f"rcc_dask.stages.{_MODULES[stage]}"), stage)(job):
            mark_done(plan.layout, stage, index, files)
    print(f"{time.monotonic() - started:8.1f} s  done", file=log)
    status.post(stage, index, share=1)


def _cause(error: Exception, stage: str, log_file: Path) -> str:
    if isinstance(error, Damaged) and error.remove:
        return f"{error} Run the same command again, and it is made anew."
    if isinstance(error, InputError | RunError):
        return str(error)
    if isinstance(error, MemoryError):
        advice = "Use fewer --cores, a smaller --chunk-size, or fewer traits at a time."
        return f"The step {stage} ran out of memory ({error}). {advice}"
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return f"The disk or your quota filled up in the step {stage}. Free space and run again."
    return f"The step {stage} failed: {type(error).__name__}: {error}\nDetails are in {log_file}"

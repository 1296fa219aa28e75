"""Running one rule as a job: its log, its progress, its record, and the cause if it fails."""

import argparse
import os
import sys
import time
import traceback
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import TextIO

from rcc_dask.errors import DISK_FULL, LESS_MEMORY, Damaged, InputError, RunError, is_disk_full
from rcc_dask.execution import status
from rcc_dask.execution.process import limit_threads, release_memory
from rcc_dask.execution.schedulers import THREADS, connected
from rcc_dask.stages.intermediates import finished_traits
from rcc_dask.stages.job import Job
from rcc_dask.stages.job_records import Failure, failures_before, write_record
from rcc_dask.stages.stage_table import (
    INTERMEDIATE,
    OF_TRAITS,
    STAGES,
    Wildcards,
    jobs_of,
    stages_of,
)
from rcc_dask.workdir.cleanup import remove_temporary_files
from rcc_dask.workdir.layout import Layout
from rcc_dask.workdir.ownership import make_private_folder, open_log
from rcc_dask.workdir.saved_plan import ONE_JOB, Plan

_SECONDS_BETWEEN_POSTS = 1  # Dask starts no task while a post waits for a busy disk


def main(words: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(prog="run_stage.py", argument_default=argparse.SUPPRESS)
    parser.add_argument("rule")
    parser.add_argument("path", type=Path, help="of the plan, or of what comes before it")
    for name, kind in {"log": Path, "threads": int, "part": int, "shard": int}.items():
        parser.add_argument(f"--{name}", type=kind)
    for name in ("batch", "folder"):
        parser.add_argument(f"--{name}")
    given = vars(parser.parse_args(words))
    rule, path, log_file = given.pop("rule"), given.pop("path"), given.pop("log")
    threads = limit_threads(given.pop("threads", 1))
    layout = Layout(log_file.parent.parent)
    make_private_folder(layout)
    if status.is_followed():  # the command would keep it in Snakemake's log, and it may name people
        os.dup2(os.open(layout.errors, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o666), 2)
    with open_log(log_file) as log:
        try:
            if rule in (*STAGES, "analyse"):
                run_rule(Plan.load(path), rule, given, threads, log)
            else:
                import_module(f"{__package__}.{rule}").run(path, **given)
        except Exception as error:
            return _report(error, rule, log, layout)
    return 0


def run_rule(plan: Plan, rule: str, wildcards: Wildcards, threads: int, log: TextIO) -> None:
    plan.require_same_software()
    jobs = [
        (stage, job)
        for stage in stages_of(plan, rule)
        for job in (jobs_of(plan, stage, ONE_JOB) if rule == "analyse" else [wildcards])
    ]
    for index, (stage, job) in enumerate(jobs):
        if index:
            release_memory()
        _run_stage(plan, stage, job, threads, log)


def _run_stage(plan: Plan, stage: str, wildcards: Wildcards, threads: int, log: TextIO) -> None:
    started, spent, next_post = time.monotonic(), _processor_time(), 0.0
    name = ".".join(map(str, [stage, *wildcards.values()]))

    def progress(done: int, total: int) -> None:
        nonlocal next_post
        if (elapsed := time.monotonic() - started) >= next_post:
            print(f"{elapsed:8.1f} s  {stage}: {done} of {total} tasks", file=log)
            status.post(name, stage=stage, share=done / (total + 1))
            next_post = elapsed + _SECONDS_BETWEEN_POSTS

    progress(0, 1)
    remove_temporary_files([plan.layout.output(stage, **wildcards)])
    earlier = failures_before(plan, stage, wildcards["batch"]) if stage in OF_TRAITS else {}
    module, failures = import_module(f"{__package__}.{stage}"), dict(earlier)
    scheduler = plan.options.dask if STAGES[stage].on_workers else THREADS
    traits = plan.batches[wildcards["batch"]] if stage in INTERMEDIATE else []
    finished = finished_traits(plan, traits)
    with connected(scheduler, plan.layout, threads) as client:
        made = module.run(Job(plan, threads, progress, client, failures, finished, **wildcards))
    for trait, failure in failures.items():
        if trait in earlier:
            continue
        if failure.traceback:
            _keep_details(plan.layout, failure.traceback)
            details = plan.layout.errors.relative_to(plan.layout.out)
            cause = f"The step {stage} failed for {trait!r}: {failure.message}. See {details}"
            failures[trait] = Failure(cause, failure.exit_status)
        print(f"{trait}: {failures[trait].message}", file=log)
    write_record(plan, stage, wildcards, made, failures, finished)
    cost = f"{_processor_time() - spent:.1f} s of processor time"
    print(f"{time.monotonic() - started:8.1f} s  {stage}: done, in {cost}", file=log)
    status.post(name, stage=stage, share=1)


def _processor_time() -> float:
    return sum(os.times()[:4])


def _report(error: Exception, rule: str, log: TextIO, layout: Layout) -> int:
    exit_status, details = 2 if isinstance(error, InputError) else 1, layout.errors.resolve()
    if isinstance(error, InputError | RunError):
        cause = str(error)
    elif isinstance(error, MemoryError):
        cause = f"The step {rule} ran out of memory. {LESS_MEMORY}"
    elif is_disk_full(error):
        cause = DISK_FULL
        status.flag_full_disk()
    else:
        cause = f"The step {rule} failed: {type(error).__name__}: {error}\nDetails are in {details}"
    damaged = error.remove if isinstance(error, Damaged) else []
    for path in damaged:
        path.unlink(missing_ok=True)
    advice = " Run the same command again, and it is made anew." * bool(damaged)
    # Other errors' messages may quote an id or a value from the input.
    is_impersonal = isinstance(error, RunError | MemoryError) or is_disk_full(error)
    summary = cause if is_impersonal else f"Its message is in {details}"
    _keep_details(layout, traceback.format_exc())
    with suppress(OSError):
        print(f"rcc-dask: {cause}{advice}", file=sys.stderr, flush=True)
        print(f"{rule} stopped with {type(error).__name__}. {summary}", file=log, flush=True)
    # This comes last, since the command stops the job as soon as it sees the error.
    removed = list(map(str, damaged))
    status.post(
        f"error.{Path(log.name).stem}", error=cause, exit_status=exit_status, removed=removed
    )
    return exit_status


def _keep_details(layout: Layout, text: str) -> None:
    with suppress(OSError), layout.errors.open("a", encoding="utf-8", errors="replace") as stream:
        print(time.strftime("%Y-%m-%d %H:%M:%S"), text, sep="\n", file=stream)

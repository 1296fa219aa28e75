"""A process that has loaded the libraries once, and forks itself for each local job.

Snakemake starts every job as ever. Its script hands the work over and waits for the exit status,
which spares it seconds of imports. Named pipes carry this, so no socket is opened.
"""

import gc
import io
import json
import multiprocessing
import os
import runpy
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

from rcc_dask.execution.handover import PIPE_VARIABLE, pipes_of
from rcc_dask.execution.process import end_with_parent, follow_malloc_settings
from rcc_dask.options import Options
from rcc_dask.report.loading import steps_of_loading

# Given a private folder, Snakemake's log and the cache, returns what the jobs' environment needs.
Opener = Callable[[Path, Path, Path], dict[str, str]]


def suits(options: Options, for_snakemake: Sequence[str]) -> bool:
    # Snakemake's own options can send jobs to other nodes, or into other environments.
    if options.profile or for_snakemake or "SNAKEMAKE_PROFILE" in os.environ or options.dry_run:
        return False
    # Where this process can keep no compiled kernels, a job by itself keeps them in `work`.
    has_cache = import_module("rcc_dask.methods.block_prior.kernels").tally.stats.cache_path
    return bool(has_cache) and sys.platform == "linux" and threading.active_count() == 1


@contextmanager
def loaded_jobs(options: Options, snakemake: subprocess.Popen[bytes]) -> Iterator[Opener]:
    """Fork this process into Snakemake's group, so that the jobs are stopped with it."""
    theirs, ours = multiprocessing.Pipe(duplex=False)
    arguments = theirs, [ours, snakemake.stdin], options, snakemake.pid
    server = multiprocessing.get_context("fork").Process(target=_serve, args=arguments)
    server.start()
    theirs.close()

    def open_pipe(folder: Path, log_file: Path, cache: Path) -> dict[str, str]:
        try:
            os.mkfifo(pipe := folder / "jobs")
            ours.send((pipe, log_file, cache))
        except OSError:  # such as a file system without pipes; each job then runs by itself
            return {}
        return {PIPE_VARIABLE: str(pipe)}

    try:
        yield open_pipe
    finally:
        server.kill()
        server.join()
        ours.close()


def _serve(orders: Connection, inherited: list[Any], options: Options, group: int) -> None:
    for pipe in inherited:  # their readers must notice when the command ends
        pipe.close()
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    with suppress(OSError, EOFError):  # Snakemake or the command has gone
        os.setpgid(0, group)
        loads = _loads(options)
        while loads and not orders.poll():
            _load_next(loads)
        pipe, log_file, cache = orders.recv()
        for stream in (1, 2):
            os.dup2(os.open(log_file, os.O_WRONLY | os.O_APPEND), stream)
        if not options.no_report:
            loads += steps_of_loading(cache)
        _take_jobs(pipe, orders, loads)


def _loads(options: Options) -> list[Callable[[], object]]:
    """Return what the jobs will need, in pieces between which one can be started."""
    study = "summary_data" if options.sumstats else "individual_data"
    names = ["stages.runner", f"studies.{study}", "stages.reduce"]
    return [*(partial(import_module, f"rcc_dask.{name}") for name in names), _start_numba]


def _load_next(loads: list[Callable[[], object]]) -> None:
    with suppress(Exception):  # the job that needs it will meet the same error, and report it
        loads.pop(0)()


def _start_numba() -> None:
    """It sets itself up as the first kernel is loaded."""
    import_module("numba.core.registry").cpu_target.target_context.refresh()


def _take_jobs(pipe: Path, orders: Connection, loads: list[Callable[[], object]]) -> None:
    requests = os.open(pipe, os.O_RDWR)  # or it would seem to end whenever a job closed it
    running: dict[int, BaseProcess] = {}  # by the pipe on which the job's script waits
    while True:
        watched = [requests, *running, *(job.sentinel for job in running.values())]
        if orders in (ready := wait([orders, *watched], 0 if loads else None)):
            return
        if not ready:
            _load_next(loads)
        for ending, job in list(running.items()):
            if ending in ready or job.sentinel in ready:
                _end(running.pop(ending), ending, is_wanted=ending not in ready)
        for pid in os.read(requests, 1 << 16).split() if requests in ready else []:
            order, reply = pipes_of(pipe, int(pid))
            ending = os.open(reply, os.O_WRONLY | os.O_NONBLOCK)
            reply.unlink()
            arguments = order, [requests, ending, *running]
            job = multiprocessing.get_context("fork").Process(target=_run, args=arguments)
            gc.freeze()  # or the job's collections would copy all that is loaded
            job.start()
            running[ending] = job


def _end(job: BaseProcess, ending: int, *, is_wanted: bool) -> None:
    if not is_wanted:
        job.kill()
    job.join()
    with suppress(BrokenPipeError):
        os.write(ending, b"%d" % abs(job.exitcode or 0))
    os.close(ending)
    job.close()


def _run(order: Path, pipes: list[int]) -> None:
    """Become the job, as if its script had gone on."""
    end_with_parent()  # or it would go on writing while Snakemake clears its outputs
    for pipe in pipes:
        os.close(pipe)
    with order.open() as stream:
        sys.argv, environment, folder, given = json.loads(stream.readline())
    order.unlink()
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    sys.stdin = io.StringIO(given)
    follow_malloc_settings()
    runpy.run_path(sys.argv[0], run_name="__main__")

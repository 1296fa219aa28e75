"""Snakemake as `rcc-dask run` starts it, in a process group that ends when the command does.

It loads while the command checks the inputs, and then reads what to do from its standard input.
The command keeps that pipe open, so even a killed command is detected, by EOF.
"""

import json
import os
import signal
import sys
import threading
import time

from rcc_dask.execution.process import collect_seldom

SECONDS_TO_STOP = 30  # for Snakemake to cancel its cluster jobs


def _stop_with_the_command(pipe: int) -> None:
    os.read(pipe, 1)
    # Snakemake would only wait for its local jobs, so they are interrupted too.
    os.killpg(0, signal.SIGINT)
    time.sleep(SECONDS_TO_STOP)
    os.killpg(0, signal.SIGKILL)


def main() -> None:
    collect_seldom()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's & would have it ignored
    from snakemake.cli import main as snakemake

    if not (request := sys.stdin.readline()):
        return
    arguments, environment, log_file = json.loads(request)
    os.environ.update(environment)
    threading.Thread(target=_stop_with_the_command, args=[os.dup(0)], daemon=True).start()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for stream in (1, 2):
        os.dup2(os.open(log_file, os.O_WRONLY | os.O_APPEND), stream)
    sys.argv[1:] = arguments
    try:
        snakemake(arguments)
    finally:
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):  # its scheduler's, which would delay the end
                thread.cancel()


if __name__ == "__main__":
    main()

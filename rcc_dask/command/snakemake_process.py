"""Snakemake as `rcc-dask run` starts it, in a process group that ends when the command does.

The command keeps this process's standard input open, so even a killed command is detected, by EOF.
"""

import os
import signal
import threading
import time

from rcc_dask.command.snakemake_internals import run_snakemake
from rcc_dask.execution.process import relax_garbage_collection

SECONDS_TO_STOP = 30  # for Snakemake to cancel its cluster jobs


def _stop_with_the_command(pipe: int) -> None:
    os.read(pipe, 1)
    # Snakemake would only wait for its local jobs, so they are interrupted too.
    os.killpg(0, signal.SIGINT)
    time.sleep(SECONDS_TO_STOP)
    os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    relax_garbage_collection()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's & would have it ignored
    threading.Thread(target=_stop_with_the_command, args=[os.dup(0)], daemon=True).start()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    run_snakemake()

"""How a job hands its work to the loaded process of `rcc-dask run`; see command/loaded_jobs.py.

Every job loads this module before it knows whether it needs any other, so it imports little.
"""

import json
import os
import select
import sys
from pathlib import Path

PIPE_VARIABLE = "RCC_DASK_JOBS"  # names a pipe, to which each job writes its process id


def hand_over() -> int | None:
    """Return the job's exit status, or None if there is nobody to take it."""
    if not (pipe := os.environ.pop(PIPE_VARIABLE, None)):
        return None
    try:
        requests = os.open(pipe, os.O_WRONLY | os.O_NONBLOCK)
        order, reply = pipes_of(pipe, os.getpid())
        os.mkfifo(order)
        os.mkfifo(reply)
    except OSError:
        return None
    ending = os.open(reply, os.O_RDONLY | os.O_NONBLOCK)
    with os.fdopen(os.open(order, os.O_RDWR), "w") as stream:  # this does not wait for a reader
        os.write(requests, b"%d\n" % os.getpid())
        job = sys.argv, dict(os.environ), str(Path.cwd()), sys.stdin.read()
        print(json.dumps(job), file=stream, flush=True)
        ready = select.select([ending, requests], [], [])[0]  # the second, if its reader has died
    return int(os.read(ending, 8) or 1) if ending in ready else 1


def pipes_of(pipe: Path | str, pid: int) -> tuple[Path, Path]:
    """Name a job's own: for what it is to do, and for its exit status."""
    return Path(f"{pipe}.{pid}.order"), Path(f"{pipe}.{pid}.reply")

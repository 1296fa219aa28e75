"""One writer at a time, with no lock left behind by a process that died.

Some cluster file systems have no file locks, or keep them to one node. So these are leases: the
holder signs a file and renews it, and it lapses with the holder's death or silence.
"""

import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import SoftFileLease, Timeout

from rcc_dask.errors import RunError
from rcc_dask.workdir.layout import Layout

LEASE_SECONDS = 20


def lease(path: Path) -> SoftFileLease:
    """In a `with`, this waits for as long as a living process holds it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    return SoftFileLease(
        path, lease_duration=LEASE_SECONDS, heartbeat_interval=LEASE_SECONDS / 10, poll_interval=0.2
    )


@contextmanager
def exclusive(path: Path, doing: str) -> Iterator[None]:
    """Hold a lease, or refuse. `doing` finishes "Another run is"."""
    lock = lease(path)
    with suppress(Timeout):
        lock.acquire(timeout=0.5)
    if not lock.is_locked:
        owner = lock.owner
        who = f"process {owner.pid} on {owner.hostname}" if owner else "a process"
        with suppress(Timeout):
            if not owner or owner.hostname != socket.gethostname():
                print(f"Waiting to see whether {who} is still alive...", file=sys.stderr)
                lock.acquire(timeout=1.2 * LEASE_SECONDS)
        if not lock.is_locked:
            raise RunError(f"Another run is {doing}. It is {who}.")
    try:
        yield
    finally:
        lock.release()


@contextmanager
def output_lock(layout: Layout, *, break_remote: bool = False) -> Iterator[None]:
    """The user may know that a run on another machine is dead."""
    path = layout.work / "run.lock"
    if break_remote and (owner := lease(path).owner) and owner.hostname != socket.gethostname():
        path.unlink(missing_ok=True)
    with exclusive(path, f"using {layout.out}. Wait for it, or choose another --out"):
        yield

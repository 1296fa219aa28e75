"""One writer at a time, with no lock left behind by a process that died.

Some cluster file systems have no file locks, or keep them to one node. So these are leases: the
holder writes a file and renews it by heartbeat, and it expires if the holder dies or stalls.
"""

import _thread
import socket
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from filelock import SoftFileLease, Timeout

from rcc_dask.errors import RunError
from rcc_dask.workdir.layout import Layout
from rcc_dask.workdir.ownership import make_private_folder

LEASE_SECONDS = 20
_HEARTBEATS = 10  # in each lease


class LeaseLost(RunError):
    """The holder missed its heartbeats, and another process took over the lease."""


class Claim(NamedTuple):
    """A lease that is held, in a form that can be sent to a worker."""

    path: Path
    token: str | None

    def require_held(self) -> None:
        owner = lease(self.path).owner
        if not owner or owner.token != self.token:
            raise LeaseLost(f"Another process has taken over {self.path}. Run the command again.")


def lease(path: Path, on_loss: Callable[[Any], None] | None = None) -> SoftFileLease:
    """In a `with`, this waits for as long as a live process holds it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    return SoftFileLease(
        path,
        lease_duration=LEASE_SECONDS,
        heartbeat_interval=LEASE_SECONDS / _HEARTBEATS,
        on_compromise=on_loss,
        poll_interval=0.2,
    )


def do_once(path: Path, is_done: Callable[[], bool], do: Callable[[Claim], None]) -> None:
    """Do what several processes may want done. `do` must check its claim before each write."""
    while not is_done():
        with suppress(LeaseLost), lease(path) as lock:
            if not is_done():  # or another has just done it
                do(Claim(path, lock.token))
            return


@contextmanager
def exclusive(
    path: Path, doing: str, on_loss: Callable[[Any], None] | None = None
) -> Iterator[None]:
    """Hold a lease, or refuse. `doing` finishes "Another run is"."""
    lock = lease(path, on_loss)
    with suppress(Timeout):
        lock.acquire(timeout=0.5)
    if not lock.is_locked:
        owner = lock.owner
        who = f"process {owner.pid} on {owner.hostname}" if owner else "a process"
        with suppress(Timeout):
            if not owner or owner.hostname != socket.gethostname():
                print(f"Waiting to see whether {who} is still alive...", file=sys.stderr)
                lock.acquire(timeout=0 if _is_renewed(path) else 1.2 * LEASE_SECONDS)
        if not lock.is_locked:
            raise RunError(f"Another run is {doing}. It is {who}.")
    try:
        yield
    finally:
        lock.release()


@contextmanager
def output_lock(layout: Layout, *, break_remote: bool = False) -> Iterator[None]:
    """The user may know that a run on another machine is dead, which shortens the wait."""
    make_private_folder(layout)
    path = layout.private / "run.lock"
    owner = lease(path).owner if break_remote else None
    # A run in a container has another host name, even on this machine.
    if owner and owner.hostname != socket.gethostname() and not _is_renewed(path):
        path.unlink(missing_ok=True)
    with exclusive(path, f"using {layout.out}. Wait for it, or choose another --out", _stop_run):
        yield


def _is_renewed(path: Path) -> bool:
    """Watch a lease for a few heartbeats."""
    deadline = time.monotonic() + 2.5 * LEASE_SECONDS / _HEARTBEATS
    with suppress(FileNotFoundError):
        first = path.stat().st_mtime_ns
        while time.monotonic() < deadline:
            time.sleep(0.1)
            path.read_bytes()  # opening it makes NFS renew its cached attributes
            if path.stat().st_mtime_ns != first:
                return True
    return False


def _stop_run(loss: Any) -> None:
    if loss.reason != "refresh-failed":  # a file server that is slow for a while ends no run
        print(f"rcc-dask: {loss.lock_file} was deleted, or taken by another run.", file=sys.stderr)
        _thread.interrupt_main()

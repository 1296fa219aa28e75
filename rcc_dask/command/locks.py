"""One run at a time in a folder, with no lock left behind by a run that died.

The system drops a file lock when its process dies, but some cluster file systems have no such
locks, or keep them to one node. So the owner also signs the file, and touches it while it lives.
"""

import fcntl
import json
import os
import signal
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from rcc_dask.errors import RunError

LAUNCHER_VARIABLE = "RCC_DASK_LAUNCHER"  # the process that follows this run in the terminal

_SECONDS_BETWEEN_SIGNS = 15
_SECONDS_TO_BE_DEAD = 120
_SECONDS_TO_WIND_DOWN = 60


class Lock:
    """Held until `release`, or until the process ends."""

    def __init__(self, path: Path, doing: str, *, trust_user: bool = False) -> None:
        """`doing` finishes "Another run is". The user may know that a run elsewhere is dead."""
        self._path, self._released = path, threading.Event()
        self._file = path.open("a+")
        deadline = time.monotonic() + _SECONDS_TO_WIND_DOWN
        while owner := self._live_owner(trust_user):
            is_stopping = owner.get("host") == socket.gethostname() and _is_gone(owner["launcher"])
            if not is_stopping or time.monotonic() > deadline:
                self._file.close()
                raise RunError(_refusal(owner, doing))
            time.sleep(0.2)

    def sign(self) -> None:
        """Tell other nodes of this run, and stop it if its launcher is killed."""
        launcher = int(os.environ.get(LAUNCHER_VARIABLE, os.getpid()))
        self._file.truncate(0)
        json.dump(
            {"host": socket.gethostname(), "pid": os.getpid(), "launcher": launcher}, self._file
        )
        self._file.flush()
        threading.Thread(target=self._stay_alive, args=[launcher], daemon=True).start()

    def release(self) -> None:
        self._released.set()
        with suppress(OSError, ValueError), self._file:
            self._file.truncate(0)

    def _live_owner(self, trust_user: bool) -> dict[str, Any] | None:
        try:
            owner = json.loads(self._path.read_bytes())
            is_here = owner["host"] == socket.gethostname()
            owner |= {key: int(owner[key]) for key in ("pid", "launcher")}
        except (OSError, ValueError, KeyError, TypeError):
            owner, is_here = {}, False
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return owner or {"host": None}
        except OSError:  # there are no locks here
            if is_here and not _is_gone(owner["pid"]) and not trust_user:
                return owner
        if not owner or is_here or trust_user:
            return None
        silent = time.time() - self._path.stat().st_mtime
        return owner | {"silent": silent} if silent < _SECONDS_TO_BE_DEAD else None

    def _stay_alive(self, launcher: int) -> None:
        signed = time.monotonic()
        while not self._released.wait(0.5):
            if launcher and _is_gone(launcher):
                launcher = 0
                os.kill(os.getpid(), signal.SIGINT)  # Snakemake then cancels its jobs
            if time.monotonic() - signed > _SECONDS_BETWEEN_SIGNS:
                signed = time.monotonic()
                with suppress(OSError):
                    os.utime(self._path)


def _is_gone(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return True
    except PermissionError:
        pass
    return False


def _refusal(owner: dict[str, Any], doing: str) -> str:
    where = f" It is process {owner['pid']} on {owner['host']}." if owner["host"] else ""
    if "silent" in owner:
        wait = _SECONDS_TO_BE_DEAD - owner["silent"]
        where += f" If that has died, try again in {wait:.0f} seconds, or once with --unlock."
    return f"Another run is {doing}.{where}"

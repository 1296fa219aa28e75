"""Spilling objects to disk, so that memory does not grow with their number."""

import os
import pickle
import weakref
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import SpooledTemporaryFile
from threading import Lock
from typing import Any, TypeVar

T = TypeVar("T")

_BYTES_IN_MEMORY = 64 << 20


class SpillFile:
    """What does not fit in memory goes to an unlinked temporary file, so none is left behind."""

    def __init__(self, folder: Path | None = None) -> None:
        where, self._lock = str(folder) if folder else None, Lock()
        self._file = SpooledTemporaryFile(_BYTES_IN_MEMORY, dir=where)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def put(self, value: T) -> Callable[[], T]:
        """Return a function that fetches a copy."""
        content = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        with self._lock:
            start = self._file.seek(0, os.SEEK_END)
            return partial(self._fetch, start, self._file.write(content))

    def _fetch(self, start: int, size: int) -> Any:
        with self._lock:
            self._file.seek(start)
            return pickle.loads(self._file.read(size))

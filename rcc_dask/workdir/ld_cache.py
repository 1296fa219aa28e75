"""The cache of work that depends on LD alone. It lies in the store, to serve every later run.

It is optional. An entry that is lost or damaged is made again, and a store may be read-only.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from rcc_dask.errors import Damaged
from rcc_dask.files import digest
from rcc_dask.store.format import LD_CACHE
from rcc_dask.workdir import archives
from rcc_dask.workdir.cleanup import evict_from_ld_cache
from rcc_dask.workdir.work_files import WorkFile

Arrays = dict[str, np.ndarray]

_IN_MEMORY = 2  # a study's LD scores and candidates


class LdCache:
    def __init__(self, store: Path, fingerprint: str, most_bytes: float) -> None:
        """`fingerprint` is of the store and the software. Keys stand for all else."""
        self._store, self._fingerprint, self._most_bytes = store, fingerprint, most_bytes
        self._recent: dict[str, Arrays] = {}

    def cached(self, key: str, make: Callable[[], Arrays]) -> Arrays:
        """Callers must not modify the arrays."""
        if not (arrays := self._recent.pop(key, None) or self.load(key)):
            self.save(key, arrays := make())
        self._recent = dict([*self._recent.items(), (key, arrays)][-_IN_MEMORY:])
        return arrays

    def load(self, key: str) -> Arrays | None:
        try:
            return archives.load_list(self._file(key))[0]
        except (Damaged, OSError):
            return None

    def save(self, key: str, arrays: Arrays) -> None:
        if not 0 < sum(values.nbytes for values in arrays.values()) <= self._most_bytes:
            return
        with suppress(OSError):
            # On a network file system, replacing an entry could kill a job that is reading it.
            if not (file := self._file(key)).is_intact():
                archives.save_list(file, [arrays])
            evict_from_ld_cache(self._store, self._most_bytes)

    def _file(self, key: str) -> WorkFile:
        name = digest(self._fingerprint, key)
        return WorkFile(self._store / LD_CACHE / f"{name}.arrow", name)

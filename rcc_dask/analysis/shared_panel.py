"""What files of summary statistics share of their work on one reference panel.

A variant's site is its row of the panel and its effect allele, in one number; -1 if it has none.
Whatever depends on the site alone is computed for one file, and cached for the next.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np


def sites_of(panel_row: np.ndarray, swapped: np.ndarray) -> np.ndarray:
    return np.where(panel_row < 0, -1, 2 * panel_row.astype(np.int64) + swapped)


@dataclass
class RowCache:
    """The most recently requested rows, by their keys. Callers must not modify them."""

    _keys: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    _rows: np.ndarray = field(default_factory=lambda: np.empty(0))

    def rows(self, keys: np.ndarray, make: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """`make` is given the indices of the keys that are not cached."""
        if not len(self._keys):
            rows = make(np.arange(len(keys)))
        elif np.array_equal(keys, self._keys):
            rows = self._rows
        else:
            order = np.argsort(self._keys, kind="stable")
            known = order[np.searchsorted(self._keys[order], keys).clip(max=len(order) - 1)]
            rows = self._rows[known]
            if len(new := np.flatnonzero(self._keys[known] != keys)):
                rows[new] = make(new)
        self._keys, self._rows = keys, rows
        return rows

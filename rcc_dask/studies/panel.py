"""A reference panel, and the work on it that files of summary statistics share.

A variant's site is its row of the panel and its effect allele, in one number; -1 if it has none.
Whatever depends on the site alone is computed for one file, and cached for the next.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rcc_dask.execution.graphs import each, run_tasks
from rcc_dask.models import packing
from rcc_dask.models.chunks import Chunk, PackedCalls
from rcc_dask.models.design import subsampled_among
from rcc_dask.records import pieces


def sites_of(panel_row: np.ndarray, swapped: np.ndarray) -> np.ndarray:
    return np.where(panel_row < 0, -1, 2 * panel_row.astype(np.int64) + swapped)


def varies_in_panel(subsample: np.ndarray, n_people: int) -> np.ndarray:
    people = np.arange(n_people)
    varies = (PackedCalls(calls).moments(people).sum_of_squares > 0 for calls in pieces(subsample))
    return np.concatenate([np.empty(0, bool), *varies])


def frequencies_in_panel(subsample: np.ndarray, n_people: int) -> np.ndarray:
    people = np.arange(n_people)
    means = (PackedCalls(calls).moments(people).mean for calls in pieces(subsample))
    return np.concatenate([np.empty(0), *means]) / 2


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


@dataclass
class ReferencePanel:
    read: Callable[[range], Chunk]
    chunks: list[range]
    people: np.ndarray  # in whom the strong leads' LD is measured
    threads: int | None = None
    _subsamples: RowCache = field(default_factory=RowCache)

    @cached_property
    def subsampled(self) -> np.ndarray:
        """The people in whom all other LD is measured."""
        return subsampled_among(self.people)

    def subsample(self, sites: np.ndarray) -> np.ndarray:
        return self._subsamples.rows(sites, lambda new: self.calls(sites[new], self.subsampled))

    def calls(self, sites: np.ndarray, people: np.ndarray) -> np.ndarray:
        """Return the packed calls of these sites' effect alleles; all missing for no site."""
        row, swapped = sites // 2, sites % 2 == 1
        packed, order = packing.all_missing(len(row), len(people)), np.argsort(row, kind="stable")
        cuts = np.searchsorted(row[order], [0, *(chunk.stop for chunk in self.chunks)])

        def fill(index: int) -> None:
            chunk, places = self.chunks[index], order[cuts[index] : cuts[index + 1]]
            calls = self.read(chunk).take(row[places] - chunk.start).subsample(people)
            calls[swapped[places]] = packing.swap_alleles(calls[swapped[places]])
            packed[places] = calls

        run_tasks(each(fill, np.flatnonzero(np.diff(cuts)).tolist()), threads=self.threads)
        return packed

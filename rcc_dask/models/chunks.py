"""A chunk of variants by people, held as packed calls or as plain numbers."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from rcc_dask.models import call_kernels, packing

TILE = 256  # variants handled at once, which bounds every variants-by-replicates array


class UnitRows(NamedTuple):
    """A design's rows, sorted unit by unit."""

    people: np.ndarray
    bounds: np.ndarray
    basis: np.ndarray
    trait: np.ndarray


class Chunk(Protocol):
    """`rows` picks variants and `mean` holds their means. A missing value takes the mean."""

    def moments(self, people: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return every variant's mean (NaN if it has no value) and sum of squares about it."""

    def centred(self, rows: np.ndarray, mean: np.ndarray, people: np.ndarray) -> np.ndarray:
        """Return people by variants, less the means."""

    def project(
        self, rows: np.ndarray, mean: np.ndarray, people: np.ndarray, columns: np.ndarray
    ) -> np.ndarray:
        """Return columns.T @ centred."""

    def residual_sums(
        self, rows: np.ndarray, mean: np.ndarray, loadings: np.ndarray, units: UnitRows
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return Σg² and Σgy, units by variants, for g = centred - basis @ loadings.T."""

    def sketch(self, people: np.ndarray) -> np.ndarray:
        """Return a small copy of every variant in a few people, good for correlations only."""


@dataclass(frozen=True)
class DenseValues:
    values: np.ndarray  # variants by people, NaN for missing

    def moments(self, people: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = self.values[:, people].astype(float, copy=False)
        with np.errstate(invalid="ignore"):
            mean = np.nansum(values, axis=1) / (~np.isnan(values)).sum(axis=1)
        varies = np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)
        return mean, np.nansum((values - mean[:, None]) ** 2, axis=1) * varies

    def centred(self, rows: np.ndarray, mean: np.ndarray, people: np.ndarray) -> np.ndarray:
        return np.nan_to_num(self.values[rows].T[people] - mean, copy=False)

    def project(
        self, rows: np.ndarray, mean: np.ndarray, people: np.ndarray, columns: np.ndarray
    ) -> np.ndarray:
        return columns.T @ self.centred(rows, mean, people)

    def residual_sums(
        self, rows: np.ndarray, mean: np.ndarray, loadings: np.ndarray, units: UnitRows
    ) -> tuple[np.ndarray, np.ndarray]:
        g = self.centred(rows, mean, units.people) - units.basis @ loadings.T
        starts = units.bounds[:-1]
        return np.add.reduceat(g * g, starts), np.add.reduceat(g * units.trait[:, None], starts)

    def sketch(self, people: np.ndarray) -> np.ndarray:
        mean, spread = self.moments(people)
        length = np.sqrt(np.where(spread > 0, spread, np.inf))
        return ((self.values[:, people] - mean[:, None]) / length[:, None]).astype(np.float16)


@dataclass(frozen=True)
class PackedCalls:
    packed: np.ndarray  # variants by bytes, in rows of whole 64-bit words

    def moments(self, people: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        bits = np.zeros(8 * self.packed.shape[1], bool)
        bits[2 * people] = True
        mask = np.packbits(bits, bitorder="little").view(np.uint64)
        missing, ones, zeros = call_kernels.count_calls(self._words(np.uint64), mask)
        called = len(people) - missing
        twos = called - ones - zeros
        with np.errstate(invalid="ignore"):
            mean = (ones + 2 * twos) / called
        return mean, zeros * mean**2 + ones * (1 - mean) ** 2 + twos * (2 - mean) ** 2

    def centred(self, rows: np.ndarray, mean: np.ndarray, people: np.ndarray) -> np.ndarray:
        out = np.empty((len(people), len(rows)))
        call_kernels.decode(self._tile(rows), people, mean, out)
        return out

    def project(
        self, rows: np.ndarray, mean: np.ndarray, people: np.ndarray, columns: np.ndarray
    ) -> np.ndarray:
        return call_kernels.project(self._tile(rows), people, mean, columns)

    def residual_sums(
        self, rows: np.ndarray, mean: np.ndarray, loadings: np.ndarray, units: UnitRows
    ) -> tuple[np.ndarray, np.ndarray]:
        precision = units.basis.dtype
        return call_kernels.residual_sums(
            self._tile(rows),
            units.people,
            units.bounds,
            mean.astype(precision),
            np.ascontiguousarray(loadings.T, precision),
            units.basis,
            units.trait,
        )

    def sketch(self, people: np.ndarray) -> np.ndarray:
        return packing.reorder(self.packed, people)

    def _tile(self, rows: np.ndarray) -> np.ndarray:
        return call_kernels.make_tile(self._words(np.uint32), rows)

    def _words(self, dtype: type) -> np.ndarray:
        words: np.ndarray = self.packed.view(dtype)
        words.flags.writeable = False  # else Numba compiles once more for read-only input
        return words

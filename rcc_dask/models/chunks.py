"""A chunk of variants by people, held as packed calls, as dosages or as plain numbers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from rcc_dask.models import packing
from rcc_dask.models.kernels import packed_sums, tiles
from rcc_dask.records import runs

TILE = 256  # variants handled at once, which bounds every variants-by-replicates array

Pair = tuple[np.ndarray, np.ndarray]


class Moments(NamedTuple):
    mean: np.ndarray  # NaN for a variant with no value
    spread: np.ndarray  # the sum of squares about the mean
    called: np.ndarray  # people with a value


class UnitRows(NamedTuple):
    """A design's rows, sorted unit by unit."""

    people: np.ndarray
    bounds: np.ndarray
    basis: np.ndarray
    trait: np.ndarray
    scale: np.ndarray  # the square roots of the people's weights


class Chunk(Protocol):
    """`rows` picks variants and `mean` holds their means. A missing value takes the mean."""

    def moments(self, people: np.ndarray) -> Moments: ...

    def centred(self, rows: np.ndarray, mean: np.ndarray, people: np.ndarray) -> np.ndarray:
        """Return people by variants, less the means."""

    def project(
        self, rows: np.ndarray, moments: Moments, people: np.ndarray, columns: np.ndarray
    ) -> np.ndarray:
        """Return centred.T @ columns. It takes any number of rows, and all variants' moments."""

    def unit_sums(self, rows: np.ndarray, mean: np.ndarray, units: UnitRows) -> Pair:
        """Return Σg² and Σgy, units by variants, for g = scale × centred."""

    def weighted_squares(
        self, rows: np.ndarray, mean: np.ndarray, people: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """Return weights @ centred²."""

    def residual_sums(
        self, rows: np.ndarray, mean: np.ndarray, loadings: np.ndarray, units: UnitRows
    ) -> Pair:
        """Return Σg² and Σgy, units by variants, for g = scale × centred - basis @ loadings.T."""

    def family_squares(
        self,
        rows: np.ndarray,
        mean: np.ndarray,
        loadings: np.ndarray,
        units: UnitRows,
        slope: np.ndarray,
    ) -> Pair:
        """Return (Σg)² and (Σg(y − slope·g))², each added up over the units."""

    def sketch(self, people: np.ndarray) -> np.ndarray:
        """Return a small copy of every variant in a few people, good for correlations only."""


@dataclass(frozen=True)
class DenseValues:
    values: np.ndarray  # variants by people, NaN for missing

    def moments(self, people: np.ndarray) -> Moments:
        values = self.values[:, people].astype(float, copy=False)
        called = (~np.isnan(values)).sum(axis=1)
        with np.errstate(invalid="ignore"):
            mean = np.nansum(values, axis=1) / called
        varies = np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)
        return Moments(mean, np.nansum((values - mean[:, None]) ** 2, axis=1) * varies, called)

    def centred(self, rows: np.ndarray, mean: np.ndarray, people: np.ndarray) -> np.ndarray:
        return np.nan_to_num(self.values[rows].T[people] - mean, copy=False)

    def project(
        self, rows: np.ndarray, moments: Moments, people: np.ndarray, columns: np.ndarray
    ) -> np.ndarray:
        pieces = (self.centred(own, moments.mean[own], people) for own in runs(rows, TILE))
        return np.vstack([centred.T @ columns for centred in pieces])

    def unit_sums(self, rows: np.ndarray, mean: np.ndarray, units: UnitRows) -> Pair:
        return self.residual_sums(rows, mean, np.zeros((len(rows), units.basis.shape[1])), units)

    def weighted_squares(
        self, rows: np.ndarray, mean: np.ndarray, people: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        return weights @ self.centred(rows, mean, people) ** 2

    def residual_sums(
        self, rows: np.ndarray, mean: np.ndarray, loadings: np.ndarray, units: UnitRows
    ) -> Pair:
        g, starts = self._residuals(rows, mean, loadings, units), units.bounds[:-1]
        return np.add.reduceat(g * g, starts), np.add.reduceat(g * units.trait[:, None], starts)

    def family_squares(
        self,
        rows: np.ndarray,
        mean: np.ndarray,
        loadings: np.ndarray,
        units: UnitRows,
        slope: np.ndarray,
    ) -> Pair:
        g, starts = self._residuals(rows, mean, loadings, units), units.bounds[:-1]
        scores = np.add.reduceat(g * (units.trait[:, None] - slope * g), starts)
        return (np.add.reduceat(g, starts) ** 2).sum(axis=0), (scores**2).sum(axis=0)

    def sketch(self, people: np.ndarray) -> np.ndarray:
        mean, spread, _ = self.moments(people)
        length = np.sqrt(np.where(spread > 0, spread, np.inf))
        return ((self.values[:, people] - mean[:, None]) / length[:, None]).astype(np.float16)

    def _residuals(
        self, rows: np.ndarray, mean: np.ndarray, loadings: np.ndarray, units: UnitRows
    ) -> np.ndarray:
        centred = self.centred(rows, mean, units.people)
        return units.scale[:, None] * centred - units.basis @ loadings.T


class _Genotypes(ABC):
    """What calls and dosages share: the compiled kernels."""

    def centred(self, rows: np.ndarray, mean: np.ndarray, people: np.ndarray) -> np.ndarray:
        out = np.empty((len(people), len(rows)))
        tiles.decode(self._tile(rows), people, mean, out)
        return out

    def weighted_squares(
        self, rows: np.ndarray, mean: np.ndarray, people: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        return tiles.weighted_squares(self._tile(rows), people, mean, weights)

    def residual_sums(
        self, rows: np.ndarray, mean: np.ndarray, loadings: np.ndarray, units: UnitRows
    ) -> Pair:
        return tiles.residual_sums(*self._by_unit(rows, mean, loadings, units))

    def family_squares(
        self,
        rows: np.ndarray,
        mean: np.ndarray,
        loadings: np.ndarray,
        units: UnitRows,
        slope: np.ndarray,
    ) -> Pair:
        arguments = (*self._by_unit(rows, mean, loadings, units), slope)
        return tiles.family_squares(*arguments)

    def _by_unit(
        self, rows: np.ndarray, mean: np.ndarray, loadings: np.ndarray, units: UnitRows
    ) -> tuple[np.ndarray, ...]:
        precision = units.basis.dtype
        fit = mean.astype(precision), np.ascontiguousarray(loadings.T, precision)
        people, bounds, *columns = units
        return self._tile(rows), people, bounds, *fit, *columns

    @abstractmethod
    def _tile(self, rows: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True)
class PackedCalls(_Genotypes):
    packed: np.ndarray  # variants by bytes, in rows of whole 64-bit words

    def moments(self, people: np.ndarray) -> Moments:
        bits = np.zeros(8 * self.packed.shape[1], bool)
        bits[2 * people] = True
        mask = np.packbits(bits, bitorder="little").view(np.uint64)
        missing, ones, zeros = packed_sums.count_calls(_words(self.packed, np.uint64), mask)
        called = len(people) - missing
        twos = called - ones - zeros
        with np.errstate(invalid="ignore"):
            mean = (ones + 2 * twos) / called
        spread = zeros * mean**2 + ones * (1 - mean) ** 2 + twos * (2 - mean) ** 2
        return Moments(mean, spread, called)

    def project(
        self, rows: np.ndarray, moments: Moments, people: np.ndarray, columns: np.ndarray
    ) -> np.ndarray:
        words, row_of = _words(self.packed, np.uint32), np.full(4 * self.packed.shape[1], -1)
        row_of[people] = np.arange(len(people))

        def sums(rows: np.ndarray, *by_code: float) -> np.ndarray:
            parts = [
                packed_sums.looked_up_sums(words, rows, np.array(by_code), row_of, columns, j)
                for j in range(0, columns.shape[1], packed_sums.COLUMNS)
            ]
            return np.hstack(parts)[:, : columns.shape[1]]

        of_called = np.tile(np.ones(len(people)) @ columns, (len(rows), 1))
        if (incomplete := moments.called[rows] < len(people)).any():
            of_called[incomplete] -= sums(rows[incomplete], 0.0, 1.0, 0.0, 0.0)
        return sums(rows, 2.0, 0.0, 1.0, 0.0) - moments.mean[rows, None] * of_called

    def unit_sums(self, rows: np.ndarray, mean: np.ndarray, units: UnitRows) -> Pair:
        people = units.people, units.bounds, units.trait, units.scale
        sums = packed_sums.unit_sums(*self.in_strips(rows, mean), *people)
        squares, products = (np.ascontiguousarray(own[:, : len(rows)]) for own in sums)
        return squares, products

    def in_strips(
        self, rows: np.ndarray, mean: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the first arguments of the kernels for unit sums."""
        centred = np.arange(3)[:, None] - np.pad(mean, (0, -len(rows) % packed_sums.STRIP))
        return _words(self.packed, np.uint32), rows, centred.astype(np.float32)

    def sketch(self, people: np.ndarray) -> np.ndarray:
        return packing.reorder(self.packed, people)

    def _tile(self, rows: np.ndarray) -> np.ndarray:
        return tiles.make_tile(_words(self.packed, np.uint32), rows)


@dataclass(frozen=True)
class Dosages(_Genotypes):
    codes: np.ndarray  # variants by people, in steps of 1 / ONE_COPY

    def moments(self, people: np.ndarray) -> Moments:
        mask = np.zeros(self.codes.shape[1], bool)
        mask[people] = True
        called, total, squares = tiles.sum_dosages(_words(self.codes, np.uint16), mask)
        with np.errstate(invalid="ignore"):
            mean = total / called
        spread = (squares - mean * total) / packing.ONE_COPY**2
        return Moments(mean / packing.ONE_COPY, spread, called)

    def project(
        self, rows: np.ndarray, moments: Moments, people: np.ndarray, columns: np.ndarray
    ) -> np.ndarray:
        parts = [
            tiles.project(self._tile(own), people, moments.mean[own], columns).T
            for own in runs(rows, TILE)
        ]
        return np.vstack(parts)

    def unit_sums(self, rows: np.ndarray, mean: np.ndarray, units: UnitRows) -> Pair:
        no_basis = units._replace(basis=units.scale[:, None])
        return self.residual_sums(rows, mean, np.zeros((len(rows), 1)), no_basis)

    def sketch(self, people: np.ndarray) -> np.ndarray:
        codes = self.codes.take(people, axis=1)
        nearest = np.rint(codes / packing.ONE_COPY).astype(np.int8)
        return packing.pack(np.where(codes == packing.MISSING_DOSAGE, -1, nearest))

    def _tile(self, rows: np.ndarray) -> np.ndarray:
        return tiles.make_tile(_words(self.codes, np.uint16), rows)


def _words(array: np.ndarray, dtype: type) -> np.ndarray:
    words: np.ndarray = array.view(dtype)
    words.flags.writeable = False  # else Numba compiles once more for read-only input
    return words

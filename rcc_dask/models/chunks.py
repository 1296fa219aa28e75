"""A chunk of variants by people, and two of its forms: plain numbers and packed calls."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from rcc_dask.models import packing
from rcc_dask.models.columns import COLUMNS, Columns, Products, aligned_zeros
from rcc_dask.models.kernels import packed_sums, tiles
from rcc_dask.records import as_slice, batched

TILE = 256  # variants handled at once, which bounds every variants-by-replicates array
PACKED_PART = 1024  # variants that share the making of look-up tables
_FEW_PEOPLE = 3  # columns for under a third of the people are quicker on a copy of those alone

Pair = tuple[np.ndarray, np.ndarray]


class Moments(NamedTuple):
    mean: np.ndarray  # NaN for a variant with no value
    sum_of_squares: np.ndarray  # about the mean
    called: np.ndarray  # people with a value

    def without(self, subset: "Moments") -> "Moments":
        """Take out a subset of the people. This suits genotypes, whose sums are never large."""
        all_total, all_squares = self._raw_sums()
        subset_total, subset_squares = subset._raw_sums()
        called, total = self.called - subset.called, np.maximum(all_total - subset_total, 0)
        mean = total / np.where(called > 0, called, np.nan)
        squares = all_squares - subset_squares - mean * total
        return Moments(mean, np.where(squares < 4e-15 * all_squares, 0, squares), called)

    def _raw_sums(self) -> Pair:
        """Return Σg and Σg²."""
        total = np.nan_to_num(self.mean) * self.called
        return total, np.nan_to_num(self.sum_of_squares + self.mean * total)


class UnitRows(NamedTuple):
    """A design's rows, sorted unit by unit."""

    people: np.ndarray
    bounds: np.ndarray
    basis: np.ndarray
    trait: np.ndarray
    scale: np.ndarray  # the square roots of the people's weights


class Chunk(Protocol):
    """`rows` picks variants and `mean` holds their means. A missing value takes the mean."""

    def take(self, rows: np.ndarray) -> "Chunk": ...

    def parts(self) -> Iterator[tuple[np.ndarray, "Decoded"]]:
        """Yield each variant once, in parts that fit in memory, with their places in the chunk."""

    def centred(self, rows: np.ndarray, mean: np.ndarray, people: np.ndarray) -> np.ndarray:
        """Return people by variants, less the means."""

    def unit_sums(self, rows: np.ndarray, mean: np.ndarray, units: UnitRows) -> Pair:
        """Return Σg² and Σgy, units by variants, for g = scale × centred."""

    def residual_sums(
        self, rows: np.ndarray, mean: np.ndarray, coefficients: np.ndarray, units: UnitRows
    ) -> Pair:
        """Return Σg² and Σgy as `unit_sums` does, with basis @ coefficients.T taken from g."""

    def family_squares(
        self,
        rows: np.ndarray,
        mean: np.ndarray,
        coefficients: np.ndarray,
        units: UnitRows,
        slope: np.ndarray,
    ) -> Pair:
        """Return (Σg)² and (Σg(y − slope·g))², each added up over the units."""

    def subsample(self, people: np.ndarray) -> np.ndarray:
        """Return every variant in a few people, compactly, and precise enough for LD only."""


class Decoded(Chunk, Protocol):
    """A chunk that is all in one form, and so can be passed over many times at little cost."""

    def among(self, people: np.ndarray) -> "Decoded":
        """Return the same variants in a few people, who are given in ascending order."""

    def moments(self, people: np.ndarray) -> Moments: ...

    def products(self, rows: np.ndarray, centre: np.ndarray, columns: Columns) -> Products: ...


@runtime_checkable
class Filtered(Protocol):
    """A chunk of a store that may lack some variants."""

    def left_out(self) -> np.ndarray: ...


def joined(parts: Iterable[tuple[np.ndarray, Sequence[np.ndarray]]], axis: int = 0) -> Any:
    """Put together arrays that were made for each part, given the parts' places along the axis.

    What is None in the parts stays so.
    """
    places, results = zip(*parts, strict=True)
    if len(places) == 1:
        return tuple(results[0])
    order = np.concatenate(places).argsort()
    return tuple(
        None if pieces[0] is None else np.concatenate(pieces, axis).take(order, axis)
        for pieces in zip(*results, strict=True)
    )


@dataclass(frozen=True)
class DenseValues:
    values: np.ndarray  # variants by people, NaN for missing

    def take(self, rows: np.ndarray) -> "DenseValues":
        return DenseValues(self.values[rows])

    def among(self, people: np.ndarray) -> "DenseValues":
        return DenseValues(self.values[:, people])

    def parts(self) -> Iterator[tuple[np.ndarray, "DenseValues"]]:
        for rows in batched(np.arange(len(self.values)), TILE):
            yield rows, DenseValues(self.values[rows[0] : rows[-1] + 1])

    def moments(self, people: np.ndarray) -> Moments:
        values = self.values[:, people].astype(float, copy=False)
        called = (~np.isnan(values)).sum(axis=1)
        with np.errstate(invalid="ignore"):
            mean = np.nansum(values, axis=1) / called
        varies = np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)
        return Moments(mean, np.nansum((values - mean[:, None]) ** 2, axis=1) * varies, called)

    def centred(self, rows: np.ndarray, mean: np.ndarray, people: np.ndarray) -> np.ndarray:
        return np.nan_to_num(self.values[rows].T[people] - mean, copy=False)

    def products(self, rows: np.ndarray, centre: np.ndarray, columns: Columns) -> Products:
        centred = self.values[rows][:, columns.people] - centre[:, None]
        is_called = ~np.isnan(centred)
        centred[~is_called] = 0
        squares = None if columns.weights is None else centred**2 @ columns.weights
        return Products(centred @ columns.values, is_called @ columns.values, squares)

    def unit_sums(self, rows: np.ndarray, mean: np.ndarray, units: UnitRows) -> Pair:
        return self.residual_sums(rows, mean, np.zeros((len(rows), units.basis.shape[1])), units)

    def residual_sums(
        self, rows: np.ndarray, mean: np.ndarray, coefficients: np.ndarray, units: UnitRows
    ) -> Pair:
        g, starts = self._residuals(rows, mean, coefficients, units), units.bounds[:-1]
        return np.add.reduceat(g * g, starts), np.add.reduceat(g * units.trait[:, None], starts)

    def family_squares(
        self,
        rows: np.ndarray,
        mean: np.ndarray,
        coefficients: np.ndarray,
        units: UnitRows,
        slope: np.ndarray,
    ) -> Pair:
        g, starts = self._residuals(rows, mean, coefficients, units), units.bounds[:-1]
        scores = np.add.reduceat(g * (units.trait[:, None] - slope * g), starts)
        return (np.add.reduceat(g, starts) ** 2).sum(axis=0), (scores**2).sum(axis=0)

    def subsample(self, people: np.ndarray) -> np.ndarray:
        mean, sum_of_squares, _ = self.moments(people)
        length = np.sqrt(np.where(sum_of_squares > 0, sum_of_squares, np.inf))
        return ((self.values[:, people] - mean[:, None]) / length[:, None]).astype(np.float16)

    def _residuals(
        self, rows: np.ndarray, mean: np.ndarray, coefficients: np.ndarray, units: UnitRows
    ) -> np.ndarray:
        centred = self.centred(rows, mean, units.people)
        return units.scale[:, None] * centred - units.basis @ coefficients.T


class CompiledGenotypes(ABC):
    """What calls and dosages share: the kernels that work on tiles, and the sums with columns."""

    def products(self, rows: np.ndarray, centre: np.ndarray, columns: Columns) -> Products:
        if len(columns.people) * _FEW_PEOPLE <= columns.people[-1]:
            return self.among(columns.people).products(rows, centre, columns.alone)
        sums, of_missing = aligned_zeros(2, len(columns.groups), len(rows), COLUMNS)
        origin = self._add_columns(rows, columns, sums, of_missing)
        return columns.products(sums, of_missing, origin - centre)

    def residual_sums(
        self, rows: np.ndarray, mean: np.ndarray, coefficients: np.ndarray, units: UnitRows
    ) -> Pair:
        return self._by_unit(tiles.residual_sums, rows, mean, coefficients, units)

    def family_squares(
        self,
        rows: np.ndarray,
        mean: np.ndarray,
        coefficients: np.ndarray,
        units: UnitRows,
        slope: np.ndarray,
    ) -> Pair:
        return self._by_unit(tiles.family_squares, rows, mean, coefficients, units, slope)

    def _by_unit(
        self,
        kernel: Callable[..., Pair],
        rows: np.ndarray,
        mean: np.ndarray,
        coefficients: np.ndarray,
        units: UnitRows,
        *more: np.ndarray,
    ) -> Pair:
        precision, parts = units.basis.dtype, []
        people, bounds, *columns = units
        for run in batched(np.arange(len(rows)), self._VARIANTS_IN_TILE):
            tile = self._tile(rows[run], mean[run])
            fit = mean[run].astype(precision), np.ascontiguousarray(coefficients[run].T, precision)
            rest = [values[run] for values in more]
            parts.append((run, kernel(tile, people, bounds, *fit, *columns, *rest)))
        return joined(parts, axis=-1)

    _VARIANTS_IN_TILE = TILE

    @abstractmethod
    def _tile(self, rows: np.ndarray, mean: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def among(self, people: np.ndarray) -> "CompiledGenotypes": ...

    @abstractmethod
    def _add_columns(
        self, rows: np.ndarray, columns: Columns, sums: np.ndarray, of_missing: np.ndarray
    ) -> np.ndarray | float:
        """Fill the sums, groups by variants by 16. Return the dosage from which they count."""


@dataclass(frozen=True)
class PackedCalls(CompiledGenotypes):
    packed: np.ndarray  # variants by bytes, in rows of whole 64-bit words

    def take(self, rows: np.ndarray) -> "PackedCalls":
        return PackedCalls(self.packed[as_slice(rows)])

    def parts(self) -> Iterator[tuple[np.ndarray, "PackedCalls"]]:
        for rows in batched(np.arange(len(self.packed)), PACKED_PART):
            yield rows, PackedCalls(self.packed[rows[0] : rows[-1] + 1])

    def moments(self, people: np.ndarray) -> Moments:
        bits = np.zeros(8 * self.packed.shape[1], bool)
        bits[::2][people] = True
        mask = np.packbits(bits, bitorder="little").view(np.uint64)
        missing, ones, zeros = packed_sums.count_calls(self.words(np.uint64), mask)
        called = len(people) - missing
        twos = called - ones - zeros
        with np.errstate(invalid="ignore"):
            mean = (ones + 2 * twos) / called
        sum_of_squares = zeros * mean**2 + ones * (1 - mean) ** 2 + twos * (2 - mean) ** 2
        return Moments(mean, sum_of_squares, called)

    def centred(self, rows: np.ndarray, mean: np.ndarray, people: np.ndarray) -> np.ndarray:
        out = np.empty((len(people), len(rows)))
        tiles.decode(self._tile(rows, mean), people, mean, out)
        return out

    def unit_sums(self, rows: np.ndarray, mean: np.ndarray, units: UnitRows) -> Pair:
        centred = np.arange(3)[:, None] - np.pad(mean, (0, -len(rows) % packed_sums.STRIP))
        calls = self.words(np.uint32), rows, centred.astype(np.float32)
        sums = packed_sums.unit_sums(*calls, units.people, units.bounds, units.trait, units.scale)
        squares, products = (np.ascontiguousarray(padded[:, : len(rows)]) for padded in sums)
        return squares, products

    def subsample(self, people: np.ndarray) -> np.ndarray:
        width = packing.row_bytes(len(people))
        if width == self.packed.shape[1] and (people == np.arange(len(people))).all():
            return packing.with_blank_padding(self.packed.copy(), len(people))  # as in most panels
        # Turning the rows pays if that is done already, or if much of each is wanted.
        if "strips" not in vars(self) and self.packed.shape[1] > len(people):
            return packing.reorder(self.packed, people)
        return packing.with_blank_padding(self.among(people).packed, len(people))

    def _tile(self, rows: np.ndarray, mean: np.ndarray) -> np.ndarray:
        return tiles.make_tile(self.words(np.uint32), rows)

    def among(self, people: np.ndarray) -> "PackedCalls":
        words = packed_sums.gathered(self._strips, np.pad(people, (0, -len(people) % 32)))
        return PackedCalls(words[: len(self.packed)].view(np.uint8))

    def _add_columns(
        self, rows: np.ndarray, columns: Columns, sums: np.ndarray, of_missing: np.ndarray
    ) -> float:
        words, tables = self.words(np.uint32), aligned_zeros(4 * packed_sums.TABLE, COLUMNS)
        for i, group in enumerate(columns.groups):
            powers = 1.0 + columns.is_squared[i]
            has_gaps = packed_sums.looked_up_sums(words, rows, powers, group, tables, sums[i])
            packed_sums.missing_sums(self.words(np.uint64), rows, has_gaps, group, of_missing[i])
        return 0

    @property
    def _strips(self) -> np.ndarray:
        """Kept for the other traits. Python 3.11's cached_property would make threads queue."""
        if "strips" not in vars(self):
            vars(self)["strips"] = packed_sums.turned(self.words(np.uint32))
        return vars(self)["strips"]

    def words(self, dtype: type) -> np.ndarray:
        words: np.ndarray = self.packed.view(dtype)
        words.flags.writeable = False  # else Numba compiles once more for read-only input
        return words

"""Bucket sums for several traits at once, if they have the same people in the same buckets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from rcc_dask.models.chunks import PackedCalls, Pair, UnitRows
from rcc_dask.models.kernels.packed_sums import TRAITS, unit_sums_of_traits

MOST_TRAITS = 32  # each takes 2 MB of every thread's memory


class SharedSums:
    def __init__(self, units: Sequence[UnitRows]) -> None:
        """The units differ in the trait alone, and have no scale."""
        self._people, self._bounds, self._count = units[0].people, units[0].bounds, len(units)
        traits = np.pad([own.trait for own in units], [(0, -len(units) % TRAITS), (0, 0)])
        self._traits = traits.reshape(-1, TRAITS, len(self._people)).transpose(0, 2, 1).copy()

    def for_each_trait(
        self, calls: PackedCalls, rows: np.ndarray, mean: np.ndarray
    ) -> list[PackedCalls]:
        """Return the calls for each trait. The first to ask for these rows' sums makes them all."""

        @cache
        def sums() -> Pair:
            units = self._people, self._bounds, self._traits
            return unit_sums_of_traits(*calls.in_strips(rows, mean), *units)

        return [_SummedCalls(calls.packed, rows, sums, trait) for trait in range(self._count)]


@dataclass(frozen=True)
class _SummedCalls(PackedCalls):
    rows: np.ndarray
    sums: Callable[[], Pair]
    trait: int

    def unit_sums(self, rows: np.ndarray, mean: np.ndarray, units: UnitRows) -> Pair:
        if not np.array_equal(rows, self.rows):
            return super().unit_sums(rows, mean, units)
        squares, by_strip = self.sums()
        products = by_strip[self.trait].transpose(1, 0, 2).reshape(len(squares), -1)
        # The caller may change the sums in place, and the other traits still need the squares.
        return squares[:, : len(rows)].copy(), np.ascontiguousarray(products[:, : len(rows)])

"""Variants held as lists of their carriers: the people who differ from the usual homozygote."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rcc_dask.models import packing
from rcc_dask.models.chunks import CompiledGenotypes, Moments, Pair, UnitRows
from rcc_dask.models.columns import Columns
from rcc_dask.models.kernels import carrier_sums, tiles
from rcc_dask.records import batched


@dataclass(frozen=True)
class Carriers(CompiledGenotypes):
    """A dosage is its code over the variant's steps. A missing value is listed too."""

    spans: np.ndarray  # for each variant, where its entries start and stop
    units: np.ndarray  # for each variant, the usual code, and the steps to a copy
    people: np.ndarray  # of the entries; ascending within a variant
    codes: np.ndarray
    n_people: int

    _VARIANTS_IN_TILE = 64  # a dosage takes 16 times the room of a call

    def __len__(self) -> int:
        return len(self.spans)

    def take(self, rows: np.ndarray | slice) -> "Carriers":
        return replace(self, spans=self.spans[rows], units=self.units[rows])

    __getitem__ = take

    def parts(self) -> Iterator[tuple[np.ndarray, "Carriers"]]:
        yield np.arange(len(self)), self

    def values(self) -> np.ndarray:
        """Return variants by people, with NaN for missing."""
        return self._expanded(np.zeros(len(self)), np.nan, float)

    def reorder(self, people: np.ndarray) -> "Carriers":
        """Return the same variants in the given people."""
        row_runs = batched(np.arange(len(self)), self._VARIANTS_IN_TILE)
        return concatenate([of_dosages(self[rows].values()[:, people])[0] for rows in row_runs])

    def moments(self, people: np.ndarray) -> Moments:
        mask = np.zeros(self.n_people, bool)
        mask[people] = True
        missing, total, squares = carrier_sums.count(*self._arrays, mask)
        (usual, steps), called = self.units.T, len(people) - missing
        with np.errstate(invalid="ignore"):
            excess = total / called
        return Moments((usual + excess) / steps, (squares - excess * total) / steps**2, called)

    def centred(self, rows: np.ndarray, mean: np.ndarray, people: np.ndarray) -> np.ndarray:
        return self[rows]._expanded(mean, 0, float).T[people]

    def unit_sums(self, rows: np.ndarray, mean: np.ndarray, units: UnitRows) -> Pair:
        unit_of, terms = np.zeros(self.n_people, np.uint32), np.zeros((self.n_people, 2), "f4")
        unit_of[units.people] = np.repeat(np.arange(len(units.bounds) - 1), np.diff(units.bounds))
        terms[units.people, 0] = weights = units.scale**2
        terms[units.people, 1] = trait = units.scale * units.trait
        totals = np.column_stack([np.add.reduceat(x, units.bounds[:-1]) for x in (weights, trait)])
        sums = carrier_sums.unit_sums(*self[rows]._arrays, mean, unit_of, terms, totals)
        squares, products = np.ascontiguousarray(sums.T)
        return squares, products

    def subsample(self, people: np.ndarray) -> np.ndarray:
        wanted, places = np.unique(people, return_inverse=True)
        return packing.pack(carrier_sums.nearest_calls(*self._arrays, wanted).take(places, axis=1))

    @property
    def _arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        return self.spans, self.units, self.people, self.codes

    def _expanded(self, centre: np.ndarray, missing: float, dtype: type) -> np.ndarray:
        out: np.ndarray = np.empty((len(self), self.n_people), dtype)
        carrier_sums.expand(*self._arrays, centre, float(missing), out)
        return out

    def _tile(self, rows: np.ndarray, mean: np.ndarray) -> np.ndarray:
        return tiles.make_tile(self[rows]._expanded(mean, 0, np.float32), np.arange(len(rows)))

    def among(self, people: np.ndarray) -> "Carriers":
        row_of = np.full(self.n_people, -1, np.int32)
        row_of[people] = np.arange(len(people))
        spans, rows, codes = carrier_sums.among(self.spans, self.people, self.codes, row_of)
        return Carriers(spans, self.units, rows, codes, len(people))

    def _add_columns(
        self, rows: np.ndarray, columns: Columns, sums: np.ndarray, of_missing: np.ndarray
    ) -> np.ndarray:
        selected = self[rows]
        usual, steps = selected.units.T
        for i, is_squared in enumerate(columns.is_squared):
            group = columns.groups[i]
            carrier_sums.add_columns(*selected._arrays, group, is_squared, sums[i], of_missing[i])
            sums[i] /= steps[:, None] ** (1 + is_squared)
        return usual / steps


def of_dosages(values: np.ndarray, missing: float = np.nan) -> tuple[Carriers, float]:
    """List variants by people. Also return the dosage that was farthest beyond 0 and 2, or else 1.

    Such dosages are clipped. A variant's are kept exactly if all are in 255ths of a copy, as in
    an 8-bit BGEN, and else to the nearest 16,384th, as in a .pgen. NaN is always missing.
    """
    values = np.ascontiguousarray(values, np.float32)
    spans, units = np.empty((2, len(values), 2), np.int64)
    people, codes = np.empty(values.size, np.uint32), np.empty(values.size, np.uint16)
    farthest = carrier_sums.list_carriers(values, float(missing), spans, units, people, codes)
    people, codes = people[: spans[-1, 1]].copy(), codes[: spans[-1, 1]].copy()
    return Carriers(spans, units, people, codes, values.shape[1]), farthest


def of_dense_codes(codes: np.ndarray) -> Carriers:
    """List variants by people, as the first format of the store holds dosages."""
    step = np.float32(1 / packing.ONE_COPY)
    missing = packing.MISSING_DOSAGE / packing.ONE_COPY
    return concatenate([of_dosages(run * step, missing)[0] for run in batched(codes, 16)])


def concatenate(parts: Sequence[Carriers]) -> Carriers:
    starts = np.cumsum([0, *(len(part.people) for part in parts)])
    return Carriers(
        np.concatenate([part.spans + start for part, start in zip(parts, starts, strict=False)]),
        np.concatenate([part.units for part in parts]),
        np.concatenate([part.people for part in parts]),
        np.concatenate([part.codes for part in parts]),
        parts[0].n_people,
    )

"""A block's three summary statistics for ABC. They need no LD, and accumulate over chunks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rcc_dask.ranking.lead_kernels import TIE_TOLERANCE
from rcc_dask.records import run_lengths_of, slices

PEAK_POWER = 16  # as in `tally`: near |z| = 4, z to this power grows as the likelihood ratio does
_TINY = 1e-30
_FEWEST_IN_CLASS = 40
_PSEUDOCOUNT = 2  # variants


@dataclass(frozen=True)
class Summaries:
    """One entry for each block, real or simulated."""

    lead: np.ndarray  # its largest |z|
    prominence: np.ndarray  # log(lead / mean |z|): low where the whole block is associated
    support: np.ndarray  # log Σ (z / lead)¹⁶: about the log of the number of variants at the peak

    @classmethod
    def from_sums(cls, lead: np.ndarray, mean: np.ndarray, power_sums: np.ndarray) -> "Summaries":
        lead = np.maximum(lead, _TINY, dtype=float)
        support = np.log(np.maximum(power_sums, _TINY, dtype=float)) - PEAK_POWER * np.log(lead)
        prominence = np.log(lead / np.maximum(mean, _TINY))
        return cls(lead, np.maximum(prominence, 0), np.where(lead > 0.1, support, 0).clip(0))


class Partition:
    """The analysed variants by block. Blocks are numbered by their first variants."""

    def __init__(self, blocks: np.ndarray) -> None:
        # A block is mostly one run of variants, so the work is done on runs.
        self._starts, self._lengths = run_lengths_of(blocks)
        _, first, block = np.unique(blocks[self._starts], return_index=True, return_inverse=True)
        block = first.argsort().argsort()[block]
        self._block_of_run = block.astype(np.int32)
        self.sizes = np.bincount(block, self._lengths).astype(int)
        self._runs = np.argsort(block, kind="stable")
        self._first_runs = np.append(0, np.cumsum(np.bincount(block)))

    @cached_property
    def block(self) -> np.ndarray:
        return np.repeat(self._block_of_run, self._lengths)

    def block_of(self, rows: np.ndarray) -> np.ndarray:
        """As `block[rows]`, without an array as long as the variants."""
        return self._block_of_run[np.searchsorted(self._starts, rows, "right") - 1]

    @cached_property
    def size_classes(self) -> np.ndarray:
        return _size_classes(self.sizes)

    def members(self, block: int) -> np.ndarray:
        runs = self._runs[self._first_runs[block] : self._first_runs[block + 1]]
        lengths = self._lengths[runs]
        shifts = self._starts[runs] - (np.cumsum(lengths) - lengths)
        return np.arange(self.sizes[block]) + np.repeat(shifts, lengths)

    def sample(self, count: int) -> np.ndarray:
        """Return up to `count` blocks, at evenly spaced quantiles of size."""
        count = min(count, len(self.sizes))
        ranks = (2 * np.arange(count) + 1) * len(self.sizes) // (2 * count)
        return np.sort(np.argsort(self.sizes, kind="stable")[ranks])

    def summaries(
        self, z: np.ndarray, to_abs_z: Callable[[np.ndarray], np.ndarray] = np.abs
    ) -> Summaries:
        lead, abs_sums, power_sums = np.zeros((3, len(self.sizes)))
        for rows, starts, blocks in self._in_slices():
            abs_z = to_abs_z(z[rows]).clip(max=1e15)
            np.maximum.at(lead, blocks, np.maximum.reduceat(abs_z, starts))
            np.add.at(abs_sums, blocks, np.add.reduceat(abs_z, starts))
            powers = np.square(np.square(np.square(abs_z * abs_z)))  # z ** PEAK_POWER
            np.add.at(power_sums, blocks, np.add.reduceat(powers, starts))
        return Summaries.from_sums(lead, abs_sums / self.sizes, power_sums)

    def leads(self, z: np.ndarray) -> np.ndarray:
        """Return the first of each block's variants with its largest |z|, but for rounding."""
        largest, leads = np.zeros(len(self.sizes)), np.full(len(self.sizes), len(z))
        for rows, starts, blocks in self._in_slices():
            np.maximum.at(largest, blocks, np.maximum.reduceat(np.abs(z[rows]), starts))
        tied = largest - TIE_TOLERANCE * (1 + largest)
        for rows, starts, blocks in self._in_slices():
            block = np.repeat(blocks, np.diff(starts, append=rows.stop - rows.start))
            at_peak = np.flatnonzero(np.abs(z[rows]) >= tied[block])
            np.minimum.at(leads, block[at_peak], rows.start + at_peak)
        return leads

    def mean_precision(self, se: np.ndarray) -> np.ndarray:
        """Return each block's mean 1 / se². A small block's leans on that of all the variants."""
        sums = np.zeros(len(self.sizes))
        for rows, starts, blocks in self._in_slices():
            np.add.at(sums, blocks, np.add.reduceat(se[rows] ** -2.0, starts))
        typical = np.median(sums / self.sizes)
        return (sums + _PSEUDOCOUNT * typical) / (self.sizes + _PSEUDOCOUNT)

    def _in_slices(self) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """Yield some of the variants, where each run of one block starts in them, and its block."""
        for rows in slices(int(self.sizes.sum())):
            inner = slice(*np.searchsorted(self._starts, [rows.start + 1, rows.stop]))
            starts = np.append(0, self._starts[inner] - rows.start)
            yield rows, starts, self.block_of(rows.start + starts)


def _size_classes(sizes: np.ndarray) -> np.ndarray:
    """Class blocks by size, to within about a factor of 4; a small class joins the next."""
    classes = np.round(np.log(sizes / np.median(sizes)) / np.log(4)).astype(int)
    fewest = max(_FEWEST_IN_CLASS, len(sizes) / 20)
    for size_class in sorted(range(classes.min(), classes.max() + 1), key=abs, reverse=True):
        if size_class and (classes == size_class).sum() < fewest:
            classes[classes == size_class] -= np.sign(size_class)
    if 0 < (classes == 0).sum() < fewest and classes.any():
        classes[classes == 0] = min(np.unique(classes[classes != 0]), key=abs)
    return np.unique(classes, return_inverse=True)[1]

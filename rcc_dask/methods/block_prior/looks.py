"""What a block's z look like, in three numbers that need no LD and add up over chunks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rcc_dask.records import runs_of_equals, slices

PEAK_POWER = 16  # as in `tally`: near |z| = 4, z to this power grows as the likelihood ratio does
_TINY = 1e-30
_FEWEST_IN_GROUP = 40


@dataclass(frozen=True)
class Looks:
    """One entry for each block, real or simulated."""

    lead: np.ndarray  # its largest |z|
    prominence: np.ndarray  # log(lead / mean |z|): low where the whole block is raised
    support: np.ndarray  # log Σ (z / lead)¹⁶: about the log of the number of variants at the peak

    @classmethod
    def from_sums(cls, lead: np.ndarray, mean: np.ndarray, powers: np.ndarray) -> "Looks":
        lead = np.maximum(lead, _TINY, dtype=float)
        support = np.log(np.maximum(powers, _TINY, dtype=float)) - PEAK_POWER * np.log(lead)
        prominence = np.log(lead / np.maximum(mean, _TINY))
        return cls(lead, np.maximum(prominence, 0), np.where(lead > 0.1, support, 0).clip(0))


class Partition:
    """The analysed variants by block. Blocks are numbered by their first variants."""

    def __init__(self, blocks: np.ndarray) -> None:
        # A block is mostly one run of variants, so the work is done on runs.
        self._starts, self._lengths = runs_of_equals(blocks)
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
        """As `block[rows]`, without a number for every variant."""
        return self._block_of_run[np.searchsorted(self._starts, rows, "right") - 1]

    @cached_property
    def groups(self) -> np.ndarray:
        return _size_groups(self.sizes)

    def members(self, block: int) -> np.ndarray:
        own = self._runs[self._first_runs[block] : self._first_runs[block + 1]]
        lengths = self._lengths[own]
        shifts = self._starts[own] - (np.cumsum(lengths) - lengths)
        return np.arange(self.sizes[block]) + np.repeat(shifts, lengths)

    def sample(self, count: int) -> np.ndarray:
        """Return up to `count` blocks, spread evenly over their sizes."""
        count = min(count, len(self.sizes))
        places = (2 * np.arange(count) + 1) * len(self.sizes) // (2 * count)
        return np.sort(np.argsort(self.sizes, kind="stable")[places])

    def looks(self, z: np.ndarray, size_of: Callable[[np.ndarray], np.ndarray] = np.abs) -> Looks:
        lead, sizes, powers = np.zeros((3, len(self.sizes)))
        for rows in slices(len(z)):
            inner = slice(*np.searchsorted(self._starts, [rows.start + 1, rows.stop]))
            starts = np.append(0, self._starts[inner] - rows.start)
            size, own = size_of(z[rows]).clip(max=1e15), self.block_of(rows.start + starts)
            np.maximum.at(lead, own, np.maximum.reduceat(size, starts))
            np.add.at(sizes, own, np.add.reduceat(size, starts))
            size = np.square(np.square(np.square(size * size)))
            np.add.at(powers, own, np.add.reduceat(size, starts))
        return Looks.from_sums(lead, sizes / self.sizes, powers)


def _size_groups(sizes: np.ndarray) -> np.ndarray:
    """Group blocks whose sizes are within about a factor of 4; a small group joins the next."""
    groups = np.round(np.log(sizes / np.median(sizes)) / np.log(4)).astype(int)
    fewest = max(_FEWEST_IN_GROUP, len(sizes) / 20)
    for group in sorted(range(groups.min(), groups.max() + 1), key=abs, reverse=True):
        if group and (groups == group).sum() < fewest:
            groups[groups == group] -= np.sign(group)
    if 0 < (groups == 0).sum() < fewest and groups.any():
        groups[groups == 0] = min(np.unique(groups[groups != 0]), key=abs)
    return np.unique(groups, return_inverse=True)[1]

"""What a block's z look like, in three numbers that need no LD and add up over chunks."""

from dataclasses import dataclass

import numpy as np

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
        _, first, block = np.unique(blocks, return_index=True, return_inverse=True)
        self.block = first.argsort().argsort()[block]
        self.sizes = np.bincount(self.block)
        self._order = np.argsort(self.block, kind="stable")
        self._starts = np.cumsum(self.sizes) - self.sizes
        self.groups = _size_groups(self.sizes)

    def members(self, block: int) -> np.ndarray:
        return self._order[self._starts[block] :][: self.sizes[block]]

    def sample(self, count: int) -> np.ndarray:
        """Return up to `count` blocks, spread evenly over their sizes."""
        count = min(count, len(self.sizes))
        places = (2 * np.arange(count) + 1) * len(self.sizes) // (2 * count)
        return np.sort(np.argsort(self.sizes, kind="stable")[places])

    def looks(self, z: np.ndarray) -> Looks:
        size = np.abs(z)[self._order].clip(max=1e15)
        return Looks.from_sums(
            np.maximum.reduceat(size, self._starts),
            np.add.reduceat(size, self._starts) / self.sizes,
            np.add.reduceat(np.square(np.square(np.square(size * size))), self._starts),
        )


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

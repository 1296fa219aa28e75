"""The ABC reference table: simulated copies of some of the study's blocks, in each replicate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rcc_dask.methods.block_prior.kernels import tally
from rcc_dask.methods.block_prior.mixture import Effects
from rcc_dask.methods.block_prior.summaries import Summaries

_ROWS_OF_TALLY = 4
_IN_CACHE = 128  # variants, with all their replicates


@dataclass(frozen=True)
class ReferenceTable:
    """A block's first copy is noise alone, and the others add effects to the same noise.

    A tally holds the largest |z|, that variant's true z times the sign of its z, Σ|z| and
    Σz¹⁶. So the tallies of a block's parts merge in any order.
    """

    slot: np.ndarray  # each block's number among those simulated, ascending
    variants: np.ndarray  # how many were tallied
    tallies: np.ndarray  # blocks by copies by 4 by replicates

    @classmethod
    def none(cls) -> "ReferenceTable":
        return cls(np.empty(0, int), np.empty(0, int), np.empty((0, 0, 0, 0), np.float32))

    def first(self, replicates: int | None) -> "ReferenceTable":
        return ReferenceTable(self.slot, self.variants, self.tallies[..., :replicates])

    def followed_by(self, more: "ReferenceTable") -> "ReferenceTable":
        """Add further replicates of the same blocks."""
        return ReferenceTable(
            self.slot, self.variants, np.concatenate([self.tallies, more.tallies], -1)
        )

    def summaries(self) -> Summaries:
        lead, _, abs_sums, power_sums = np.moveaxis(self.tallies, 2, 0)
        mean = abs_sums / self.variants[:, None, None]
        return Summaries.from_sums(lead.ravel(), mean.ravel(), power_sums.ravel())

    def errors(self) -> np.ndarray:
        return (self.tallies[:, :, 0] - self.tallies[:, :, 1]).astype(float).ravel()

    def cells(self, effects: Effects) -> np.ndarray:
        rounds = self.tallies.shape[1] - 1
        cells = effects.cells_of(rounds * self.slot[:, None] + np.arange(rounds))
        return np.pad(cells[..., : self.tallies.shape[-1]], [(0, 0), (1, 0), (0, 0)]).ravel()


@dataclass(frozen=True)
class Simulator:
    effects: Effects
    rounds: int  # the copies with effects

    def simulate(
        self, slot: int, noise: np.ndarray, r: np.ndarray, mean_r2: float, information: np.ndarray
    ) -> ReferenceTable:
        """Tally some of a block's variants. `r` holds their correlations with its candidates."""
        noise = np.ascontiguousarray(with_partial_overlap(noise, information), np.float32)
        tallies = np.zeros((1 + self.rounds, _ROWS_OF_TALLY, noise.shape[1]), np.float32)
        signal = np.sqrt(information)[:, None].astype(np.float32)
        scales = background_scales(r, mean_r2, information).astype(np.float32)
        r, zeros = (r * signal).astype(np.float32), np.zeros_like(noise[:1])
        draws = range(self.rounds * slot, self.rounds * (slot + 1))
        effects = [self.effects.of(draw, mean_r2) for draw in draws]
        for start in range(0, len(noise), _IN_CACHE):
            rows = slice(start, start + _IN_CACHE)
            tally(noise[rows], zeros, scales[rows, 0], zeros[0], tallies[0])
            for draw, causal, copy_tally in zip(draws, effects, tallies[1:], strict=True):
                sds = self.effects.infinitesimal_sd_of(draw)
                tally(noise[rows], r[rows] @ causal, scales[rows, 0], sds, copy_tally)
        return ReferenceTable(np.array([slot]), np.array([len(noise)]), tallies[None])


def background_scales(r: np.ndarray, mean_r2: float, information: np.ndarray) -> np.ndarray:
    """Return a column: the relative size of each variant's true z from infinitesimal effects.

    Those are normal with the LD's correlation, so the paired replicate's noise serves for them.
    Their variance grows with the LD score; here with its square root, since the score is estimated
    from so few candidates.
    """
    relative_ld_score = np.mean(r * r, axis=1, keepdims=True) / mean_r2
    return np.sqrt(information)[:, None].astype(np.float32) * relative_ld_score**0.25


def with_partial_overlap(noise: np.ndarray, information: np.ndarray) -> np.ndarray:
    """Weaken the noise's correlation for variants that were measured in only some of the sample.

    The independent part of their noise comes from the paired replicate.
    """
    if (information == 1).all():
        return noise
    fraction = information[:, None].astype(np.float32)
    mixed, rest = np.sqrt(fraction) * noise, np.sqrt(1 - fraction) * noise
    mixed[:, ::2] += rest[:, 1::2]
    mixed[:, 1::2] -= rest[:, ::2]
    return mixed


def merge_reference_tables(parts: Sequence[ReferenceTable]) -> ReferenceTable:
    parts = [part for part in parts if len(part.slot)]
    if len(parts) < 2:
        return parts[0] if parts else ReferenceTable.none()
    slots = np.unique(np.concatenate([part.slot for part in parts]))
    variants = np.zeros(len(slots), int)
    tallies = np.empty((len(slots), *parts[0].tallies.shape[1:]), np.float32)
    for part in parts:
        rows = np.searchsorted(slots, part.slot)
        is_first = variants[rows] == 0
        variants[rows] += part.variants
        for row, added, first in zip(rows, part.tallies, is_first, strict=True):
            merged = tallies[row]
            if first:  # most blocks lie in one part
                merged[:] = added
                continue
            merged[:, :2] = np.where(added[:, :1] > merged[:, :1], added[:, :2], merged[:, :2])
            merged[:, 2:] += added[:, 2:]
    return ReferenceTable(slots, variants, tallies)

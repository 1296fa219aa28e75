"""The library: simulated copies of some of the study's blocks, in every replicate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rcc_dask.methods.block_prior.kernels import tally
from rcc_dask.methods.block_prior.kinds import Effects
from rcc_dask.methods.block_prior.looks import Looks

_ROWS_OF_TALLY = 4
_IN_CACHE = 128  # variants, with all their replicates


@dataclass(frozen=True)
class Library:
    """A block's first copy is noise alone, and the others add effects to the same noise.

    A tally holds the largest |z|, that variant's truth, mirrored if its z is negative, Σ|z| and
    Σz¹⁶. So the tallies of a block's parts merge in any order.
    """

    slot: np.ndarray  # each block's number among those simulated, ascending
    variants: np.ndarray  # how many were tallied
    tallies: np.ndarray  # blocks by copies by 4 by replicates

    @classmethod
    def none(cls) -> "Library":
        return cls(np.empty(0, int), np.empty(0, int), np.empty((0, 0, 0, 0), np.float32))

    def first(self, replicates: int | None) -> "Library":
        return Library(self.slot, self.variants, self.tallies[..., :replicates])

    def followed_by(self, more: "Library") -> "Library":
        """Add further replicates of the same blocks."""
        return Library(self.slot, self.variants, np.concatenate([self.tallies, more.tallies], -1))

    def looks(self) -> Looks:
        lead, _, sizes, powers = np.moveaxis(self.tallies, 2, 0)
        mean = sizes / self.variants[:, None, None]
        return Looks.from_sums(lead.ravel(), mean.ravel(), powers.ravel())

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
    ) -> Library:
        """Tally some of a block's variants. `r` holds their correlations with its candidates."""
        noise = np.ascontiguousarray(in_fewer_people(noise, information), np.float32)
        tallies = np.zeros((1 + self.rounds, _ROWS_OF_TALLY, noise.shape[1]), np.float32)
        signal = np.sqrt(information)[:, None].astype(np.float32)
        # Countless effects add up to a normal truth that follows the LD, as a partner's noise does.
        # Its variance grows with the LD score; with its root here, since so few candidates show it.
        spread = (signal * (np.mean(r * r, axis=1, keepdims=True) / mean_r2) ** 0.25).astype("f4")
        r, nothing = (r * signal).astype(np.float32), np.zeros_like(noise[:1])
        turns = range(self.rounds * slot, self.rounds * (slot + 1))
        effects = [self.effects.of(turn, mean_r2) for turn in turns]
        for start in range(0, len(noise), _IN_CACHE):
            rows = slice(start, start + _IN_CACHE)
            tally(noise[rows], nothing, spread[rows, 0], nothing[0], tallies[0])
            for turn, causal, own in zip(turns, effects, tallies[1:], strict=True):
                amounts = self.effects.infinitesimal_of(turn)
                tally(noise[rows], r[rows] @ causal, spread[rows, 0], amounts, own)
        return Library(np.array([slot]), np.array([len(noise)]), tallies[None])


def in_fewer_people(noise: np.ndarray, information: np.ndarray) -> np.ndarray:
    """A variant that only some cohorts measured shares only some of its neighbours' noise.

    The rest comes from the paired replicate.
    """
    if (information == 1).all():
        return noise
    share = information[:, None].astype(np.float32)
    mixed, rest = np.sqrt(share) * noise, np.sqrt(1 - share) * noise
    mixed[:, ::2] += rest[:, 1::2]
    mixed[:, 1::2] -= rest[:, ::2]
    return mixed


def merge_libraries(parts: Sequence[Library]) -> Library:
    if len(parts := [part for part in parts if len(part.slot)]) < 2:
        return parts[0] if parts else Library.none()
    slots = np.unique(np.concatenate([part.slot for part in parts]))
    variants = np.zeros(len(slots), int)
    tallies = np.empty((len(slots), *parts[0].tallies.shape[1:]), np.float32)
    for part in parts:
        places = np.searchsorted(slots, part.slot)
        is_first = variants[places] == 0
        variants[places] += part.variants
        for place, added, first in zip(places, part.tallies, is_first, strict=True):
            own = tallies[place]
            if first:  # most blocks lie in one part
                own[:] = added
                continue
            own[:, :2] = np.where(added[:, :1] > own[:, :1], added[:, :2], own[:, :2])
            own[:, 2:] += added[:, 2:]
    return Library(slots, variants, tallies)

"""Kinds of block, and the causal effects that a simulated block is given. All is in units of z.

A kind is a polygenic background of some strength, plus at most one larger effect.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from rcc_dask.resampling.noise import independent_noise
from rcc_dask.resampling.streams import Stream

CANDIDATES = 32  # the variants of a block that can be causal
# What a background adds to the mean χ². It comes from a few small effects, or from countless ones.
_FROM_FEW = [0, 0.04, 0.1, 0.22, 0.5, 1.1, 2.5, 7]
_FROM_COUNTLESS = [0.1, 0.25, 0.55, 1.2, 3]
BACKGROUNDS = np.array(_FROM_FEW + _FROM_COUNTLESS)
_SIZE_EDGES = 4 * np.sinh(np.linspace(0, np.arcsinh(8), 29))  # of the larger effect; up to 32
# A cell is a background and a narrow range of sizes; the first size is none. Kinds mix cells.
N_CELLS = len(BACKGROUNDS) * len(_SIZE_EDGES)

_NORMAL_SPREADS = [1, 1.5, 2.2, 3.3, 5, 7.5, 11, 17, 25]
_UNIFORM_LIMITS = [1.5, 2.2, 3, 3.7, 4.5, 5.5, 6.7, 8.2, 10]  # for effects that stop short
_TYPICAL_SIZES = [3, 4, 5, 6.2, 7.6]  # for effects that are all much alike
_WITHOUT_LARGER_EFFECT = 0.25  # the share of the simulated blocks
_FEWEST_SMALL_EFFECTS = 4  # expected in a background; the most is CANDIDATES
_SETS = 32


def _kinds() -> np.ndarray:
    """Return kinds by cells. The first kind has no effect at all."""
    middle, width = (_SIZE_EDGES[1:] + _SIZE_EDGES[:-1]) / 2, np.diff(_SIZE_EDGES)
    densities = [np.exp(-((middle / spread) ** 2) / 2) for spread in _NORMAL_SPREADS]
    densities += [middle < limit for limit in _UNIFORM_LIMITS]
    densities += [np.exp(-50 * ((middle - size) / (size + 1)) ** 2) for size in _TYPICAL_SIZES]
    sizes = np.pad(width * np.array(densities), [(1, 0), (1, 0)])
    sizes[0, 0] = 1
    return np.kron(np.eye(len(BACKGROUNDS)), sizes / sizes.sum(axis=1, keepdims=True))


KINDS = _kinds()


class Effects(NamedTuple):
    """Sets of effects for every replicate, which the simulated blocks take in turn."""

    background: np.ndarray  # sets by candidates by replicates, for a block whose mean r² is 1
    larger: np.ndarray  # the same shape
    infinitesimal: np.ndarray  # sets by replicates: the truth's spread from countless effects
    cell: np.ndarray  # sets by replicates

    def of(self, turn: int, mean_r2: float) -> np.ndarray:
        return self.background[turn % _SETS] * float(mean_r2**-0.5) + self.larger[turn % _SETS]

    def infinitesimal_of(self, turn: int) -> np.ndarray:
        return self.infinitesimal[turn % _SETS]

    def cells_of(self, turns: np.ndarray) -> np.ndarray:
        return self.cell[turns % _SETS]


@lru_cache(2)
def draw_effects(seed: int, replicates: range) -> Effects:
    indices = np.arange(_SETS * (2 * CANDIDATES + 5))
    normals = independent_noise(indices, replicates, seed, Stream.CAUSAL_EFFECTS)
    normals, rest = np.split(normals.reshape(_SETS, -1, len(replicates)), [CANDIDATES], axis=1)
    uniforms = special.ndtr(rest).clip(1e-12, 1 - 1e-12)
    strength, density, presence, size, place = uniforms[:, CANDIDATES:].transpose(1, 0, 2)

    # Blocks without a background are the most common in a study, so they get a double share.
    level = np.maximum((strength * (len(BACKGROUNDS) + 1)).astype(int) - 1, 0)
    share = (_FEWEST_SMALL_EFFECTS / CANDIDATES) ** density
    countless = BACKGROUNDS[level] * (level >= len(_FROM_FEW))
    deviation = np.sqrt((BACKGROUNDS[level] - countless) / (share * CANDIDATES))
    background = normals * (uniforms[:, :CANDIDATES] < share[:, None]) * deviation[:, None]

    size = np.interp(size, np.linspace(0, 1, len(_SIZE_EDGES)), _SIZE_EDGES)
    size *= presence > _WITHOUT_LARGER_EFFECT
    is_causal = np.arange(CANDIDATES)[:, None] == (place[:, None] * CANDIDATES).astype(int)
    cell = level * len(_SIZE_EDGES) + np.searchsorted(_SIZE_EDGES, size)
    larger = is_causal * size[:, None] * np.sign(normals)
    spread = np.sqrt(countless, dtype=np.float32)
    return Effects(background.astype(np.float32), larger.astype(np.float32), spread, cell)

"""The mixture prior on a block's causal effects: its components, draws, and fitted weights.

A component is a polygenic background of some strength, plus at most one larger effect. Effects
are in units of z.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from rcc_dask.resampling.noise import independent_noise
from rcc_dask.resampling.streams import Stream

CANDIDATES = 32  # the variants of a block that can be causal
# What a background adds to the mean χ². It is sparse (a few small effects) or infinitesimal.
_SPARSE = [0, 0.04, 0.1, 0.22, 0.5, 1.1, 2.5, 7]
_INFINITESIMAL = [0.1, 0.25, 0.55, 1.2, 2.5, 5, 11]
BACKGROUNDS = np.array(_SPARSE + _INFINITESIMAL)
SIZES = 4 * np.sinh(np.linspace(0, np.arcsinh(8), 29))  # of the larger effect; up to 32
# A cell is a background and a bin of the larger effect's size; the first bin is no effect.
# Each component is a distribution over the cells.
N_CELLS = len(BACKGROUNDS) * len(SIZES)

_NORMAL_SDS = [1, 1.5, 2.2, 3.3, 5, 7.5, 11, 17, 25]
_UNIFORM_LIMITS = [1.5, 2.2, 3, 3.7, 4.5, 5.5, 6.7, 8.2, 10]  # for effects with an upper bound
_TYPICAL_SIZES = [3, 4, 5, 6.2, 7.6]  # for effects of nearly equal size
_WITHOUT_LARGER_EFFECT = 0.25  # the fraction of the simulated blocks
_FEWEST_SMALL_EFFECTS = 4  # expected in a background; the most is CANDIDATES
_SETS = 32

FITS, _MOST_FITS = 16, 64  # a study with few blocks needs more, and can afford them
_EM_STEPS = 120
# Pseudocounts, in blocks. The first is divided among all components, so that no weight is zero.
_FLAT_PSEUDOCOUNT = 0.5
# On the null component, per real block. Effects too small to tell from zero are then taken as zero.
_NULL_PSEUDOCOUNT = 0.02
_POOLED_PSEUDOCOUNT = 50  # per size class; it shrinks the class's weights toward the pooled ones
_BATCH_SIZE = 128  # blocks, which BLAS multiplies within the processor's cache


def _components() -> np.ndarray:
    """Return components by cells. The first is the null component, with no effect at all."""
    middle, width = (SIZES[1:] + SIZES[:-1]) / 2, np.diff(SIZES)
    densities = [np.exp(-((middle / sd) ** 2) / 2) for sd in _NORMAL_SDS]
    densities += [middle < limit for limit in _UNIFORM_LIMITS]
    densities += [np.exp(-50 * ((middle - size) / (size + 1)) ** 2) for size in _TYPICAL_SIZES]
    sizes = np.pad(width * np.array(densities), [(1, 0), (1, 0)])
    sizes[0, 0] = 1
    return np.kron(np.eye(len(BACKGROUNDS)), sizes / sizes.sum(axis=1, keepdims=True))


COMPONENTS = _components()


class Effects(NamedTuple):
    """Sets of effects for every replicate. Successive draws cycle through the sets."""

    background: np.ndarray  # sets by candidates by replicates, for a block whose mean r² is 1
    larger: np.ndarray  # the same shape
    infinitesimal_sd: np.ndarray  # sets by replicates: of the true z, from infinitesimal effects
    cell: np.ndarray  # sets by replicates

    def of(self, draw: int, mean_r2: float) -> np.ndarray:
        return self.background[draw % _SETS] * float(mean_r2**-0.5) + self.larger[draw % _SETS]

    def infinitesimal_sd_of(self, draw: int) -> np.ndarray:
        return self.infinitesimal_sd[draw % _SETS]

    def cells_of(self, draws: np.ndarray) -> np.ndarray:
        return self.cell[draws % _SETS]


@lru_cache(2)
def draw_effects(seed: int, replicates: range) -> Effects:
    indices = np.arange(_SETS * (2 * CANDIDATES + 5))
    normals = independent_noise(indices, replicates, seed, Stream.CAUSAL_EFFECTS)
    normals, rest = np.split(normals.reshape(_SETS, -1, len(replicates)), [CANDIDATES], axis=1)
    uniforms = special.ndtr(rest).clip(1e-12, 1 - 1e-12)
    strength, density, presence, size, position = uniforms[:, CANDIDATES:].transpose(1, 0, 2)

    # Blocks without a background are the most common in a study, so they are drawn twice as often.
    level = np.maximum((strength * (len(BACKGROUNDS) + 1)).astype(int) - 1, 0)
    causal_fraction = (_FEWEST_SMALL_EFFECTS / CANDIDATES) ** density
    infinitesimal = BACKGROUNDS[level] * (level >= len(_SPARSE))
    sd = np.sqrt((BACKGROUNDS[level] - infinitesimal) / (causal_fraction * CANDIDATES))
    background = normals * (uniforms[:, :CANDIDATES] < causal_fraction[:, None]) * sd[:, None]

    size = np.interp(size, np.linspace(0, 1, len(SIZES)), SIZES)
    size *= presence > _WITHOUT_LARGER_EFFECT
    is_causal = np.arange(CANDIDATES)[:, None] == (position[:, None] * CANDIDATES).astype(int)
    cell = level * len(SIZES) + np.searchsorted(SIZES, size)
    larger = is_causal * size[:, None] * np.sign(normals)
    infinitesimal_sd = np.sqrt(infinitesimal, dtype=np.float32)
    return Effects(background.astype(np.float32), larger.astype(np.float32), infinitesimal_sd, cell)


def fit_component_weights(
    likelihoods: list[np.ndarray], counts: list[np.ndarray], rng: np.random.Generator
) -> np.ndarray:
    """Return size classes by components by fits, given each class's blocks by components.

    `counts` says how many blocks each row stands for. Each fit is a Bayesian bootstrap replicate,
    with random weights on the blocks, so the fits vary as much as the mixture is uncertain.
    """
    n_components, total = likelihoods[0].shape[1], sum(count.sum() for count in counts)
    fits = int(np.clip(FITS * 1024 // sum(map(len, counts)), FITS, _MOST_FITS))
    block_weights = [
        _in_batches(rng.gamma(count[:, None], size=(len(count), fits)), 0) for count in counts
    ]
    scaled = [
        _in_batches(rows / rows.max(axis=1, keepdims=True) + 1e-20, 1) for rows in likelihoods
    ]
    pseudocounts = rng.gamma(_FLAT_PSEUDOCOUNT / n_components, size=(n_components, fits)) + 1e-6
    pseudocounts[0] += _NULL_PSEUDOCOUNT * total
    class_fractions = np.array([count.sum() / total for count in counts])[:, None, None]

    weights = np.full((len(counts), n_components, fits), 1 / n_components)
    for _ in range(_EM_STEPS):
        classes = zip(scaled, block_weights, weights.astype(np.float32), strict=True)
        expected = weights * np.array([_gradient(*size_class) for size_class in classes])
        expected += class_fractions * pseudocounts
        expected += _POOLED_PSEUDOCOUNT * expected.sum(axis=0) / expected.sum(axis=(0, 1))
        weights = expected / expected.sum(axis=1, keepdims=True)
    return weights


def _in_batches(rows: np.ndarray, filler: float) -> np.ndarray:
    padded = np.pad(rows, [(0, -len(rows) % _BATCH_SIZE), (0, 0)], constant_values=filler)
    return padded.astype(np.float32).reshape(-1, _BATCH_SIZE, rows.shape[1])


def _gradient(
    likelihoods: np.ndarray, block_weights: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Return the weighted log likelihood's gradient in the mixture weights."""
    gradient = np.zeros_like(weights)
    for rows, row_weights in zip(likelihoods, block_weights, strict=True):
        gradient += rows.T @ (row_weights / (rows @ weights))
    return gradient

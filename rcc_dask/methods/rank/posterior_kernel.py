"""The compiled look-up of posterior draws."""

import numpy as np

from rcc_dask.compiled import kernel
from rcc_dask.models.kernels.simd import count_bits
from rcc_dask.ranking.lead_kernels import TIE_TOLERANCE

_ROUNDING = 1e-5  # more than single precision can take from a bound


@kernel
def _between(z: float, z_grid: np.ndarray) -> tuple[int, float]:
    """Return the node below |z|, and how far it is to the next."""
    i = min(int(np.searchsorted(z_grid, abs(z), side="right")), len(z_grid) - 1) - 1
    return i, (abs(z) - z_grid[i]) / (z_grid[i + 1] - z_grid[i])


@kernel
def _look_up(
    table: np.ndarray,
    stratum: int,
    i: int,
    along: float,
    prior: int,
    noise: float,
    grid: np.ndarray,
) -> float:
    place = min(max((noise - grid[0]) * (1 / (grid[1] - grid[0])), 0.0), len(grid) - 1.000001)
    s, p, j, one = np.uint64(stratum), np.uint64(prior), np.uint64(place), np.uint64(1)
    below, above = np.uint64(i), np.uint64(i) + one
    left, right = table[s, below, p, j], table[s, below, p, j + one]
    left += along * (table[s, above, p, j] - left)
    right += along * (table[s, above, p, j + one] - right)
    return left + (place - j) * (right - left)


@kernel
def draw_truth(
    z: np.ndarray,
    strata: np.ndarray,
    noise: np.ndarray,
    priors: np.ndarray,
    table: np.ndarray,
    z_grid: np.ndarray,
    noise_grid: np.ndarray,
) -> np.ndarray:
    """Return each variant's posterior quantile at Φ(the noise of the paired replicate).

    `table` is strata by z_grid by priors by noise_grid, and `priors` picks one per replicate.
    """
    truth = np.empty(noise.shape)
    for variant in range(len(z)):
        (i, along), sign = _between(z[variant], z_grid), -1.0 if z[variant] < 0 else 1.0
        for k in range(len(priors)):
            paired = sign * noise[variant, k ^ 1]
            quantile = _look_up(table, strata[variant], i, along, priors[k], paired, noise_grid)
            truth[variant, k] = sign * quantile
    return truth


def envelope(table: np.ndarray, noise_grid: np.ndarray) -> np.ndarray:
    """Return strata by z_grid by (a, b, c, d), such that under every prior the quantile at a noise
    u is at most a + b·max(u, 0), and at least −c − d·max(−u, 0). The grid must hold 0."""
    lines = []
    for side in (1, -1):
        highest, out = (side * table).max(axis=2), side * noise_grid > 1e-9
        start = highest[..., ~out].max(axis=-1)
        slopes = (highest[..., out] - start[..., None]) / np.abs(noise_grid[out])
        lines += [start, slopes.max(axis=-1).clip(0)]
    return np.stack(lines, axis=-1)


@kernel
def draw_leading_truth(
    arguments: tuple[np.ndarray, ...],
    bounds: np.ndarray,
    factor: float,
    blocks: np.ndarray,
    n_blocks: int,
    by_size: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Return blocks by replicates: the row that leads on truth + factor × noise, and its truth.

    It is `best_rows` after `draw_truth(*arguments)`. But the truth is looked up only where its
    `envelope` lets the variant beat the best so far, which is in a few replicates of each hundred.
    """
    z, strata, noise, priors, table, z_grid, noise_grid = arguments
    count, f = len(priors), np.float32
    to_beat = np.full((n_blocks, count), -np.inf)
    thresholds = to_beat.astype(np.float32)
    winners, truth = np.full((n_blocks, count), -1), np.full((n_blocks, count), np.nan)
    may_lead = np.zeros(-(-count // 8) * 8, np.uint8)
    words, partners = may_lead.view(np.uint64), np.empty(count, np.float32)
    for variant in range(len(z)):
        (i, along), sign = _between(z[variant], z_grid), -1.0 if z[variant] < 0 else 1.0
        stratum, block, variant_noise = strata[variant], blocks[variant], noise[variant]
        below, above, threshold = bounds[stratum, i], bounds[stratum, i + 1], thresholds[block]
        margin = _ROUNDING * (10 + abs(z[variant]))
        a = f(below[0] + along * (above[0] - below[0]) + margin)
        b = f(below[1] + along * (above[1] - below[1]))
        c = f(below[2] + along * (above[2] - below[2]) + margin)
        d = f(below[3] + along * (above[3] - below[3]))
        for k in range(count // 2):
            partners[2 * k], partners[2 * k + 1] = variant_noise[2 * k + 1], variant_noise[2 * k]
        for k in range(count):
            u, e = f(sign) * partners[k], f(sign * factor) * f(variant_noise[k])
            upper_bound = max(a + b * max(u, f(0)) + e, c + d * max(-u, f(0)) - e)
            may_lead[k] = upper_bound > threshold[k]
        for word in range(len(words)):
            flags = words[word]
            while flags:
                k = 8 * word + count_bits(~flags & (flags - np.uint64(1))) // 8
                flags &= flags - np.uint64(1)
                paired = sign * variant_noise[k ^ 1]
                true_z = sign * _look_up(table, stratum, i, along, priors[k], paired, noise_grid)
                score = true_z + factor * variant_noise[k]
                score = abs(score) if by_size else score
                if score > to_beat[block, k]:
                    to_beat[block, k] = score + TIE_TOLERANCE * (1 + abs(score))
                    threshold[k], winners[block, k], truth[block, k] = score, variant, true_z
    return winners, truth

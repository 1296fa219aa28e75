"""The compiled look-up of posterior draws."""

import numpy as np

from rcc_dask.compiled import kernel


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
    per_step, last = 1 / (noise_grid[1] - noise_grid[0]), len(noise_grid) - 1.000001
    for variant in range(len(z)):
        size, sign = abs(z[variant]), -1.0 if z[variant] < 0 else 1.0
        i = min(np.searchsorted(z_grid, size, side="right"), len(z_grid) - 1) - 1
        along = (size - z_grid[i]) / (z_grid[i + 1] - z_grid[i])
        below, above = table[strata[variant], i], table[strata[variant], i + 1]
        for k in range(len(priors)):
            place = min(max((sign * noise[variant, k ^ 1] - noise_grid[0]) * per_step, 0.0), last)
            p, j = np.uint64(priors[k]), np.uint64(place)
            j1 = j + np.uint64(1)
            left = below[p, j] + along * (above[p, j] - below[p, j])
            right = below[p, j1] + along * (above[p, j1] - below[p, j1])
            truth[variant, k] = sign * (left + (place - j) * (right - left))
    return truth

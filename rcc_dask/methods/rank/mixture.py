"""A prior for effects in z units: a mixture of zero-centred normals, and its posterior."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from rcc_dask.methods.interface import FEW_DF

_BIN_WIDTH = 0.02
NOISE_GRID = np.linspace(-5, 5, 81)  # posterior quantiles are tabulated at Φ of these


class Mixture:
    """The components, and the grids, for statistics up to `largest` with `df` degrees of freedom.

    Given a component of standard deviation s, a statistic is √(1 + s²) times Student's t. With
    few degrees of freedom, effects are in units of the true standard error, not of its estimate.
    """

    def __init__(self, largest: float, df: float) -> None:
        largest = max(largest, 1)
        steps = np.ceil(np.log(2 * largest / 0.1) / np.log(1.3))
        self.variances = np.append(0, 0.1 * 1.3 ** np.arange(steps + 1)) ** 2
        self.df = min(df, 1e8)
        # Beyond 12 the posterior only drifts slowly from z.
        coarse = 12 * 1.1 ** np.arange(max(np.log(largest / 12) / np.log(1.1), 0) + 2)
        grid = np.append(np.arange(120) / 10, coarse)
        self.z_grid = grid[: np.searchsorted(grid, largest) + 1]

    def histogram_bins(self, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the likelihoods of the occupied bins of |z|, and each value's bin."""
        bins, occupied = pd.factorize(np.floor(size / _BIN_WIDTH), sort=True)
        return self._likelihoods((occupied + 0.5) * _BIN_WIDTH), bins

    def quantiles(self, weights: np.ndarray) -> np.ndarray:
        """Return the posterior's quantiles, z_grid by NOISE_GRID."""
        effects, component_cdfs, likelihoods = self._posterior_parts
        posterior = likelihoods * weights
        posterior /= posterior.sum(axis=1, keepdims=True)
        cdfs = (component_cdfs @ posterior[:, :, None])[:, :, 0]
        levels = special.ndtr(NOISE_GRID)
        return np.array([np.interp(levels, *row) for row in zip(cdfs, effects, strict=True)])

    def _likelihoods(self, z: np.ndarray) -> np.ndarray:
        """Return values by components, each row scaled to a largest entry of 1."""
        total = 1 + self.variances
        logs = -(np.log(total) + (self.df + 1) * np.log1p(z[:, None] ** 2 / total / self.df)) / 2
        return np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -300))

    @cached_property
    def _posterior_parts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        z = self.z_grid[:, None]
        total = 1 + self.variances
        shrink = self.variances / total
        # Each component's posterior is taken as normal, with its exact mean and variance.
        mean_square = (self.df + 1) / (self.df + z**2 / total)  # of estimated over true se
        if self.df < FEW_DF:
            ratio = special.poch((self.df + 1) / 2, 0.5) * np.sqrt(2 * mean_square / (self.df + 1))
            centre = z * shrink * ratio
            sd = np.sqrt(shrink + (z * shrink) ** 2 * (mean_square - ratio**2))
        else:
            centre = z * shrink
            sd = np.sqrt(shrink / mean_square * (self.df + 1) / (self.df - 1))
        near_zero = np.sinh(np.linspace(-4.6, 4.6, 60)) / 10
        grids = [np.append(near_zero, [-1e-9, 1e-9]) + 0 * z, z * np.linspace(0, 1, 41)[1:]]
        grids.append(z + sd[:, -1:] * np.linspace(-6, 6, 121))
        effects = np.sort(np.hstack(grids), axis=1)
        distance = effects[:, :, None] - centre[:, None]
        cdfs = special.ndtr(distance / np.maximum(sd, 1e-12)[:, None])
        return effects, cdfs, self._likelihoods(self.z_grid)

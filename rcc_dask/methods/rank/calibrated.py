"""The calibrated method: each replicate's true effects are drawn from the posterior.

docs/methods.md gives the steps and the reasons for them.
"""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from rcc_dask.methods.block_prior.summaries import Partition
from rcc_dask.methods.interface import FEW_DF, Batch, Observed, Settings, State
from rcc_dask.methods.mixture_weights import fit_weights
from rcc_dask.methods.rank.posterior_kernel import draw_leading_truth, draw_truth, envelope
from rcc_dask.ranking.lead_errors import AtLeads, Replicates
from rcc_dask.ranking.leads import numbered
from rcc_dask.resampling.streams import Stream, generator

PRIORS = 16  # refits of the prior, which the replicates cycle through
_FEWEST_FOR_STRATA = 900
# Set by simulation: the share of variance added at rank 1, and the correction, in standard
# deviations of the error, from which all of it is added.
_ADDED_VARIANCE = 0.35
_FULL_CORRECTION = 0.2
_BIN_WIDTH = 0.02
NOISE_GRID = np.linspace(-5, 5, 81)  # posterior quantiles are tabulated at Φ of these


def fit_priors(
    observed: Observed, settings: Settings, scores: np.ndarray, refits: int = PRIORS
) -> State:
    """Fit priors to each third of the variants by `scores`."""
    size = observed.abs_z
    mixture, strata = Mixture(size.max(), observed.df), _strata(scores)
    # A Bayesian bootstrap of neighbourhoods carries the prior's uncertainty into the replicates.
    neighbourhoods = Partition(observed.neighbourhoods)

    tables = []
    for stratum in range(strata.max() + 1):
        in_stratum = strata == stratum
        neighbourhood_of = neighbourhoods.block[in_stratum]
        likelihoods, bins = mixture.histogram_bins(size[in_stratum])
        best = fit_weights(likelihoods, np.bincount(bins))
        quantiles = []
        for prior in range(refits):
            rng = generator(settings.seed, Stream.PRIOR_WEIGHTS, prior)
            weights = 1e-3 + rng.exponential(size=len(neighbourhoods.sizes))
            counts = np.bincount(bins, weights[neighbourhood_of])
            quantiles.append(mixture.quantiles(fit_weights(likelihoods, counts, best)))
        tables.append(np.stack(quantiles, axis=1))
    return {
        "table": np.array(tables),
        "envelope": envelope(np.array(tables), NOISE_GRID),
        "z_grid": mixture.z_grid,
        "strata": observed.by_variant(strata),
        "df": np.array(observed.df, float),
    }


def _strata(ld_scores: np.ndarray) -> np.ndarray:
    """Split the variants in thirds: those that tag more have larger marginal effects."""
    if len(ld_scores) < _FEWEST_FOR_STRATA:
        return np.zeros(len(ld_scores), np.uint8)
    # The margin keeps variants in perfect LD, whose scores differ by rounding, on one side.
    cuts = np.quantile(ld_scores, [1 / 3, 2 / 3]) + 1e-4
    thirds = (ld_scores > cuts[0]).astype(np.uint8) + (ld_scores > cuts[1])
    for third in (2, 1):
        if (thirds == third).sum() < _FEWEST_FOR_STRATA / 6:
            thirds[thirds == third] -= 1
    return (np.cumsum(np.bincount(thirds) > 0) - 1).astype(np.uint8)[thirds]


def posterior_draws(batch: Batch, state: State, noise: np.ndarray) -> np.ndarray:
    """Return true effects: posterior quantiles at the paired replicate's noise."""
    truth = draw_truth(*_kernel_arguments(batch, state, noise))
    truth *= batch.standard_error
    return truth


def _kernel_arguments(batch: Batch, state: State, noise: np.ndarray) -> tuple[Any, ...]:
    replicates = batch.replicates
    priors = np.arange(replicates.start, replicates.stop) // 2 % state["table"].shape[2]
    z, strata = (batch.beta / batch.standard_error)[:, 0], state["strata"][batch.variants]
    return z, strata, noise, priors, state["table"], state["z_grid"], NOISE_GRID


def draw_replicates(batch: Batch, state: State) -> Replicates:
    noise = np.ascontiguousarray(batch.data_noise(), float)
    truth = posterior_draws(batch, state, noise)
    df = float(state["df"])
    if df >= FEW_DF:
        return batch.around(truth, noise * _sd_of_t(df))
    return batch.around(truth, noise, df)


def draw_leads(batch: Batch, state: State, blocks: np.ndarray, rank_by: str) -> AtLeads | None:
    """Return what `draw_replicates` gives at the leads, without drawing the other truths."""
    if (df := float(state["df"])) < FEW_DF:
        return None
    noise, factor = np.ascontiguousarray(batch.data_noise()), _sd_of_t(df)
    arguments, bounds = _kernel_arguments(batch, state, noise), state["envelope"]
    rows, truth = draw_leading_truth(arguments, bounds, factor, *numbered(blocks), rank_by == "abs")
    se, at_leads = batch.standard_error[rows.T, 0], np.take_along_axis(noise, rows, 0).astype(float)
    return AtLeads(rows.T, Replicates(se * truth.T + se * (at_leads.T * factor), se, se * truth.T))


def _sd_of_t(df: float) -> float:
    return (1 + 2 / (df - 2)) ** 0.5


def widen(errors: np.ndarray, added_variance: np.ndarray | float) -> np.ndarray:
    """Inflate each rank's error variance. A hit that needs no correction keeps its width."""
    mean, sd = np.nanmean(errors, axis=0), np.nanstd(errors, axis=0)
    fraction = np.minimum(np.abs(mean) / (_FULL_CORRECTION * np.maximum(sd, 1e-300)), 1)
    return mean + (errors - mean) * np.sqrt(1 + added_variance * fraction)


def allow_for_the_correction(errors: np.ndarray) -> np.ndarray:
    """The correction is itself estimated, at the top from few hits."""
    return widen(errors, _ADDED_VARIANCE / np.sqrt(np.arange(1, errors.shape[1] + 1)))


def fit_by_ld(observed: Observed, settings: Settings) -> State:
    return fit_priors(observed, settings, observed.ld_scores)


class Mixture:
    """A prior of zero-centred normals, for statistics up to `largest` with `df` degrees of freedom.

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

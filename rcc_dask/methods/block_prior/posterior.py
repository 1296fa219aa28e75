"""The fitted prior and each lead's posterior, from the reference table and the study's blocks."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from rcc_dask import records
from rcc_dask.methods.block_prior.density import LARGEST_Z, TRUTHS
from rcc_dask.methods.block_prior.grid import LEADS, Grid, LeadModel, features_of
from rcc_dask.methods.block_prior.kernels import histogram_quantiles
from rcc_dask.methods.block_prior.mixture import (
    COMPONENTS,
    draw_effects,
    fit_component_weights,
)
from rcc_dask.methods.block_prior.precision import PrecisionModel, fit_precision
from rcc_dask.methods.block_prior.reference_table import ReferenceTable
from rcc_dask.methods.block_prior.summaries import Partition, Summaries
from rcc_dask.ranking.pivot import onto_full_fit
from rcc_dask.resampling.streams import Stream, generator

_EDGES = np.append(TRUTHS - 0.05, TRUTHS[-1] + 0.05)
_MOST_FITTED = 4096  # of the strongest blocks, and as many again to stand for the rest
# In standard errors. The grid blurs a truth of zero by about this much, so the ends allow for it.
_RESOLUTION = 0.05
# The variance between fits understates the uncertainty of a lead with few like it, since no fit can
# weight blocks that the study lacks. So it is added this many more times. Both are from simulation.
_VARIANCE_INFLATION = 2
_VARIANCE_INFLATION_AT_TOP = 6  # further times, divided by the rank
# The seed also moves the likelihoods, and the copies of a block share their noise. The Monte Carlo
# variance of the regression and of the bootstrap leaves that out, and is multiplied by this.
_SEED_FACTOR = 2


@dataclass(frozen=True)
class ErrorDistributions:
    """The posteriors of some variants' errors: how far each |z| exceeds its true z."""

    probabilities: np.ndarray  # variants by TRUTHS
    added_variance: np.ndarray
    size: np.ndarray  # |z|, or |t|
    df: float

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        """Return levels by variants."""
        truths = _quantiles(self.probabilities, 1 - levels).T
        variance, normal = _variance(self.probabilities), special.ndtri(levels)[:, None]
        added_sd = _RESOLUTION + np.sqrt(variance + self.added_variance) - np.sqrt(variance)
        return self._as_errors(truths - added_sd * normal, normal)

    def means(self) -> np.ndarray:
        return self._as_errors(self.probabilities @ TRUTHS, 0)

    def _as_errors(self, truths: np.ndarray, without_selection: np.ndarray | float) -> np.ndarray:
        z, ones = as_normal(self.size, self.df), np.ones(len(self.size))
        # From the grid's last lead on, selection no longer matters and errors are standard normal.
        plain = np.interp(z, LEADS[-2:], [0, 1])
        errors = (1 - plain) * (np.minimum(z, LARGEST_Z) - truths) + plain * without_selection
        if np.isinf(self.df):
            return errors
        return self.size - onto_full_fit(z - errors, z, ones, self.size, ones)


@dataclass(frozen=True)
class Posterior:
    """The prior that was fitted to one study's z, and what follows for its leads."""

    partition: Partition
    df: float
    priors: np.ndarray  # size classes by cells by fits
    models: list[LeadModel]  # by size class
    precision: PrecisionModel
    # These are by block.
    leads: np.ndarray
    summaries: Summaries
    mean_precision: np.ndarray

    def of_leads(self, rows: np.ndarray, z: np.ndarray, se: np.ndarray) -> ErrorDistributions:
        """Each of the rows leads its block. `z` and `se` are theirs."""
        blocks = self.partition.block_of(rows)
        summaries = records.select(self.summaries, blocks)
        classes = self.partition.size_classes[blocks]
        before, between_fits = _by_size_class(self.models, summaries, classes)
        joint = before * np.exp(self.precision_log_likelihoods(blocks, se, summaries.support))
        probabilities = joint / joint.sum(axis=1, keepdims=True)
        # Leads that are tied but for rounding share a rank.
        rank = 1 + np.searchsorted(np.sort(-self.summaries.lead), -summaries.lead * (1 + 1e-6))
        added = between_fits * (_VARIANCE_INFLATION + _VARIANCE_INFLATION_AT_TOP / rank)
        added *= np.minimum(_variance(probabilities) / _variance(before), 1)
        return ErrorDistributions(probabilities, added, np.abs(z), self.df)

    def monte_carlo_errors(
        self, rows: np.ndarray, errors: ErrorDistributions, level: float
    ) -> np.ndarray:
        """Return the standard errors of the leads' lower and upper true z, between seeds."""
        blocks = self.partition.block_of(rows)
        summaries = records.select(self.summaries, blocks)
        between_fits, ends, by_class = np.empty(len(rows)), [], []
        for size_class, model in enumerate(self.models):
            here = self.partition.size_classes[blocks] == size_class
            in_class = records.select(summaries, here)
            between_fits[here] = model.variance_between_fits(in_class)
            by_class.append((here, model.density, features_of(in_class, model.supports)))
        for chance in ((1 - level) / 2, (1 + level) / 2):
            is_below = _quantiles(errors.probabilities, np.array([chance])) >= TRUTHS
            variance = np.empty(len(rows))
            for here, density, features in by_class:
                variance[here] = density.variance_of_chance(
                    features, errors.probabilities[here], is_below[here]
                )
            # The chance varies about lognormally, which keeps it within bounds.
            tail = min(chance, 1 - chance)
            factor = np.exp(np.sqrt(_SEED_FACTOR * variance)[:, None] / tail * [-1, 1])
            near = np.minimum(tail * factor, 0.5)
            spread = np.ptp(
                _quantiles(errors.probabilities, near if chance < 0.5 else 1 - near), axis=1
            )
            ends.append(
                np.sqrt(spread**2 / 4 + _SEED_FACTOR * between_fits / self.priors.shape[-1])
            )
        return np.array(ends) * np.interp(summaries.lead, LEADS[-2:], [1, 0])

    def precision_log_likelihoods(
        self, blocks: np.ndarray, se: np.ndarray, support: np.ndarray
    ) -> np.ndarray:
        return self.precision.log_likelihoods(-np.log(se**2 * self.mean_precision[blocks]), support)


class BlockPrior:
    """The likelihood of the blocks, which serves any z of the same variants."""

    def __init__(
        self,
        reference: ReferenceTable,
        size_classes: np.ndarray,
        partition: Partition,
        independent_count: float,
        df: float,
        seed: int,
    ) -> None:
        """`size_classes` has the class of each of the reference table's slots."""
        self._partition, self._df, self._seed = partition, df, seed
        # Blocks that are shorter than the LD are correlated, so each counts for less in the fit.
        self._block_weight = min(independent_count / len(partition.sizes), 1)
        effects = draw_effects(seed, range(reference.tallies.shape[-1]))
        size_classes = size_classes[reference.slot]
        self._grids = []
        for size_class in range(partition.size_classes.max() + 1):
            simulated = reference
            if size_class in size_classes:
                simulated = records.select(reference, size_classes == size_class)
            self._grids.append(
                Grid(simulated.summaries(), simulated.errors(), simulated.cells(effects))
            )

    def fit(self, z: np.ndarray, se: np.ndarray) -> Posterior:
        partition, classes = self._partition, self._partition.size_classes
        summaries = partition.summaries(z, lambda t: as_normal(t, self._df))
        leads, mean_precision = partition.leads(z), partition.mean_precision(se)
        counts = self._block_weight * _counts(summaries.lead)
        likelihoods, fitted_counts = [], []
        for size_class, grid in enumerate(self._grids):
            blocks = np.flatnonzero((counts > 0) & (classes == size_class))
            by_cell = grid.likelihoods(records.select(summaries, blocks))
            likelihoods.append(by_cell @ COMPONENTS.T + 1e-20)
            fitted_counts.append(counts[blocks])
        rng = generator(self._seed, Stream.PRIOR_WEIGHTS)
        priors = COMPONENTS.T @ fit_component_weights(likelihoods, fitted_counts, rng)
        models = [grid.regress(prior) for grid, prior in zip(self._grids, priors, strict=True)]

        fitted = np.flatnonzero(counts)
        sample = records.select(summaries, fitted)
        log_precision = -np.log(se[leads[fitted]] ** 2 * mean_precision[fitted])
        probabilities = _by_size_class(models, sample, classes[fitted])[0]
        precision = fit_precision(probabilities, log_precision, sample.support, counts[fitted])
        return Posterior(
            partition, self._df, priors, models, precision, leads, summaries, mean_precision
        )


def as_normal(t: np.ndarray, df: float) -> np.ndarray:
    """Approximate the |z| that has the same p-value."""
    return np.abs(t) if np.isinf(df) else np.sqrt((df - 0.5) * np.log1p(t * t / df))


def _by_size_class(
    models: list[LeadModel], summaries: Summaries, classes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return blocks by TRUTHS, and the variance of each block's mean between the fits."""
    probabilities, variance = np.empty((len(classes), len(TRUTHS))), np.empty(len(classes))
    for size_class, model in enumerate(models):
        in_class = records.select(summaries, rows := np.flatnonzero(classes == size_class))
        probabilities[rows] = model.probabilities(in_class)
        variance[rows] = model.variance_between_fits(in_class)
    return probabilities, variance


def _quantiles(probabilities: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return the true z, variants by levels. Each variant may have levels of its own."""
    levels = np.broadcast_to(levels, (len(probabilities), levels.shape[-1]))
    return histogram_quantiles(probabilities, _EDGES, np.ascontiguousarray(levels))


def _variance(probabilities: np.ndarray) -> np.ndarray:
    return np.maximum(probabilities @ TRUTHS**2 - (probabilities @ TRUTHS) ** 2, 1e-12)


def _counts(leads: np.ndarray) -> np.ndarray:
    """Return how many blocks each stands for in the fit."""
    counts, weak = np.ones(len(leads)), np.argsort(-leads, kind="stable")[_MOST_FITTED:]
    if len(weak) > _MOST_FITTED:
        counts[weak] = 0
        middles = (2 * np.arange(_MOST_FITTED) + 1) * len(weak) // (2 * _MOST_FITTED)
        counts[weak[middles]] = len(weak) / _MOST_FITTED
    return counts

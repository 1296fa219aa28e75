"""Each lead's posterior, from the reference table and the study's blocks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from rcc_dask import records
from rcc_dask.methods.block_prior.mixture import COMPONENTS, draw_effects, fit_component_weights
from rcc_dask.methods.block_prior.neighbours import ERRORS, LEADS, Matches, NeighbourGrid
from rcc_dask.methods.block_prior.reference_table import ReferenceTable
from rcc_dask.methods.block_prior.summaries import Partition, Summaries
from rcc_dask.ranking.pivot import onto_full_fit
from rcc_dask.resampling.streams import Stream, generator

_MOST_FITTED = 4096  # of the strongest blocks, and as many again to stand for the rest
# In standard errors. The grid blurs a truth of zero by about this much, so the ends allow for it.
_RESOLUTION = 0.05
# The variance between fits understates the uncertainty of a lead with few like it, since no fit can
# weight blocks that the study lacks. So it is added this many more times. Both are from simulation.
_VARIANCE_INFLATION = 2
_VARIANCE_INFLATION_AT_TOP = 6  # further times, divided by the rank
_AT_ONCE = 64  # leads, whose quantiles then stay in the processor's cache


@dataclass(frozen=True)
class _MatchedLeads:
    """The leads of one size class, and their nearest neighbours."""

    grid: NeighbourGrid
    ranks: np.ndarray  # from 0
    summaries: Summaries
    matches: Matches


class Posterior:
    """The leads' posteriors, for any z of the same variants."""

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
                NeighbourGrid(simulated.summaries(), simulated.errors(), simulated.cells(effects))
            )

    def mean_errors(self, z: np.ndarray, leads: np.ndarray) -> np.ndarray:
        """Return by how much each lead's |z| is expected to exceed its truth."""
        errors = np.empty(len(leads))
        for matched in self._match(z, leads):
            errors[matched.ranks] = matched.matches.mean_errors.mean(axis=1)
        return self._on_t_scale(errors, z[leads])

    def errors(self, z: np.ndarray, leads: np.ndarray, count: int) -> np.ndarray:
        """Return `count` equally likely errors of each lead, as values by leads in rank order."""
        errors, rng = np.empty((len(leads), count)), generator(self._seed, Stream.ORDER_OF_DRAWS)
        for matched in self._match(z, leads):
            probabilities = matched.grid.error_probabilities(matched.matches)
            inflation = _VARIANCE_INFLATION + _VARIANCE_INFLATION_AT_TOP / (1 + matched.ranks)
            added_variance = inflation * matched.matches.mean_errors.var(axis=1)
            for rows in records.batched(np.arange(len(probabilities)), _AT_ONCE):
                ranks, lead_z = matched.ranks[rows], matched.summaries.lead[rows]
                quantiles = _quantiles(probabilities[rows], lead_z, added_variance[rows], count)
                errors[ranks] = self._on_t_scale(quantiles.T, z[leads[ranks]]).T
        return rng.permuted(errors, axis=1, out=errors).T

    def _match(self, z: np.ndarray, leads: np.ndarray) -> Iterator[_MatchedLeads]:
        partition = self._partition
        summaries = partition.summaries(z, lambda t: _as_normal(t, self._df))
        blocks = partition.block_of(leads)
        for size_class, weights in enumerate(self._component_weights(summaries)):
            ranks = np.flatnonzero(partition.size_classes[blocks] == size_class)
            grid = self._grids[size_class]
            of_leads = records.select(summaries, blocks[ranks])
            yield _MatchedLeads(grid, ranks, of_leads, grid.match(of_leads, COMPONENTS.T @ weights))

    def _component_weights(self, summaries: Summaries) -> np.ndarray:
        counts = self._block_weight * _counts(summaries.lead)
        likelihoods, fitted_counts = [], []
        for size_class, grid in enumerate(self._grids):
            blocks = np.flatnonzero((counts > 0) & (self._partition.size_classes == size_class))
            by_cell = grid.likelihoods(records.select(summaries, blocks))
            likelihoods.append(by_cell @ COMPONENTS.T + 1e-20)
            fitted_counts.append(counts[blocks])
        rng = generator(self._seed, Stream.PRIOR_WEIGHTS)
        return fit_component_weights(likelihoods, fitted_counts, rng)

    def _on_t_scale(self, errors: np.ndarray, t: np.ndarray) -> np.ndarray:
        """Convert errors of the normal statistic to errors of Student's t."""
        if np.isinf(self._df):
            return errors
        size, ones = np.abs(t), np.ones(len(t))
        normal = _as_normal(size, self._df)
        return size - onto_full_fit(normal - errors, normal, ones, size, ones)


def _as_normal(t: np.ndarray, df: float) -> np.ndarray:
    """Approximate the |z| that has the same p-value."""
    return np.abs(t) if np.isinf(df) else np.sqrt((df - 0.5) * np.log1p(t * t / df))


def _counts(leads: np.ndarray) -> np.ndarray:
    """Return how many blocks each stands for in the fit."""
    counts, weak = np.ones(len(leads)), np.argsort(-leads, kind="stable")[_MOST_FITTED:]
    if len(weak) > _MOST_FITTED:
        counts[weak] = 0
        middles = (2 * np.arange(_MOST_FITTED) + 1) * len(weak) // (2 * _MOST_FITTED)
        counts[weak[middles]] = len(weak) / _MOST_FITTED
    return counts


def _quantiles(
    probabilities: np.ndarray, leads: np.ndarray, added_variance: np.ndarray, count: int
) -> np.ndarray:
    """Return leads by `count` evenly spaced quantiles, widened by the added variance."""
    levels, step = (np.arange(count) + 0.5) / count, ERRORS[1] - ERRORS[0]
    quantiles = np.empty((len(probabilities), count))
    for row, cdf in zip(quantiles, probabilities.cumsum(axis=1), strict=True):
        row[:] = np.interp(levels, cdf, ERRORS + step / 2)
    variance = quantiles.var(axis=1)
    blur = np.interp(leads, LEADS[-2:], [_RESOLUTION, 0])
    added_sd = blur + np.sqrt(variance + added_variance) - np.sqrt(variance)
    return quantiles + added_sd[:, None] * special.ndtri(levels)

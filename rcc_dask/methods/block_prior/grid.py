"""The reference table, binned on a grid of the blocks' summary statistics."""

from dataclasses import dataclass

import numpy as np

from rcc_dask import records
from rcc_dask.methods.block_prior.density import (
    LARGEST_Z,
    TRUTHS,
    Density,
    basis_sums,
    fit_density,
    ramps,
)
from rcc_dask.methods.block_prior.kernels import bin_truths, bin_values_by_fit, bin_weights
from rcc_dask.methods.block_prior.mixture import FITS, N_CELLS
from rcc_dask.methods.block_prior.summaries import Summaries

# The grid of leads widens where there are few of them and their errors change slowly.
LEADS = np.append(np.arange(40) / 8, 5 + np.cumsum(1.13 ** np.arange(25)) / 8)
_PROMINENCES = np.arange(100) * 0.04
_SUPPORT_QUANTILES = [0.15, 0.5, 0.85]
_GRID = len(LEADS), len(_SUPPORT_QUANTILES), len(_PROMINENCES)
_POOLED = 2  # prominences, for the regression
# In simulated blocks: the most that a lead of the grid counts for, and the least that a row,
# and a node, must count for to be worth its time.
_MOST_WEIGHT, _LEAST_WEIGHT, _LEAST_IN_NODE = 5000, 2e-4, 1

_DEVIATION_SD = 0.3  # the prior sd of how far a fit moves the mean, for each feature
_LEAD_KNOTS = [0, 2.5, 3.5, 4.5, 5.5, 7, 10, 24]
_MEAN_KNOTS = [-0.6, -0.25, -0.1, 0.1, 0.4, 0.9, 2]  # of the block's log mean |z|
# Of each feature's coefficients. Above a z of 3.5 nearly any variant leads its block, so the normal
# likelihood says almost all that z does. That gives the chance of a null lead where none was drawn.
_PRIOR_SD = np.array([1, 2, 1, 0.3, 0.15, 0.15, 0.15, 0.3, *[0.5] * 8, *[0.2] * 4])


def features_of(summaries: Summaries, supports: np.ndarray) -> np.ndarray:
    """Return blocks by features: splines in each statistic, and two of them times the lead's."""
    lead = summaries.lead.clip(0.1)
    by_mean = ramps(np.log(lead) - summaries.prominence, _MEAN_KNOTS)
    by_support = ramps(summaries.support, supports) - 0.5
    strength = ramps(lead, [3, 5, 9]) - [1, 0]
    slopes = np.column_stack([by_mean.sum(axis=1) - 1.5, by_support.sum(axis=1)])
    products = (strength[:, :, None] * slopes[:, None]).reshape(len(lead), 4)
    columns = np.ones(len(lead)), ramps(lead, _LEAD_KNOTS), by_mean, by_support, products
    return np.column_stack(columns)


@dataclass(frozen=True)
class LeadModel:
    """The posterior of a lead, given its block's summary statistics."""

    density: Density
    supports: np.ndarray
    deviations: np.ndarray  # features by fits: how far each fit moves the mean

    def probabilities(self, summaries: Summaries) -> np.ndarray:
        return self.density.probabilities(features_of(summaries, self.supports), summaries.lead)

    def variance_between_fits(self, summaries: Summaries) -> np.ndarray:
        return (features_of(summaries, self.supports) @ self.deviations).var(axis=1)


class Grid:
    def __init__(self, summaries: Summaries, errors: np.ndarray, cells: np.ndarray) -> None:
        """An error is the lead's |z| less its true z."""
        offsets = 0.01 * np.arange(len(_SUPPORT_QUANTILES))  # keep the nodes distinct
        self._supports = np.quantile(summaries.support[::7], _SUPPORT_QUANTILES) + offsets
        self._coordinates, self._errors, self._cells = self._locate(summaries), errors, cells
        self._leads = summaries.lead
        self._row_weights = 1 / np.maximum(np.bincount(cells, minlength=N_CELLS), 1)
        self._likelihoods = np.zeros((*_GRID, N_CELLS))
        bin_weights(self._coordinates, cells, self._row_weights, self._likelihoods)

    def likelihoods(self, summaries: Summaries) -> np.ndarray:
        """Return blocks by cells: a kernel estimate of the density of each block's statistics."""
        coordinates = self._locate(summaries)
        by_lead, by_support = (_triangular_kernel(coordinates[i], _GRID[i]) for i in (0, 1))
        # Prominence says little of a strong lead's error, and such leads have few neighbours.
        bandwidth = np.interp(summaries.lead, [8, 16], [0.03, 0.4])[:, None]
        # Heavy tails, so that a block outside the simulated range takes the nearest neighbours.
        base = 1 / (1 + ((summaries.prominence[:, None] - _PROMINENCES) / bandwidth) ** 2 / 5)
        by_prominence = base * base * base / bandwidth
        likelihoods = np.zeros((len(summaries.lead), N_CELLS))
        for node in np.flatnonzero(by_lead.any(axis=0)):
            near = np.flatnonzero(by_lead[:, node])
            kernel = (by_support[near] * by_lead[near, node, None])[:, :, None] * by_prominence[
                near, None
            ]
            likelihoods[near] += kernel.reshape(len(near), -1) @ self._likelihoods[node].reshape(
                -1, N_CELLS
            )
        return likelihoods

    def regress(self, priors: np.ndarray) -> LeadModel:
        """Fit the leads' posterior to the table, weighted by the priors: cells by fits."""
        by_lead = self._likelihoods.sum(axis=(1, 2))
        # Each lead of the grid has its own blend of the fits, in which they all count equally.
        totals = by_lead @ priors + 1e-30
        prior = (1 / totals) @ priors.T / priors.shape[1]
        # It counts for its effective sample size, so that the few strong leads are fitted too.
        effective = 1 / (np.sum(by_lead * prior**2 * self._row_weights, axis=1) + 1 / _MOST_WEIGHT)
        weights = prior * effective[:, None] * self._row_weights
        matters = np.maximum(weights[:-1], weights[1:]) > _LEAST_WEIGHT
        rows = np.flatnonzero(matters[self._coordinates[0].astype(int), self._cells])
        coordinates, cells = self._coordinates[:, rows], self._cells[rows]
        leads, errors = self._leads[rows], self._errors[rows]

        table, shifted = np.zeros((*_GRID, len(TRUTHS))), np.minimum(LEADS, LARGEST_Z)
        bin_truths(coordinates, cells, weights, leads, leads - errors, shifted, TRUTHS, table)
        counts = table.sum(axis=-1)
        lead, support, _ = used = np.nonzero(_pooled(counts) > _LEAST_IN_NODE)
        prominences, counts = _pooled(counts * _PROMINENCES)[used], _pooled(counts)[used]
        nodes = Summaries(LEADS[lead], prominences / counts, self._supports[support])
        features, sums = features_of(nodes, self._supports), _pooled(basis_sums(table))[used]
        taper = np.minimum(counts / _LEAST_IN_NODE - 1, 1)  # so that rounding moves no result
        density = fit_density(
            features, nodes.lead, taper * counts, taper[:, None] * sums, _PRIOR_SD
        )

        # Each fit's departure from that mean error is smoothed by least squares.
        priors, totals = priors[:, :FITS], totals[:, :FITS]
        moments = np.zeros((*_GRID, priors.shape[1]))
        bin_values_by_fit(coordinates, cells, priors * self._row_weights[:, None], errors, moments)
        scale = effective[lead, None] / totals[lead]
        masses = _pooled(self._likelihoods @ priors)[used] * scale
        mean_errors = shifted[lead] - density.probabilities(features, nodes.lead) @ TRUTHS
        residuals = _pooled(moments)[used] * scale - masses * mean_errors[:, None]
        ridge = np.eye(features.shape[1]) / _DEVIATION_SD**2
        deviations = [
            np.linalg.solve((features.T * mass) @ features + ridge, residual @ features)
            for mass, residual in zip(masses.T, residuals.T, strict=True)
        ]
        return LeadModel(density, self._supports, np.transpose(deviations))

    def _locate(self, summaries: Summaries) -> np.ndarray:
        """Return axes by blocks: fractional indices on the grid."""
        coordinates = np.empty((len(_GRID), len(summaries.lead)))
        for rows in records.slices(len(summaries.lead)):
            coordinates[0, rows] = _on_grid(summaries.lead[rows], LEADS)
            coordinates[1, rows] = _on_grid(summaries.support[rows], self._supports)
            coordinates[2, rows] = _on_grid(summaries.prominence[rows], _PROMINENCES)
        return coordinates


def _pooled(table: np.ndarray) -> np.ndarray:
    """Add up neighbouring prominences, since the regression needs no finer grid."""
    return table.reshape(*_GRID[:2], -1, _POOLED, *table.shape[3:]).sum(axis=3)


def _triangular_kernel(coordinates: np.ndarray, n_nodes: int) -> np.ndarray:
    """Return blocks by the nodes of one axis."""
    return np.maximum(1 - np.abs(coordinates[:, None] - np.arange(n_nodes)), 0)


def _on_grid(values: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Return fractional indices, each with a node on both sides."""
    steps = np.diff(grid)
    if np.allclose(steps, steps[0]):  # which spares a search
        coordinates = (values - grid[0]) / steps[0]
    else:
        coordinates = np.interp(values, grid, np.arange(len(grid)))
    return coordinates.clip(0, len(grid) - 1 - 1e-9, out=coordinates)

"""The ABC step: kernel-weighted nearest neighbours of a real block in the reference table."""

from typing import NamedTuple

import numpy as np
from scipy import special

from rcc_dask import records
from rcc_dask.methods.block_prior.kernels import bin_values_by_fit, bin_weights
from rcc_dask.methods.block_prior.mixture import N_CELLS
from rcc_dask.methods.block_prior.summaries import Summaries

# The grid of leads widens where there are few of them and their errors change slowly.
LEADS = np.append(np.arange(40) / 8, 5 + np.cumsum(1.13 ** np.arange(25)) / 8)
ERRORS = np.arange(-60, 111) / 10
_PROMINENCES = np.arange(100) * 0.04
_SUPPORT_QUANTILES = [0.15, 0.5, 0.85]
_GRID = len(LEADS), len(_SUPPORT_QUANTILES), len(_PROMINENCES)
# The distribution of errors without selection.
_STANDARD_NORMAL = np.diff(special.ndtr(np.append(ERRORS - 0.05, np.inf)))

_FEWEST_NEIGHBOURS = 500  # as an effective sample size
# Ever wider neighbourhoods: the kernel's half-width in lead and in support, in steps of the grid,
# and its multiple of the bandwidth in prominence.
_BANDWIDTHS = [(1, 1, 1), (1, 1.5, 2), (1.5, 2, 4), (2, 3, 8), (3, 6, 16), (5, 12, 64)]


class Neighbourhood(NamedTuple):
    """Some blocks' kernel weights at each node of the grid, as a product over its three axes."""

    blocks: np.ndarray
    by_lead: np.ndarray
    by_support: np.ndarray
    by_prominence: np.ndarray

    def total(self, values: np.ndarray, power: int = 1) -> np.ndarray:
        """Add up one value for each node, weighted by this power of its kernel weight."""
        sums = self.by_prominence**power @ values.reshape(-1, _GRID[2]).T
        sums = self.by_lead[:, None] ** power @ sums.reshape(-1, *_GRID[:2])
        return np.sum(sums[:, 0] * self.by_support**power, axis=1)

    def add(self, table: np.ndarray, sums: np.ndarray) -> None:
        """Add the table's rows, one for each node, to the blocks' kernel-weighted sums."""
        for node in np.flatnonzero(self.by_lead.any(axis=0)):
            near = np.flatnonzero(self.by_lead[:, node])
            by_support = self.by_support[near] * self.by_lead[near, node, None]
            kernel_weights = by_support[:, :, None] * self.by_prominence[near, None]
            rows = table[node].reshape(-1, table.shape[-1])
            sums[self.blocks[near]] += kernel_weights.reshape(len(near), -1) @ rows


class Matches(NamedTuple):
    """The nearest neighbours of some blocks, under the fitted priors."""

    neighbourhoods: list[Neighbourhood]  # the first has all the blocks
    prior: np.ndarray  # the grid's leads by cells
    mean_errors: np.ndarray  # blocks by fits


class NeighbourGrid:
    """Simulated blocks, binned on a grid of their summary statistics.

    An error is the lead's |z| less its true z. At the grid's last lead, and beyond, selection no
    longer matters and errors are standard normal.
    """

    def __init__(self, summaries: Summaries, errors: np.ndarray, cells: np.ndarray) -> None:
        offsets = 0.01 * np.arange(len(_SUPPORT_QUANTILES))  # keep the nodes distinct
        self._supports = np.quantile(summaries.support[::7], _SUPPORT_QUANTILES) + offsets
        self._coordinates, self._errors, self._cells = self._locate(summaries), errors, cells
        self._row_weights = 1 / np.maximum(np.bincount(cells, minlength=N_CELLS), 1)
        self._likelihoods = self._table(np.ones((len(LEADS), N_CELLS)), cells, N_CELLS)

    def likelihoods(self, summaries: Summaries) -> np.ndarray:
        """Return blocks by cells: the approximate likelihood of each block's summary statistics."""
        likelihoods = np.zeros((len(summaries.lead), N_CELLS))
        nearest = self._neighbourhood(summaries, np.arange(len(likelihoods)), _BANDWIDTHS[0])
        nearest.add(self._likelihoods, likelihoods)
        return likelihoods

    def match(self, summaries: Summaries, priors: np.ndarray) -> Matches:
        """`priors` is cells by fits."""
        marginal = _times(self._likelihoods, priors)
        # Each lead of the grid has its own blend of the fits, in which they all count equally.
        blend = 1 / (marginal.sum(axis=(1, 2)) + 1e-20)
        prior = blend / blend.sum(axis=1, keepdims=True) @ priors.T
        neighbourhoods = self._widening_neighbourhoods(summaries, prior)
        moments, weights = np.zeros_like(marginal), priors * self._row_weights[:, None]
        bin_values_by_fit(self._coordinates, self._cells, weights, self._errors, moments)
        moments[-1] = 0
        mean_errors = _sums(neighbourhoods, moments) / (_sums(neighbourhoods, marginal) + 1e-20)
        return Matches(neighbourhoods, prior, mean_errors)

    def error_probabilities(self, matches: Matches) -> np.ndarray:
        """Return blocks by ERRORS."""
        table = self._table(matches.prior, _on_grid(self._errors, ERRORS), len(ERRORS))
        table[-1] = table[-1].sum(axis=-1, keepdims=True) * _STANDARD_NORMAL
        # The second term is for a block with no neighbours.
        probabilities = _sums(matches.neighbourhoods, table) + 1e-30 * _STANDARD_NORMAL
        return probabilities / probabilities.sum(axis=1, keepdims=True)

    def _widening_neighbourhoods(
        self, summaries: Summaries, prior: np.ndarray
    ) -> list[Neighbourhood]:
        """Return ever wider neighbourhoods, each weighted by its effective sample size.

        An outlying block can have a single near neighbour, and so a posterior with no variance.
        """
        powers = np.stack([prior, prior**2 * self._row_weights], axis=-1)
        weights, squares = np.moveaxis(_times(self._likelihoods, powers), -1, 0)
        squares[-1] = 0  # the errors' distribution is known exactly there
        blocks, lacking = np.arange(len(summaries.lead)), np.ones(len(summaries.lead))
        neighbourhoods = []
        for bandwidths in _BANDWIDTHS:
            near = self._neighbourhood(summaries, blocks, bandwidths)
            weight = near.total(weights) + 1e-100
            effective_size = weight**2 / (near.total(squares, 2) + 1e-150)
            if bandwidths == _BANDWIDTHS[-1]:
                fraction = lacking
            else:
                fraction = np.minimum(effective_size / _FEWEST_NEIGHBOURS, lacking)
            by_lead = near.by_lead * (fraction / weight)[:, None]
            neighbourhoods.append(near._replace(by_lead=by_lead))
            blocks, lacking = blocks[fraction < lacking], (lacking - fraction)[fraction < lacking]
        return neighbourhoods

    def _neighbourhood(
        self, summaries: Summaries, blocks: np.ndarray, bandwidths: tuple[float, ...]
    ) -> Neighbourhood:
        summaries = records.select(summaries, blocks)
        coordinates = self._locate(summaries)
        by_lead = _triangular_kernel(coordinates[0], _GRID[0], bandwidths[0])
        by_support = _triangular_kernel(coordinates[1], _GRID[1], bandwidths[1])
        # Prominence says little of a strong lead's error, and such leads have few neighbours.
        bandwidth = bandwidths[2] * np.interp(summaries.lead, [8, 16], [0.03, 0.4])[:, None]
        # Heavy tails, so that a block outside the simulated range takes the nearest neighbours.
        base = 1 / (1 + ((summaries.prominence[:, None] - _PROMINENCES) / bandwidth) ** 2 / 5)
        return Neighbourhood(blocks, by_lead, by_support, base * base * base / bandwidth)

    def _table(self, weights: np.ndarray, columns: np.ndarray, width: int) -> np.ndarray:
        table = np.zeros((*_GRID, width))
        bin_weights(self._coordinates, self._cells, weights * self._row_weights, columns, table)
        return table

    def _locate(self, summaries: Summaries) -> np.ndarray:
        """Return axes by blocks: fractional indices on the grid."""
        coordinates = np.empty((len(_GRID), len(summaries.lead)))
        for rows in records.slices(len(summaries.lead)):
            coordinates[0, rows] = _on_grid(summaries.lead[rows], LEADS)
            coordinates[1, rows] = _on_grid(summaries.support[rows], self._supports)
            coordinates[2, rows] = _on_grid(summaries.prominence[rows], _PROMINENCES)
        return coordinates


def _triangular_kernel(coordinates: np.ndarray, n_nodes: int, half_width: float) -> np.ndarray:
    """Return blocks by the nodes of one axis."""
    return np.maximum(1 - np.abs(coordinates[:, None] - np.arange(n_nodes)) / half_width, 0)


def _times(table: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Multiply each node's row by a matrix, of which each lead may have its own."""
    return (table.reshape(len(LEADS), -1, N_CELLS) @ matrix).reshape(*_GRID, -1)


def _sums(neighbourhoods: list[Neighbourhood], table: np.ndarray) -> np.ndarray:
    sums = np.zeros((len(neighbourhoods[0].blocks), table.shape[-1]))
    for neighbourhood in neighbourhoods:
        neighbourhood.add(table, sums)
    return sums


def _on_grid(values: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Return fractional indices, each with a node on both sides."""
    steps = np.diff(grid)
    if np.allclose(steps, steps[0]):  # which spares a search
        coordinates = (values - grid[0]) / steps[0]
    else:
        coordinates = np.interp(values, grid, np.arange(len(grid)))
    return coordinates.clip(0, len(grid) - 1 - 1e-9, out=coordinates)

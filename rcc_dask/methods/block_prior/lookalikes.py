"""Finding the simulated blocks that look like a real one."""

from typing import NamedTuple

import numpy as np
from scipy import special

from rcc_dask import records
from rcc_dask.methods.block_prior.kinds import N_CELLS
from rcc_dask.methods.block_prior.looks import Looks
from rcc_dask.methods.block_prior.spreading import spread, spread_by_fit

# The grid of leads widens where there are few of them and their errors change slowly.
LEADS = np.append(np.arange(40) / 8, 5 + np.cumsum(1.13 ** np.arange(25)) / 8)
ERRORS = np.arange(-60, 111) / 10
_PROMINENCES = np.arange(100) * 0.04
_SUPPORT_QUANTILES = [0.15, 0.5, 0.85]
_GRID = len(LEADS), len(_SUPPORT_QUANTILES), len(_PROMINENCES)
_PLAIN = np.diff(special.ndtr(np.append(ERRORS - 0.05, np.inf)))

_ENOUGH = 500  # lookalikes, counted as if all had the same weight
# Ever wider neighbourhoods: how far each reaches in lead and in support, in steps of the grid,
# and its multiple of the bandwidth in prominence.
_REACHES = [(1, 1, 1), (1, 1.5, 2), (1.5, 2, 4), (2, 3, 8), (3, 6, 16), (5, 12, 64)]


class Neighbourhood(NamedTuple):
    """How near some blocks are to each node of the grid, as a product over its three axes."""

    blocks: np.ndarray
    by_lead: np.ndarray
    by_support: np.ndarray
    by_prominence: np.ndarray

    def total(self, values: np.ndarray, power: int = 1) -> np.ndarray:
        """Add up one value for each node, weighted by this power of its nearness."""
        sums = self.by_prominence**power @ values.reshape(-1, _GRID[2]).T
        sums = self.by_lead[:, None] ** power @ sums.reshape(-1, *_GRID[:2])
        return np.sum(sums[:, 0] * self.by_support**power, axis=1)

    def add(self, table: np.ndarray, sums: np.ndarray) -> None:
        """Add the table's rows, one for each node and weighted by nearness, to the blocks' sums."""
        for node in np.flatnonzero(self.by_lead.any(axis=0)):
            near = np.flatnonzero(self.by_lead[:, node])
            by_support = self.by_support[near] * self.by_lead[near, node, None]
            nearness = by_support[:, :, None] * self.by_prominence[near, None]
            rows = table[node].reshape(-1, table.shape[-1])
            sums[self.blocks[near]] += nearness.reshape(len(near), -1) @ rows


class Matches(NamedTuple):
    """The lookalikes of some blocks, under the fitted priors."""

    around: list[Neighbourhood]  # the first has all the blocks
    prior: np.ndarray  # the grid's leads by cells
    mean_errors: np.ndarray  # blocks by fits


class Lookalikes:
    """Simulated blocks, binned on a grid of their looks. Errors are the lead's |z| less its truth.

    At the grid's last lead, and beyond, selection no longer matters and errors are plain.
    """

    def __init__(self, looks: Looks, errors: np.ndarray, cells: np.ndarray) -> None:
        apart = 0.01 * np.arange(len(_SUPPORT_QUANTILES))  # even if all have the same support
        self._supports = np.quantile(looks.support[::7], _SUPPORT_QUANTILES) + apart
        self._places, self._errors, self._cells = self._locate(looks), errors, cells
        self._per_row = 1 / np.maximum(np.bincount(cells, minlength=N_CELLS), 1)
        self._chances = self._table(np.ones((len(LEADS), N_CELLS)), cells, N_CELLS)

    def likelihoods(self, looks: Looks) -> np.ndarray:
        """Return blocks by cells: the chance of such looks."""
        chances = np.zeros((len(looks.lead), N_CELLS))
        self._around(looks, np.arange(len(chances)), _REACHES[0]).add(self._chances, chances)
        return chances

    def match(self, looks: Looks, priors: np.ndarray) -> Matches:
        """`priors` is cells by fits."""
        chances = _times(self._chances, priors)
        # Each lead of the grid has its own blend of the fits, in which they all count equally.
        blend = 1 / (chances.sum(axis=(1, 2)) + 1e-20)
        prior = blend / blend.sum(axis=1, keepdims=True) @ priors.T
        around = self._enough(looks, prior)
        moments, weights = np.zeros_like(chances), priors * self._per_row[:, None]
        spread_by_fit(self._places, self._cells, weights, self._errors, moments)
        moments[-1] = 0
        return Matches(around, prior, _sums(around, moments) / (_sums(around, chances) + 1e-20))

    def error_chances(self, matches: Matches) -> np.ndarray:
        """Return blocks by ERRORS."""
        table = self._table(matches.prior, _on_grid(self._errors, ERRORS), len(ERRORS))
        table[-1] = table[-1].sum(axis=-1, keepdims=True) * _PLAIN
        chances = _sums(matches.around, table) + 1e-30 * _PLAIN  # for a block like no other
        return chances / chances.sum(axis=1, keepdims=True)

    def _enough(self, looks: Looks, prior: np.ndarray) -> list[Neighbourhood]:
        """Return ever wider neighbourhoods, each with as much weight as it has lookalikes.

        An unusual block's nearest can be a single one, whose error would pass for certain.
        """
        powers = np.stack([prior, prior**2 * self._per_row], axis=-1)
        weights, squares = np.moveaxis(_times(self._chances, powers), -1, 0)
        squares[-1] = 0  # plain errors are known exactly
        blocks, lacking, found = np.arange(len(looks.lead)), np.ones(len(looks.lead)), []
        for reach in _REACHES:
            around = self._around(looks, blocks, reach)
            weight = around.total(weights) + 1e-100
            count = weight**2 / (around.total(squares, 2) + 1e-150)
            share = lacking if reach == _REACHES[-1] else np.minimum(count / _ENOUGH, lacking)
            found.append(around._replace(by_lead=around.by_lead * (share / weight)[:, None]))
            blocks, lacking = blocks[share < lacking], (lacking - share)[share < lacking]
        return found

    def _around(self, looks: Looks, blocks: np.ndarray, reach: tuple[float, ...]) -> Neighbourhood:
        looks = records.select(looks, blocks)
        by_lead, by_support = (
            np.maximum(1 - np.abs(place[:, None] - np.arange(nodes)) / steps, 0)
            for place, nodes, steps in zip(self._locate(looks)[:2], _GRID, reach, strict=False)
        )
        # Prominence says little of a strong lead's error, and such leads have few lookalikes.
        bandwidth = reach[2] * np.interp(looks.lead, [8, 16], [0.03, 0.4])[:, None]
        # Heavy tails, so that a block outside the library's range goes by the nearest.
        base = 1 / (1 + ((looks.prominence[:, None] - _PROMINENCES) / bandwidth) ** 2 / 5)
        return Neighbourhood(blocks, by_lead, by_support, base * base * base / bandwidth)

    def _table(self, weights: np.ndarray, columns: np.ndarray, width: int) -> np.ndarray:
        table = np.zeros((*_GRID, width))
        spread(self._places, self._cells, weights * self._per_row, columns, table)
        return table

    def _locate(self, looks: Looks) -> np.ndarray:
        grids = LEADS, self._supports, _PROMINENCES
        places = np.empty((len(grids), len(looks.lead)))
        for rows in records.slices(len(looks.lead)):
            own = looks.lead[rows], looks.support[rows], looks.prominence[rows]
            places[:, rows] = [*map(_on_grid, own, grids)]
        return places


def _times(table: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Multiply each node's row by a matrix, of which each lead may have its own."""
    return (table.reshape(len(LEADS), -1, N_CELLS) @ matrix).reshape(*_GRID, -1)


def _sums(around: list[Neighbourhood], table: np.ndarray) -> np.ndarray:
    sums = np.zeros((len(around[0].blocks), table.shape[-1]))
    for own in around:
        own.add(table, sums)
    return sums


def _on_grid(values: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Return fractional indices, each with a node on both sides."""
    steps = np.diff(grid)
    if np.allclose(steps, steps[0]):  # which spares a search
        places = (values - grid[0]) / steps[0]
    else:
        places = np.interp(values, grid, np.arange(len(grid)))
    return places.clip(0, len(grid) - 1 - 1e-9, out=places)

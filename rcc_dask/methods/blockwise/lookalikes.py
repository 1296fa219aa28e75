"""Finding the simulated blocks that look like a real one."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from rcc_dask.methods.blockwise.kernels import spread
from rcc_dask.methods.blockwise.kinds import N_CELLS
from rcc_dask.methods.blockwise.looks import Looks

# The grid of leads widens where there are few of them and their errors change slowly.
LEADS = np.append(np.arange(40) / 8, 5 + np.cumsum(1.13 ** np.arange(25)) / 8)
ERRORS = np.arange(-60, 111) / 10
_PROMINENCES = np.arange(100) * 0.04
# Of the prominence. It says little of a strong lead's error, and such leads have few lookalikes.
_BANDWIDTHS = np.interp(LEADS, [8, 16], [0.03, 0.4])
_SUPPORT_QUANTILES = [0.15, 0.5, 0.85]
_PLAIN = np.diff(special.ndtr(np.append(ERRORS - 0.05, np.inf)))


class Lookalikes:
    """Simulated blocks, binned on a grid of their looks. Errors are the lead's |z| less its truth.

    At the grid's last lead, and beyond, selection no longer matters and errors are plain.
    """

    def __init__(self, looks: Looks, errors: np.ndarray, cells: np.ndarray) -> None:
        apart = 0.01 * np.arange(len(_SUPPORT_QUANTILES))  # even if all have the same support
        self._supports = np.quantile(looks.support[::7], _SUPPORT_QUANTILES) + apart
        self._places, self._errors, self._cells = self._locate(looks), errors, cells
        self._per_row = 1 / np.maximum(np.bincount(cells, minlength=N_CELLS), 1)
        equal, columns = np.ones((len(LEADS), N_CELLS)), cells.astype(float)
        self._chances = self._table(equal, columns, np.ones(len(cells)), N_CELLS)
        self._moments = self._table(equal, columns, errors, N_CELLS)
        self._moments[-1] = 0

    def likelihoods(self, looks: Looks) -> tuple[np.ndarray, np.ndarray]:
        """Return blocks by cells: the chance of such looks, and that times the mean error."""
        chances, moments = np.zeros((2, len(looks.lead), N_CELLS))
        for node, blocks, nearness in self._neighbourhoods(looks):
            chances[blocks] += nearness @ self._chances[node]
            moments[blocks] += nearness @ self._moments[node]
        return chances, moments

    def error_chances(self, looks: Looks, priors: np.ndarray) -> np.ndarray:
        """Return blocks by ERRORS, given each block's prior over the cells.

        Blocks with much the same lead have much the same prior, and share the average.
        """
        place, weights = self._locate(looks)[0], np.zeros((len(LEADS), N_CELLS))
        for node in range(len(LEADS)):
            if (nearness := np.maximum(1 - np.abs(place - node), 0)).any():
                weights[node] = nearness @ priors / nearness.sum()
        columns = _on_grid(self._errors, ERRORS)
        table = self._table(weights, columns, np.ones(len(columns)), len(ERRORS))
        table[-1] = table[-1].sum(axis=1, keepdims=True) * _PLAIN
        chances = np.tile(1e-30 * _PLAIN, (len(place), 1))  # for a block like no other
        for node, blocks, nearness in self._neighbourhoods(looks):
            chances[blocks] += nearness @ table[node]
        return chances / chances.sum(axis=1, keepdims=True)

    def _table(
        self, weights: np.ndarray, columns: np.ndarray, values: np.ndarray, width: int
    ) -> np.ndarray:
        table = np.zeros((len(LEADS), len(self._supports), len(_PROMINENCES), width))
        spread(self._places, self._cells, weights * self._per_row, columns, values, table)
        return table.reshape(len(LEADS), -1, width)

    def _locate(self, looks: Looks) -> np.ndarray:
        grids = LEADS, self._supports, _PROMINENCES
        return np.array([*map(_on_grid, (looks.lead, looks.support, looks.prominence), grids)])

    def _neighbourhoods(self, looks: Looks) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Yield each lead of the grid, the blocks beside it, and their nearness to its nodes."""
        lead, support, _ = self._locate(looks)
        for node in range(len(LEADS)):
            if not len(blocks := np.flatnonzero(np.abs(lead - node) < 1)):
                continue
            by_support = 1 - np.abs(support[blocks, None] - np.arange(len(self._supports)))
            by_support = by_support.clip(0) * (1 - np.abs(lead[blocks, None] - node))
            # Heavy tails, so that a block outside the library's range goes by the nearest.
            gaps = (looks.prominence[blocks, None] - _PROMINENCES) / _BANDWIDTHS[node]
            base = 1 / (1 + gaps * gaps / 5)
            nearness = by_support[:, :, None] * (base * base * base / _BANDWIDTHS[node])[:, None]
            yield node, blocks, nearness.reshape(len(blocks), -1)


def _on_grid(values: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Return fractional indices, each with a node on both sides."""
    return np.interp(values, grid, np.arange(len(grid))).clip(max=len(grid) - 1 - 1e-9)

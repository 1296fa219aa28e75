"""Compiled loops that add the library's rows to tables on a grid of three axes.

`places` is axes by rows. A row is shared among the nodes around it in proportion to nearness,
which keeps the tables continuous, so that rounding cannot move a result.
"""

import numpy as np

from rcc_dask.compiled import kernel


@kernel
def spread(
    places: np.ndarray,
    cells: np.ndarray,
    weights: np.ndarray,
    columns: np.ndarray,
    table: np.ndarray,
) -> None:
    """Add each row's weight around its column. `weights` is the first axis's nodes by cells."""
    for row in range(len(cells)):
        x, y, z, cell = places[0, row], places[1, row], places[2, row], cells[row]
        column = int(columns[row])
        beyond = columns[row] - column
        for corner in range(8):
            i, j, k, share = _corner(x, y, z, corner)
            share *= weights[i, cell]
            table[i, j, k, column] += share * (1 - beyond)
            if beyond:
                table[i, j, k, column + 1] += share * beyond


@kernel
def spread_by_fit(
    places: np.ndarray,
    cells: np.ndarray,
    weights: np.ndarray,
    values: np.ndarray,
    table: np.ndarray,
) -> None:
    """Add each row's value, with one column for each fit. `weights` is cells by fits."""
    for row in range(len(cells)):
        x, y, z, value = places[0, row], places[1, row], places[2, row], values[row]
        by_fit = weights[cells[row]]
        for corner in range(8):
            i, j, k, share = _corner(x, y, z, corner)
            sums, amount = table[i, j, k], share * value
            for fit in range(len(sums)):
                sums[fit] += amount * by_fit[fit]


@kernel
def _corner(x: float, y: float, z: float, corner: int) -> tuple[int, int, int, float]:
    """Return one of the eight nodes around a place, and its nearness."""
    i, j, k = int(x) + (corner >> 2), int(y) + (corner >> 1 & 1), int(z) + (corner & 1)
    return i, j, k, (1 - abs(x - i)) * (1 - abs(y - j)) * (1 - abs(z - k))

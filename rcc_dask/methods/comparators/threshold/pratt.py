"""The conditional modified Pratt interval: longer regions, pushed as far from zero as they go."""

import numpy as np
from numpy.typing import ArrayLike

from rcc_dask.errors import InputError
from rcc_dask.methods.comparators.threshold.regions import Shortest
from rcc_dask.methods.selection import GENOME_WIDE, log_difference, log_selected, log_tail
from rcc_dask.methods.vectors import first_where
from rcc_dask.ranking.pivot import Corrected


def modified_pratt(
    estimate: ArrayLike,
    standard_error: ArrayLike = 1.0,
    *,
    cutoff: float = GENOME_WIDE,
    level: float = 0.9,
    ratio: float = 1.5,
) -> Corrected:
    """Compute the modified Pratt intervals given selection, which settle the sign soonest.

    They never return to the usual interval, however large z is. An end at exactly zero is open,
    unless `shortest` holds zero too.

    Parameters
    ----------
    estimate, standard_error : array_like
        A vector of estimates, and a standard error for each or one for all.
    cutoff : float
        The size of z that selected the hits; see `cutoff_for_p`. By default that of p = 5e-8.
    level : float
        The intervals' coverage, between 0.5 and 1.
    ratio : float
        The acceptance regions' length over that of the regions of `shortest`, from 1 to 5.

    Returns
    -------
    Corrected
        The arrays ``estimate`` (the conditional likelihood's maximum), ``lower`` and ``upper``. NaN
        where |z| is below `cutoff`.

    References
    ----------
    Weinstein, Fithian and Benjamini (2013). Selection adjusted confidence intervals with more power
    to determine the sign. Journal of the American Statistical Association 108, 165-176.
    """
    return Pratt(cutoff, level, ratio).intervals(estimate, standard_error)


class Pratt(Shortest):
    def __init__(self, cutoff: float, level: float, ratio: float) -> None:
        super().__init__(cutoff, level)
        if not 1 <= ratio <= 5:
            raise InputError(f"ratio is {ratio!r}, but must be from 1 to 5.")
        self._ratio = ratio

        def has_one_part(theta: np.ndarray) -> np.ndarray:
            return self.log_missed(theta) > self._outside(theta, -self.c, self.length(theta))

        self.turn = first_where(has_one_part, 0, self.theta1)

    def length(self, theta: np.ndarray) -> np.ndarray:
        return self._ratio * super().length(theta)

    def lower(self, x: np.ndarray) -> np.ndarray:
        """A region's right end does not always rise with its mean, so a table finds the bracket."""
        grid = np.concatenate(
            [
                np.linspace(-self.turn, 0, 200, endpoint=False),
                np.linspace(0, self.turn, 200, endpoint=False),
                np.linspace(self.turn, self.theta1, 200, endpoint=False),
                np.linspace(self.theta1, self.c + 12, 1000),
                [max(x.max(), self.c) + 13],
            ]
        )
        after = np.searchsorted(np.maximum.accumulate(self.right_end(grid)), x, "right").clip(1)
        lower = first_where(lambda theta: self._ends_above(theta, x), grid[after - 1], grid[after])
        return np.where(np.abs(lower) < 1e-10, 0, lower)

    def upper(self, x: np.ndarray) -> np.ndarray:
        return first_where(lambda t: self._starts_above(t, x, self.length(t)), self.turn, x + 10)

    def right_end(self, theta: np.ndarray) -> np.ndarray:
        return first_where(
            lambda x: ~self._ends_above(theta, x), self.c, self.c + np.abs(theta) + 50
        )

    def _ends_above(self, theta: np.ndarray, x: np.ndarray) -> np.ndarray:
        size = np.abs(theta)
        length, two_parts = self.length(size), size < self.turn
        start = np.where(theta < 0, -x, x - length - 2 * self.c * two_parts)
        above = self._starts_above(size, start, length)
        return np.where(theta < 0, two_parts & ~above, above)

    def _starts_above(self, theta: np.ndarray, start: np.ndarray, length: np.ndarray) -> np.ndarray:
        """A region that still holds enough when it starts at `start` can be pushed further."""
        c, near = self.c, start - theta
        two_parts = (near < -self.reach(theta)) | (
            (start < -c) & (self._outside(theta, start, length) < self.log_missed(theta))
        )
        held = log_difference(log_tail(near), log_tail(near + length))
        enough = held > np.log1p(-self.alpha) + log_selected(theta, c)
        return np.where(theta < self.turn, two_parts, (start < c) | (near < -length / 2) | enough)

    def _outside(
        self, theta: np.ndarray, start: float | np.ndarray, length: np.ndarray
    ) -> np.ndarray:
        return np.logaddexp(log_tail(theta - start), log_tail(start + 2 * self.c + length - theta))

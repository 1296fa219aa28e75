"""Weinstein, Fithian and Benjamini's three intervals, which invert acceptance regions.

Two of the paper's formulas are misprinted; docs/threshold.md gives the corrections.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rcc_dask.errors import InputError
from rcc_dask.methods.comparators.threshold.likelihood import most_likely
from rcc_dask.methods.selection import (
    GENOME_WIDE,
    for_hits,
    log_difference,
    log_selected,
    log_tail,
    require_cutoff,
)
from rcc_dask.methods.vectors import bisect, error_rate
from rcc_dask.ranking.pivot import Corrected


def shortest(
    estimate: ArrayLike,
    standard_error: ArrayLike = 1.0,
    *,
    cutoff: float = GENOME_WIDE,
    level: float = 0.9,
) -> Corrected:
    """Compute intervals from the shortest acceptance regions given |z| ≥ `cutoff`.

    Parameters
    ----------
    estimate, standard_error : array_like
        A vector of estimates, and a standard error for each or one for all.
    cutoff : float
        The size of z that selected the hits; see `cutoff_for_p`. By default that of p = 5e-8.
    level : float
        The intervals' coverage, between 0.5 and 1.

    Returns
    -------
    Corrected
        The arrays ``estimate`` (the conditional likelihood's maximum), ``lower`` and ``upper``. NaN
        where |z| is below `cutoff`.

    References
    ----------
    Weinstein, Fithian and Benjamini (2013). Selection adjusted confidence intervals with more power
    to determine the sign. Journal of the American Statistical Association 108, 165-176.
    doi:10.1080/01621459.2012.737740
    """
    return Shortest(cutoff, level).intervals(estimate, standard_error)


def quasi_conventional(
    estimate: ArrayLike,
    standard_error: ArrayLike = 1.0,
    *,
    cutoff: float = GENOME_WIDE,
    level: float = 0.9,
    length_weight: float = 0.4,
) -> Corrected:
    """Compute intervals given selection that settle the sign sooner than `shortest` does.

    An end at exactly zero is open, unless `shortest` holds zero too.

    Parameters
    ----------
    estimate, standard_error : array_like
        A vector of estimates, and a standard error for each or one for all.
    cutoff : float
        The size of z that selected the hits; see `cutoff_for_p`. By default that of p = 5e-8.
    level : float
        The intervals' coverage, between 0.5 and 1.
    length_weight : float
        The paper's λ, which is positive. The lower it is, the sooner the sign is settled.

    Returns
    -------
    Corrected
        The arrays ``estimate`` (the conditional likelihood's maximum), ``lower`` and ``upper``. NaN
        where |z| is below `cutoff`.

    References
    ----------
    Weinstein, Fithian and Benjamini (2013). Selection adjusted confidence intervals with more power
    to determine the sign. Journal of the American Statistical Association 108, 165-176.
    doi:10.1080/01621459.2012.737740
    """
    return QuasiConventional(cutoff, level, length_weight).intervals(estimate, standard_error)


class Shortest:
    """Means and observations are on the scale of z, and observations are positive."""

    def __init__(self, cutoff: float, level: float) -> None:
        self.c = c = require_cutoff(cutoff)
        self.alpha = error_rate(level, lowest=0.5)
        # A region has two parts below theta1, starts at the cutoff below theta2, and is then whole.
        self.theta1 = bisect(lambda t: self.log_missed(t) > np.log(2) + log_tail(c + t), 0, c + 10)
        self.theta2 = bisect(lambda t: t - self._half_width(t) > c, c, c + 10)

    def intervals(self, estimate: ArrayLike, standard_error: ArrayLike) -> Corrected:
        def solve(x: np.ndarray) -> list[np.ndarray]:
            return [most_likely(x, self.c), self.lower(x), self.upper(x)]

        return for_hits(estimate, standard_error, self.c, solve)

    def log_missed(self, theta: float | np.ndarray) -> np.ndarray:
        """The log probability, before selection, that a region may leave out."""
        return np.log(self.alpha) + log_selected(theta, self.c)

    def reach(self, theta: float | np.ndarray) -> np.ndarray:
        """How far a region of two parts extends on either side of its mean."""
        return -special.ndtri_exp(self.log_missed(theta) - np.log(2))

    def length(self, theta: np.ndarray) -> np.ndarray:
        beyond = log_difference(self.log_missed(theta), log_tail(self.c + theta))
        return np.select(
            [theta < self.theta1, theta < self.theta2],
            [2 * (self.reach(theta) - self.c), theta - special.ndtri_exp(beyond) - self.c],
            2 * self._half_width(theta),
        )

    def lower(self, x: np.ndarray) -> np.ndarray:
        c, theta1, theta2 = self.c, self.theta1, self.theta2
        two_parts = bisect(lambda t: t + self.reach(t) > x, -theta1, theta1)
        from_cutoff = bisect(
            lambda t: np.logaddexp(log_tail(x - t), log_tail(c + t)) > self.log_missed(t),
            theta1,
            theta2,
        )
        whole = bisect(lambda t: t + self._half_width(t) > x, theta2, x)
        return np.select([x < c + 2 * theta1, x < 2 * theta2 - c], [two_parts, from_cutoff], whole)

    def upper(self, x: np.ndarray) -> np.ndarray:
        return bisect(lambda t: t - self._half_width(t) > x, x, x + 10)

    def _half_width(self, theta: np.ndarray) -> np.ndarray:
        return special.ndtri((1 + (1 - self.alpha) * np.exp(log_selected(theta, self.c))) / 2)


class QuasiConventional(Shortest):
    def __init__(self, cutoff: float, level: float, length_weight: float) -> None:
        super().__init__(cutoff, level)
        if not length_weight > 0:
            raise InputError(f"length_weight is {length_weight!r}, but must be positive.")
        c, self._kappa = self.c, 2 * np.log1p(1 / length_weight)
        self.turn = bisect(lambda t: self.log_missed(t) > self._tails(c + t), 0, self.theta1)
        # The lower end is zero from the first of these to the second, and the shortest's after.
        self.zero_from = bisect(lambda v: self.log_missed(0) > self._tails(v), c, c + 10)
        self.zero_to = self._far_side(self.zero_from)
        self.shortest_from = self.turn + self._far_side(c + self.turn)

    def lower(self, x: np.ndarray) -> np.ndarray:
        def near_side(theta: np.ndarray) -> np.ndarray:
            return np.sqrt(np.maximum((x - theta) ** 2 - self._kappa, 0))

        negative = -bisect(lambda t: self.log_missed(t) > self._tails(x + t), 0, self.turn)
        positive = bisect(lambda t: self._tails(near_side(t)) > self.log_missed(t), 0, self.turn)
        cases = [x < self.zero_from, x < self.zero_to, x < self.shortest_from]
        return np.select(cases, [negative, 0, positive], super().lower(x))

    def _far_side(self, near: np.ndarray) -> np.ndarray:
        return np.sqrt(near**2 + self._kappa)

    def _tails(self, near: np.ndarray) -> np.ndarray:
        return np.logaddexp(log_tail(near), log_tail(self._far_side(near)))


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
    doi:10.1080/01621459.2012.737740
    """
    return Pratt(cutoff, level, ratio).intervals(estimate, standard_error)


class Pratt(Shortest):
    """Longer regions, pushed as far from zero as they go."""

    def __init__(self, cutoff: float, level: float, ratio: float) -> None:
        super().__init__(cutoff, level)
        if not 1 <= ratio <= 5:
            raise InputError(f"ratio is {ratio!r}, but must be from 1 to 5.")
        self._ratio = ratio

        def has_one_part(theta: np.ndarray) -> np.ndarray:
            return self.log_missed(theta) > self._outside(theta, -self.c, self.length(theta))

        self.turn = bisect(has_one_part, 0, self.theta1)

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
        lower = bisect(lambda theta: self._ends_above(theta, x), grid[after - 1], grid[after])
        return np.where(np.abs(lower) < 1e-10, 0, lower)

    def upper(self, x: np.ndarray) -> np.ndarray:
        return bisect(lambda t: self._starts_above(t, x, self.length(t)), self.turn, x + 10)

    def right_end(self, theta: np.ndarray) -> np.ndarray:
        return bisect(lambda x: ~self._ends_above(theta, x), self.c, self.c + np.abs(theta) + 50)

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

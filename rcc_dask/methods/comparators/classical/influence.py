"""Intervals that need no resampling: the jackknife, the delta method and ABC."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rcc_dask.errors import InputError
from rcc_dask.methods.vectors import critical_value, error_rate

Weighted = Callable[[np.ndarray, np.ndarray], float]


class Approximation(NamedTuple):
    estimate: float
    lower: float
    upper: float
    bias: float
    variance: float
    influence: np.ndarray  # of each row, on the scale of the statistic for a sample of one


def jackknife(
    data: ArrayLike,
    statistic: Callable[[np.ndarray], float],
    *,
    groups: ArrayLike | None = None,
    level: float = 0.9,
) -> Approximation:
    """Estimate a statistic's bias, variance and interval by leaving out each row in turn.

    The interval is normal, around the estimate less its bias. It does not allow for selection.

    Parameters
    ----------
    data : array_like
        Independent observations, one to a row.
    statistic : callable
        ``statistic(rows)`` returns a number. It must be smooth: no median.
    groups : array_like, optional
        A label for each row, if the rows come from separate samples. Each needs two rows or more.
    level : float
        The interval's coverage, between 0 and 1.

    Returns
    -------
    Approximation
        The numbers ``estimate`` (the statistic in the data), ``lower``, ``upper``, ``bias`` and
        ``variance``, and each row's ``influence``.

    References
    ----------
    Davison and Hinkley (1997). Bootstrap Methods and their Application. Cambridge University Press.
    doi:10.1017/CBO9780511802843
    """
    rows, strata = checked_rows(data, groups)
    estimate, sizes = float(statistic(rows)), np.bincount(strata)[strata]
    left_out = np.array([statistic(np.delete(rows, j, axis=0)) for j in range(len(rows))], float)
    influence = (sizes - 1) * (_group_means(left_out, strata) - left_out)
    bias = float(np.sum((sizes - 1) / sizes * (left_out - estimate)))
    variance = float(np.sum(influence**2 / (sizes * (sizes - 1))))
    return _normal(estimate, bias, variance, influence, level)


def delta_method(
    data: ArrayLike, statistic: Weighted, *, groups: ArrayLike | None = None, level: float = 0.9
) -> Approximation:
    """Compute the normal interval from influence values, which are found by numerical differences.

    It does not allow for selection.

    Parameters
    ----------
    data : array_like
        Independent observations, one to a row.
    statistic : callable
        ``statistic(rows, weights)`` returns a number. The weights add up to 1 within each group.
    groups : array_like, optional
        A label for each row, if the rows come from separate samples. Each needs two rows or more.
    level : float
        The interval's coverage, between 0 and 1.

    Returns
    -------
    Approximation
        The numbers ``estimate`` (the statistic in the data), ``lower``, ``upper``, ``bias`` and
        ``variance``, and each row's ``influence``. The bias is taken as 0.

    References
    ----------
    Davison and Hinkley (1997). Bootstrap Methods and their Application. Cambridge University Press.
    doi:10.1017/CBO9780511802843
    """
    smooth = _Smooth(data, statistic, groups)
    return _normal(smooth.estimate, 0.0, smooth.variance, smooth.influence, level)


def abc(
    data: ArrayLike, statistic: Weighted, *, groups: ArrayLike | None = None, level: float = 0.9
) -> Approximation:
    """Approximate the BCa interval without resampling, by DiCiccio and Efron's ABC method.

    It does not allow for selection.

    Parameters
    ----------
    data : array_like
        Independent observations, one to a row.
    statistic : callable
        ``statistic(rows, weights)`` returns a number. The weights add up to 1 within each group,
        and may be negative.
    groups : array_like, optional
        A label for each row, if the rows come from separate samples. Each needs two rows or more.
    level : float
        The interval's coverage, between 0 and 1.

    Returns
    -------
    Approximation
        The numbers ``estimate`` (the statistic in the data), ``lower``, ``upper``, ``bias`` and
        ``variance``, and each row's ``influence``.

    References
    ----------
    DiCiccio and Efron (1992). More accurate confidence intervals in exponential families.
    Biometrika 79, 231-245.
    """
    smooth, alpha = _Smooth(data, statistic, groups), error_rate(level)
    a = acceleration(smooth.influence * smooth.weights)
    deviation, step = np.sqrt(smooth.variance), smooth.step
    direction = smooth.influence * smooth.weights**2 / deviation
    curve = smooth.at(step * direction) - 2 * smooth.estimate + smooth.at(-step * direction)
    shifted = a + (curve / (2 * step**2) - smooth.bias) / deviation
    shifted += special.ndtri([alpha / 2, 1 - alpha / 2])
    require_small(a, shifted)
    lower, upper = (smooth.at(w / (1 - a * w) ** 2 * direction) for w in shifted)
    return Approximation(
        smooth.estimate, lower, upper, smooth.bias, smooth.variance, smooth.influence
    )


def acceleration(influence: np.ndarray) -> float:
    """Each row's `influence` value is divided by the size of its sample."""
    if not (squares := influence @ influence) > 0:
        raise InputError("No row has any influence on the statistic. Use the percentile interval.")
    return float(np.sum(influence**3) / (6 * squares**1.5))


def require_small(a: float, shifted: np.ndarray) -> None:
    if (a * shifted >= 1).any():
        raise InputError("The statistic is too skewed for this interval. Lower the level.")


def checked_rows(data: ArrayLike, groups: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the data as an array, and each row's group, numbered from 0."""
    rows = np.asarray(data)
    labels = np.zeros(len(rows) if rows.ndim else 0) if groups is None else np.asarray(groups)
    if not rows.ndim or labels.shape != rows.shape[:1]:
        raise InputError("data must have rows, and groups one label for each of them.")
    _, strata, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    if not len(sizes) or sizes.min() < 2:
        raise InputError("Every sample needs at least two rows.")
    return rows, strata


class _Smooth:
    """A statistic of weights, and its first two derivatives in each row's weight."""

    def __init__(self, data: ArrayLike, statistic: Weighted, groups: ArrayLike | None) -> None:
        self._rows, strata = checked_rows(data, groups)
        self._statistic, self.weights = statistic, 1 / np.bincount(strata)[strata]
        self.estimate, self.step = self.at(0), 0.01 / len(strata)
        changes = np.empty((2, len(strata)))
        for j, group in enumerate(strata):
            toward = -self.weights * (strata == group)
            toward[j] += 1
            changes[:, j] = self.at(self.step * toward), self.at(-self.step * toward)
        more, less = changes - self.estimate
        self.influence = (more - less) / (2 * self.step)
        self.variance = float(np.sum((self.influence * self.weights) ** 2))
        self.bias = float((more + less) @ self.weights**2 / (2 * self.step**2))

    def at(self, change: float | np.ndarray) -> float:
        return float(self._statistic(self._rows, self.weights + change))


def _group_means(values: np.ndarray, strata: np.ndarray) -> np.ndarray:
    return (np.bincount(strata, values) / np.bincount(strata))[strata]


def _normal(
    estimate: float, bias: float, variance: float, influence: np.ndarray, level: float
) -> Approximation:
    if not np.isfinite(estimate + variance):
        raise InputError("The statistic is not finite for these data, or for some rows of them.")
    centre, margin = estimate - bias, critical_value(error_rate(level)) * variance**0.5
    return Approximation(estimate, centre - margin, centre + margin, bias, variance, influence)

"""The likelihood given selection (Zhong and Prentice; Ghosh, Zou and Wright)."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rcc_dask.methods.selection import GENOME_WIDE, for_hits, log_selected
from rcc_dask.methods.vectors import bisect, checked_estimates, critical_value, error_rate
from rcc_dask.ranking.pivot import Corrected
from rcc_dask.records import batched

_GRID = np.linspace(0, 1, 2001)
_NEGLIGIBLE_DROP = 20  # in log likelihood


class LikelihoodEstimates(NamedTuple):
    """The flat prior's interval is no confidence interval.

    At the genome-wide cutoff and a level of up to 0.95, it never holds zero.
    """

    maximum: np.ndarray
    mean: np.ndarray
    compromise: np.ndarray
    flat_prior_lower: np.ndarray
    flat_prior_upper: np.ndarray


def likelihood_ratio(
    estimate: ArrayLike,
    standard_error: ArrayLike = 1.0,
    *,
    cutoff: float = GENOME_WIDE,
    level: float = 0.9,
) -> Corrected:
    """Find the maximum of the likelihood given selection, and its likelihood ratio interval.

    Parameters
    ----------
    estimate, standard_error : array_like
        A vector of estimates, and a standard error for each or one for all.
    cutoff : float
        The size of z that selected the hits; see `cutoff_for_p`. By default that of p = 5e-8.
    level : float
        The intervals' coverage, between 0 and 1. It is approximate.

    Returns
    -------
    Corrected
        The arrays ``estimate`` (the maximum), ``lower`` and ``upper``. NaN where |z| is below
        `cutoff`.

    References
    ----------
    Zhong and Prentice (2008). Bias-reduced estimators and confidence intervals for odds ratios in
    genome-wide association studies. Biostatistics 9, 621-634. doi:10.1093/biostatistics/kxn001
    """
    drop = critical_value(error_rate(level)) ** 2 / 2
    return for_hits(estimate, standard_error, cutoff, partial(contour, cutoff=cutoff, drop=drop))


def conditional_likelihood(
    estimate: ArrayLike,
    standard_error: ArrayLike = 1.0,
    *,
    cutoff: float = GENOME_WIDE,
    level: float = 0.9,
) -> LikelihoodEstimates:
    """Estimate effects by the maximum and the mean of the likelihood given selection.

    Parameters
    ----------
    estimate, standard_error : array_like
        A vector of estimates, and a standard error for each or one for all.
    cutoff : float
        The size of z that selected the hits; see `cutoff_for_p`. By default that of p = 5e-8.
    level : float
        The posterior probability of the flat prior's interval, between 0 and 1.

    Returns
    -------
    LikelihoodEstimates
        The arrays ``maximum``, ``mean``, ``compromise`` (their average), ``flat_prior_lower`` and
        ``flat_prior_upper``. NaN where |z| is below `cutoff`. The flat prior's interval is no
        confidence interval; `likelihood_ratio` gives one.

    References
    ----------
    Ghosh, Zou and Wright (2008). Estimating odds ratios in genome scans: an approximate conditional
    likelihood approach. American Journal of Human Genetics 82, 1064-1074.
    doi:10.1016/j.ajhg.2008.03.002
    """
    beta, se = checked_estimates(estimate, standard_error)
    alpha = error_rate(level)

    def integrate(size: np.ndarray) -> list[np.ndarray]:
        return list(np.hstack([_flat_prior(batch, cutoff, alpha) for batch in batched(size, 500)]))

    mean, lower, upper = for_hits(beta, se, cutoff, integrate)
    best = for_hits(beta, se, cutoff, lambda size: [most_likely(size, cutoff)] * 3).estimate
    return LikelihoodEstimates(best, mean, (best + mean) / 2, lower, upper)


def most_likely(x: np.ndarray, cutoff: float, variance: float | np.ndarray = 1.0) -> np.ndarray:
    """`x` has the given variance; the statistic that was selected has variance 1."""

    def is_past(theta: np.ndarray) -> np.ndarray:
        log_norm = log_selected(theta, cutoff) + np.log(2 * np.pi) / 2
        near, far = (np.exp(-((cutoff + t) ** 2) / 2 - log_norm) for t in (-theta, theta))
        return theta + variance * (near - far) > x

    return bisect(is_past, 0 * x, x)


def contour(
    x: np.ndarray, cutoff: float, drop: float, variance: float | np.ndarray = 1.0
) -> list[np.ndarray]:
    """Return the maximum, and the points on either side where the log likelihood is `drop` less."""
    best = most_likely(x, cutoff, variance)
    floor = _log_likelihood(best, x, cutoff, variance) - drop
    lower = bisect(lambda t: _log_likelihood(t, x, cutoff, variance) > floor, -10, best)
    upper = bisect(lambda t: _log_likelihood(t, x, cutoff, variance) < floor, best, x + 10)
    return [best, lower, upper]


def _log_likelihood(
    theta: np.ndarray, x: np.ndarray, cutoff: float, variance: float | np.ndarray
) -> np.ndarray:
    return -((x - theta) ** 2) / (2 * variance) - log_selected(theta, cutoff)


def _flat_prior(x: np.ndarray, cutoff: float, alpha: float) -> np.ndarray:
    _, low, high = contour(x, cutoff, _NEGLIGIBLE_DROP)
    theta = low[:, None] + (high - low)[:, None] * _GRID
    logs = _log_likelihood(theta, x[:, None], cutoff, 1.0)
    density = np.exp(logs - logs.max(axis=1, keepdims=True))
    density /= density.sum(axis=1, keepdims=True)
    below = density.cumsum(axis=1) - density / 2
    ends = [np.interp([alpha / 2, 1 - alpha / 2], *row) for row in zip(below, theta, strict=True)]
    return np.vstack([(density * theta).sum(axis=1), np.transpose(ends)])

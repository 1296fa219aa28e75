"""Stephens's adaptive shrinkage: a prior of zero and of normals centred there."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rcc_dask.methods.mixture_weights import fit_weights
from rcc_dask.methods.vectors import (
    Positions,
    checked_estimates,
    error_rate,
    mixture_quantile,
    selected_rows,
)
from rcc_dask.records import batched

_NULL_PENALTY = 9  # a pseudocount on the null component
_MOST_UNBINNED = 20_000


class AshResult(NamedTuple):
    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    standard_deviation: np.ndarray
    local_false_discovery_rate: np.ndarray
    local_false_sign_rate: np.ndarray


def ash(
    estimate: ArrayLike,
    standard_error: ArrayLike = 1.0,
    *,
    level: float = 0.9,
    only: Positions | None = None,
) -> AshResult:
    """Compute posterior means and intervals by adaptive shrinkage.

    The prior is a mixture of zero and of normals centred there, fitted to all the estimates.

    Parameters
    ----------
    estimate, standard_error : array_like
        Every estimate that was made, at least 2, and a standard error for each or one for all.
    level : float
        The intervals' posterior probability, between 0 and 1.
    only : int, slice or array_like, optional
        The positions to return, or a mask. The fit still uses every estimate.

    Returns
    -------
    AshResult
        The arrays ``estimate`` (the posterior mean), ``lower``, ``upper``, ``standard_deviation``,
        ``local_false_discovery_rate`` and ``local_false_sign_rate``. The ends are posterior
        quantiles. They are closed, and either may be exactly zero.

    References
    ----------
    Stephens (2016). False discovery rates: a new deal. Biostatistics 18, 275-294.
    doi:10.1093/biostatistics/kxw041
    """
    beta, se = checked_estimates(estimate, standard_error, fewest=2)
    alpha, unit = error_rate(level), se.min()
    x, variance = beta / unit, (se / unit) ** 2
    components = _grid(x, variance)
    squares, variances, counts = _binned(x**2, variance)
    likelihoods = special.softmax(_log_likelihoods(squares, variances, components), axis=1)
    is_null = components == 0
    prior = fit_weights(np.vstack([likelihoods, is_null]), np.append(counts, _NULL_PENALTY))

    used = is_null | (prior > 1e-12)
    parts = [
        _posterior(x[rows, None], variance[rows, None], components[used], prior[used], alpha)
        for rows in batched(selected_rows(only, len(x)), 10_000)
    ]
    results = np.hstack([np.empty((6, 0)), *parts])
    return AshResult(*unit * results[:4], *results[4:])


def _grid(x: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Return the components' variances, zero first, in units of the least standard error."""
    excess = np.max(x**2 - variance)
    largest = 2 * np.sqrt(excess) if excess > 0 else 0.8
    steps = max(np.ceil(2 * np.log2(largest / 0.1)), 0)
    return np.append(0, largest**2 / 2 ** np.arange(steps, -1, -1))


def _binned(squares: np.ndarray, variance: np.ndarray) -> list[np.ndarray]:
    """If there are many estimates, bin them, and return each bin's means and count."""
    if len(squares) <= _MOST_UNBINNED:
        return [squares, variance, np.ones(len(squares))]
    z2 = squares / variance
    cells = np.floor(np.sqrt(z2) / 0.1) * 10_000 + np.floor(np.log(variance) / 0.2)
    _, bins, counts = np.unique(cells, return_inverse=True, return_counts=True)
    typical = np.bincount(bins, variance) / counts
    return [np.bincount(bins, z2) / counts * typical, typical, counts]


def _log_likelihoods(squares: np.ndarray, variance: np.ndarray, grid: np.ndarray) -> np.ndarray:
    total = variance.reshape(-1, 1) + grid
    return -(np.log(total) + squares.reshape(-1, 1) / total) / 2


def _posterior(
    x: np.ndarray, variance: np.ndarray, components: np.ndarray, prior: np.ndarray, alpha: float
) -> np.ndarray:
    weights = special.softmax(_log_likelihoods(x**2, variance, components) + np.log(prior), axis=1)
    reliability = components / (components + variance)
    means, deviations = reliability * x, np.maximum(np.sqrt(reliability * variance), 1e-30)
    mean, null = (weights * means).sum(axis=1), weights[:, 0]
    sd = np.sqrt((weights * (deviations**2 + (means - mean[:, None]) ** 2)).sum(axis=1))
    negative, positive = (
        (weights * special.ndtr(side * means / deviations))[:, 1:].sum(axis=1) for side in (-1, 1)
    )
    ends = np.zeros((2, len(x)))
    for end, probability in zip(ends, (alpha / 2, 1 - alpha / 2), strict=True):
        off = (probability < negative) | (probability > negative + null)  # else in the jump at 0
        end[off] = mixture_quantile(weights[off], means[off], deviations[off], probability)
    return np.vstack([mean, ends, sd, null, null + np.minimum(negative, positive)])

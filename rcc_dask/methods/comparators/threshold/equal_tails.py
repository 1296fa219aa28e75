"""Intervals with equal tails given selection, after a cutoff or a choice of the top K."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from rcc_dask.errors import InputError
from rcc_dask.methods.comparators.threshold.likelihood import most_likely
from rcc_dask.methods.selection import GENOME_WIDE, for_hits, log_selected, log_tail, require_cutoff
from rcc_dask.methods.vectors import bisect, checked_estimates, error_rate
from rcc_dask.ranking.pivot import Corrected


def quantile(
    estimate: ArrayLike,
    standard_error: ArrayLike = 1.0,
    *,
    cutoff: float = GENOME_WIDE,
    level: float = 0.9,
    one_sided: bool = False,
) -> Corrected:
    """Compute median-unbiased estimates, and intervals that are exact given |z| ≥ `cutoff`.

    Parameters
    ----------
    estimate, standard_error : array_like
        A vector of estimates, and a standard error for each or one for all.
    cutoff : float
        The size of z that selected the hits; see `cutoff_for_p`. By default that of p = 5e-8.
    level : float
        The intervals' coverage, between 0 and 1.
    one_sided : bool
        Make the condition z > `cutoff` instead.

    Returns
    -------
    Corrected
        The arrays ``estimate`` (median unbiased), ``lower`` and ``upper``. NaN where the condition
        is not met.

    References
    ----------
    Zhong and Prentice (2008). Bias-reduced estimators and confidence intervals for odds ratios in
    genome-wide association studies. Biostatistics 9, 621-634. doi:10.1093/biostatistics/kxn001
    """
    alpha = error_rate(level)
    probabilities = np.array([[0.5], [alpha / 2], [1 - alpha / 2]])
    if one_sided:
        return _above(*checked_estimates(estimate, standard_error), cutoff, probabilities)
    return for_hits(
        estimate, standard_error, cutoff, lambda x: list(_means(x, cutoff, probabilities))
    )


def top_k(
    estimate: ArrayLike, standard_error: ArrayLike = 1.0, *, k: int, level: float = 0.9
) -> Corrected:
    """Compute estimates and intervals given a place among the `k` largest |z|.

    Parameters
    ----------
    estimate, standard_error : array_like
        Every estimate that was made, or at least the `k` + 1 with the largest |z|, and a standard
        error for each or one for all.
    k : int
        The number selected. The next largest |z| is the cutoff; with none, nothing is corrected.
        Ties go to the estimate that comes first.
    level : float
        The intervals' coverage, between 0 and 1.

    Returns
    -------
    Corrected
        The arrays ``estimate`` (the conditional likelihood's maximum), ``lower`` and ``upper``. NaN
        outside the top `k`.

    References
    ----------
    Reid, Taylor and Tibshirani (2014). Post-selection point and interval estimation of signal sizes
    in Gaussian samples. arXiv:1405.3340
    """
    beta, se = checked_estimates(estimate, standard_error)
    if not isinstance(k, int | np.integer) or k < 1:
        raise InputError(f"k is {k!r}, but must be a whole number of at least 1.")
    order = np.argsort(-np.abs(beta / se), kind="stable")
    cutoff = abs(beta[order[k]] / se[order[k]]) if k < len(beta) else 0.0
    results, chosen = np.full((3, len(beta)), np.nan), order[:k]
    results[:, chosen] = beyond(beta[chosen], se[chosen], cutoff, level, with_ties=True)
    return Corrected(*results)


def beyond(
    beta: np.ndarray, se: np.ndarray, cutoff: float, level: float, *, with_ties: bool = False
) -> Corrected:
    """As `top_k`, given the size of the first z that is not among them."""
    alpha, passes = error_rate(level), with_ties or np.abs(beta / se) > cutoff
    probabilities = np.array([[alpha / 2], [1 - alpha / 2]])
    if cutoff <= 0.05:  # selection is negligible
        cutoff = 0.0
    result = for_hits(
        beta, se, cutoff, lambda x: [most_likely(x, cutoff), *_means(x, cutoff, probabilities)]
    )
    return Corrected(*np.where(passes, result, np.nan))


def selective_p_value(
    estimate: ArrayLike, standard_error: ArrayLike = 1.0, *, cutoff: float = GENOME_WIDE
) -> np.ndarray:
    """Compute two-sided p-values for no effect, given |z| ≥ `cutoff`.

    Parameters
    ----------
    estimate, standard_error : array_like
        A vector of estimates, and a standard error for each or one for all.
    cutoff : float
        The size of z that selected the hits; see `cutoff_for_p`. By default that of p = 5e-8.

    Returns
    -------
    ndarray
        A p-value for each estimate. NaN where |z| is below `cutoff`.
    """
    size = np.abs(np.divide(*checked_estimates(estimate, standard_error)))
    size[size < require_cutoff(cutoff)] = np.nan
    return np.exp(log_tail(size) - log_tail(cutoff))


def for_correlations(
    method: Callable[..., Corrected],
    correlation: ArrayLike,
    *,
    n: int,
    above: float,
    level: float = 0.9,
) -> Corrected:
    """Apply a threshold method, by Fisher's z, to correlations that were chosen by their size.

    Parameters
    ----------
    method : callable
        A function that takes `cutoff` and `level` and returns three arrays, such as `quantile`.
    correlation : array_like
        One or more correlations, strictly between -1 and 1.
    n : int
        The number of pairs behind each, at least 4.
    above : float
        The correlations were chosen by |r| ≥ `above`.
    level : float
        The intervals' coverage, between 0 and 1.

    Returns
    -------
    Corrected
        The arrays ``estimate``, ``lower`` and ``upper``, as correlations. NaN where not chosen.

    References
    ----------
    Weinstein, Fithian and Benjamini (2013). Selection adjusted confidence intervals with more power
    to determine the sign. Journal of the American Statistical Association 108, 165-176.
    doi:10.1080/01621459.2012.737740

    Examples
    --------
    >>> from rcc_dask.methods import quasi_conventional
    >>> result = for_correlations(quasi_conventional, 0.85, n=16, above=0.6, level=0.95)
    >>> np.round([result.lower[0], result.upper[0]], 3).tolist()
    [0.618, 0.947]
    """
    r = checked_estimates(correlation, 1)[0]
    if n < 4 or not 0 <= above < 1 or (np.abs(r) >= 1).any():
        raise InputError("Fisher's z needs 4 or more pairs, and correlations between -1 and 1.")
    se = (n - 3) ** -0.5
    result = method(np.arctanh(r), se, cutoff=np.arctanh(above) / se, level=level)
    return Corrected(*np.tanh(result))


def _means(x: np.ndarray, cutoff: float, probabilities: np.ndarray) -> np.ndarray:
    """Return the means under which a selected z exceeds `x` with each probability."""
    return bisect(
        lambda theta: log_tail(x - theta) - log_selected(theta, cutoff) > np.log(probabilities),
        -10,
        x + 10,
    )


def _above(beta: np.ndarray, se: np.ndarray, cutoff: float, probabilities: np.ndarray) -> Corrected:
    hits = beta / se > require_cutoff(cutoff)
    x, results = (beta / se)[hits], np.full((3, len(beta)), np.nan)
    # Close to the cutoff the ends run off to the left, as log(probability) / distance.
    results[:, hits] = bisect(
        lambda theta: log_tail(x - theta) - log_tail(cutoff - theta) > np.log(probabilities),
        x - 10 + np.log(probabilities) / (x - cutoff),
        x + 10,
    )
    return Corrected(*results * se)

"""Intervals with equal tails given selection, after a cutoff or a choice of the top K."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from rcc_dask.errors import InputError
from rcc_dask.methods.threshold.likelihood import most_likely
from rcc_dask.methods.threshold.selection import (
    GENOME_WIDE,
    for_hits,
    log_selected,
    log_tail,
    require_cutoff,
)
from rcc_dask.methods.vectors import checked_estimates, error_rate, first_where
from rcc_dask.ranking.pivot import Corrected


def quantile(
    estimate: ArrayLike,
    standard_error: ArrayLike = 1.0,
    *,
    cutoff: float = GENOME_WIDE,
    level: float = 0.9,
    one_sided: bool = False,
) -> Corrected:
    """The median-unbiased estimate, and an interval that is exact given |z| ≥ `cutoff`.

    With `one_sided`, the condition is z > `cutoff`. NaN where it is not met.
    """
    alpha = error_rate(level)
    chances = np.array([[0.5], [alpha / 2], [1 - alpha / 2]])
    if one_sided:
        return _above(*checked_estimates(estimate, standard_error), cutoff, chances)
    return for_hits(estimate, standard_error, cutoff, lambda x: list(_means(x, cutoff, chances)))


def top_k(
    estimate: ArrayLike, standard_error: ArrayLike = 1.0, *, k: int, level: float = 0.9
) -> Corrected:
    """Reid, Taylor and Tibshirani's estimates and intervals for the `k` largest |z|; else NaN."""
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
    chances = np.array([[alpha / 2], [1 - alpha / 2]])
    cutoff *= cutoff > 0.05  # all but no selection
    result = for_hits(
        beta, se, cutoff, lambda x: [most_likely(x, cutoff), *_means(x, cutoff, chances)]
    )
    return Corrected(*np.where(passes, result, np.nan))


def selective_p_value(
    estimate: ArrayLike, standard_error: ArrayLike = 1.0, *, cutoff: float = GENOME_WIDE
) -> np.ndarray:
    """The two-sided p for no effect, given |z| ≥ `cutoff`; NaN where that is not met."""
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
    """Apply a threshold method, by Fisher's z, to correlations of `n` pairs chosen by |r| ≥ above.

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


def _means(x: np.ndarray, cutoff: float, chances: np.ndarray) -> np.ndarray:
    """Return the means under which a selected z exceeds `x` with each chance."""
    return first_where(
        lambda theta: log_tail(x - theta) - log_selected(theta, cutoff) > np.log(chances),
        -10,
        x + 10,
    )


def _above(beta: np.ndarray, se: np.ndarray, cutoff: float, chances: np.ndarray) -> Corrected:
    hits = beta / se > require_cutoff(cutoff)
    x, results = (beta / se)[hits], np.full((3, len(beta)), np.nan)
    # Close to the cutoff the ends run off to the left, as log(chance) / distance.
    results[:, hits] = first_where(
        lambda theta: log_tail(x - theta) - log_tail(cutoff - theta) > np.log(chances),
        x - 10 + np.log(chances) / (x - cutoff),
        x + 10,
    )
    return Corrected(*results * se)

"""Intervals that stay centred on the estimate, and only grow wider."""

import numpy as np
from numpy.typing import ArrayLike

from rcc_dask.methods.threshold.selection import GENOME_WIDE, require_cutoff
from rcc_dask.methods.vectors import checked_estimates, critical_value, error_rate
from rcc_dask.ranking.pivot import Corrected


def naive(
    estimate: ArrayLike, standard_error: ArrayLike = 1.0, *, level: float = 0.9, df: float = np.inf
) -> Corrected:
    """The usual interval, which ignores selection. With `df`, it uses Student's t."""
    return _around(*checked_estimates(estimate, standard_error), error_rate(level), df)


def bonferroni(
    estimate: ArrayLike, standard_error: ArrayLike = 1.0, *, level: float = 0.9, df: float = np.inf
) -> Corrected:
    """Intervals that all hold at once. Give every estimate that was made."""
    beta, se = checked_estimates(estimate, standard_error, 1)
    return _around(beta, se, error_rate(level) / len(beta), df)


def benjamini_yekutieli(
    estimate: ArrayLike,
    standard_error: ArrayLike = 1.0,
    *,
    cutoff: float = GENOME_WIDE,
    level: float = 0.9,
    df: float = np.inf,
) -> Corrected:
    """Intervals with a bounded false coverage rate, where |z| reaches `cutoff`; NaN elsewhere.

    Give every estimate that was made.
    """
    beta, se = checked_estimates(estimate, standard_error, 1)
    selected = np.abs(beta / se) >= require_cutoff(cutoff)
    share = max(selected.sum(), 1) / len(beta)
    return _around(np.where(selected, beta, np.nan), se, error_rate(level) * share, df)


def _around(beta: np.ndarray, se: np.ndarray, alpha: float, df: float) -> Corrected:
    margin = se * critical_value(alpha, df)
    return Corrected(beta, beta - margin, beta + margin)

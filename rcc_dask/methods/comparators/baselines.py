"""Intervals that stay centred on the estimate, and only grow wider."""

import numpy as np
from numpy.typing import ArrayLike

from rcc_dask.methods.selection import GENOME_WIDE, require_cutoff
from rcc_dask.methods.vectors import checked_estimates, critical_value, error_rate
from rcc_dask.ranking.pivot import Corrected


def naive(
    estimate: ArrayLike, standard_error: ArrayLike = 1.0, *, level: float = 0.9, df: float = np.inf
) -> Corrected:
    """Compute the usual intervals, which ignore selection.

    Parameters
    ----------
    estimate, standard_error : array_like
        A vector of estimates, and a standard error for each or one for all.
    level : float
        The intervals' coverage, between 0 and 1.
    df : float
        Degrees of freedom for Student's t. By default the errors are normal.

    Returns
    -------
    Corrected
        The arrays ``estimate`` (unchanged), ``lower`` and ``upper``.
    """
    return symmetric(*checked_estimates(estimate, standard_error), error_rate(level), df)


def bonferroni(
    estimate: ArrayLike, standard_error: ArrayLike = 1.0, *, level: float = 0.9, df: float = np.inf
) -> Corrected:
    """Compute Bonferroni's intervals, which all hold at once.

    Parameters
    ----------
    estimate, standard_error : array_like
        Every estimate that was made, and a standard error for each or one for all.
    level : float
        The least chance that all the intervals hold, between 0 and 1.
    df : float
        Degrees of freedom for Student's t. By default the errors are normal.

    Returns
    -------
    Corrected
        The arrays ``estimate`` (unchanged), ``lower`` and ``upper``.
    """
    beta, se = checked_estimates(estimate, standard_error, 1)
    return symmetric(beta, se, error_rate(level) / len(beta), df)


def benjamini_yekutieli(
    estimate: ArrayLike,
    standard_error: ArrayLike = 1.0,
    *,
    cutoff: float = GENOME_WIDE,
    level: float = 0.9,
    df: float = np.inf,
) -> Corrected:
    """Compute intervals with a bounded false coverage rate for the estimates that pass a cutoff.

    Parameters
    ----------
    estimate, standard_error : array_like
        Every estimate that was made, and a standard error for each or one for all.
    cutoff : float
        The size of z that selected the hits; see `cutoff_for_p`. By default that of p = 5e-8.
    level : float
        One less the bound on the false coverage rate, between 0 and 1.
    df : float
        Degrees of freedom for Student's t, of which `cutoff` is then a size. By default the errors
        are normal.

    Returns
    -------
    Corrected
        The arrays ``estimate`` (unchanged), ``lower`` and ``upper``. NaN where |z| is below
        `cutoff`.

    References
    ----------
    Benjamini and Yekutieli (2005). False discovery rate-adjusted multiple confidence intervals for
    selected parameters. Journal of the American Statistical Association 100, 71-81.
    doi:10.1198/016214504000001907
    """
    beta, se = checked_estimates(estimate, standard_error, 1)
    selected = np.abs(beta / se) >= require_cutoff(cutoff)
    share = max(selected.sum(), 1) / len(beta)
    return symmetric(np.where(selected, beta, np.nan), se, error_rate(level) * share, df)


def symmetric(beta: np.ndarray, se: np.ndarray, alpha: float, df: float = np.inf) -> Corrected:
    margin = se * critical_value(alpha, df)
    return Corrected(beta, beta - margin, beta + margin)

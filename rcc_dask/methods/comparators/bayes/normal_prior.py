"""The public functions for one normal prior. They suit dense effects, and warn of sparse ones."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from rcc_dask.errors import InputError
from rcc_dask.methods.comparators.bayes import known_variances
from rcc_dask.methods.comparators.bayes.estimated_variances import TwoPriors
from rcc_dask.methods.vectors import (
    Positions,
    checked_estimates,
    critical_value,
    error_rate,
    wanted,
)
from rcc_dask.ranking.pivot import Corrected

Interval = Callable[[np.ndarray, np.ndarray, float, np.ndarray], Corrected]


def hwang_zhao(
    estimate: ArrayLike,
    standard_error: ArrayLike = 1.0,
    *,
    df: float = np.inf,
    level: float = 0.9,
    simultaneous: int = 1,
    prior_mean: float | None = 0.0,
    only: Positions | None = None,
) -> Corrected:
    """Compute intervals that hold on average over a normal prior, after any selection.

    The method suits dense effects, and warns of sparse ones.

    Parameters
    ----------
    estimate, standard_error : array_like
        Every estimate that was made, at least 4, and a standard error for each or one for all.
    df : float
        The standard errors' degrees of freedom, if they are estimated.
    level : float
        The intervals' coverage, between 0 and 1.
    simultaneous : int
        The number of selected intervals that must all hold at once.
    prior_mean : float or None
        The prior's mean, in the units of `estimate`. None takes the estimates' mean.
    only : int, slice or array_like, optional
        The positions to return, or a mask, which saves time. The fit still uses every estimate.

    Returns
    -------
    Corrected
        The arrays ``estimate`` (shrunken), ``lower`` and ``upper``.

    References
    ----------
    Hwang and Zhao (2011). Empirical Bayes confidence intervals for selected parameters in high
    dimension with application to microarray data analysis.
    """

    def interval(x: np.ndarray, variance: np.ndarray, alpha: float, rows: np.ndarray) -> Corrected:
        if np.isinf(df):
            return _from_band(known_variances.by_moments(x, variance), alpha, rows)
        return TwoPriors(x, variance, df, alpha).envelope(rows)

    return _around_mean(interval, estimate, standard_error, level, simultaneous, prior_mean, only)


def morris(
    estimate: ArrayLike,
    standard_error: ArrayLike = 1.0,
    *,
    level: float = 0.9,
    prior_mean: float | None = 0.0,
    only: Positions | None = None,
) -> Corrected:
    """Compute Morris's empirical Bayes intervals, for one normal prior and known standard errors.

    The method suits dense effects, and warns of sparse ones.

    Parameters
    ----------
    estimate, standard_error : array_like
        Every estimate that was made, at least 4, and a standard error for each or one for all.
    level : float
        The intervals' coverage, between 0 and 1.
    prior_mean : float or None
        The prior's mean, in the units of `estimate`. None fits it as a weighted mean, as Morris
        does.
    only : int, slice or array_like, optional
        The positions to return, or a mask, which saves time. The fit still uses every estimate.

    Returns
    -------
    Corrected
        The arrays ``estimate`` (shrunken), ``lower`` and ``upper``.

    References
    ----------
    Morris (1983). Parametric empirical Bayes inference: theory and applications. Journal of the
    American Statistical Association 78, 47-55. doi:10.1080/01621459.1983.10477920
    """

    def interval(x: np.ndarray, variance: np.ndarray, alpha: float, rows: np.ndarray) -> Corrected:
        if prior_mean is None:
            return _from_band(known_variances.toward_fitted_mean(x, variance), alpha, rows)
        return _from_band(known_variances.by_weights(x, variance, power=1), alpha, rows)

    return _around_mean(interval, estimate, standard_error, level, 1, prior_mean, only)


def hqz(
    estimate: ArrayLike,
    standard_error: ArrayLike = 1.0,
    *,
    df: float = np.inf,
    level: float = 0.9,
    simultaneous: int = 1,
    prior_mean: float | None = 0.0,
    only: Positions | None = None,
) -> Corrected:
    """Compute Hwang, Qiu and Zhao's intervals, which shrink both the means and the variances.

    They are too short after selection. The method suits dense effects, and warns of sparse ones.

    Parameters
    ----------
    estimate, standard_error : array_like
        Every estimate that was made, at least 4, and a standard error for each or one for all.
    df : float
        The standard errors' degrees of freedom, if they are estimated.
    level : float
        The intervals' coverage, between 0 and 1.
    simultaneous : int
        The number of selected intervals that must all hold at once.
    prior_mean : float or None
        The prior's mean, in the units of `estimate`. None takes the estimates' mean.
    only : int, slice or array_like, optional
        The positions to return, or a mask, which saves time. The fit still uses every estimate.

    Returns
    -------
    Corrected
        The arrays ``estimate`` (shrunken), ``lower`` and ``upper``.

    References
    ----------
    Hwang, Qiu and Zhao (2009). Empirical Bayes confidence intervals shrinking both means and
    variances.
    """

    def interval(x: np.ndarray, variance: np.ndarray, alpha: float, rows: np.ndarray) -> Corrected:
        return TwoPriors(x, variance, df, alpha).hqz(rows)

    return _around_mean(interval, estimate, standard_error, level, simultaneous, prior_mean, only)


def variance_mixture(
    estimate: ArrayLike,
    standard_error: ArrayLike = 1.0,
    *,
    df: float = np.inf,
    level: float = 0.9,
    simultaneous: int = 1,
    prior_mean: float | None = 0.0,
    only: Positions | None = None,
) -> Corrected:
    """Compute the posterior means and intervals of Hwang and Zhao's model, by quadrature.

    The effects have one normal prior, and their variances a log-normal one. It suits dense effects,
    and warns of sparse ones.

    Parameters
    ----------
    estimate, standard_error : array_like
        Every estimate that was made, at least 4, and a standard error for each or one for all.
    df : float
        The standard errors' degrees of freedom, if they are estimated.
    level : float
        The intervals' posterior probability, between 0 and 1.
    simultaneous : int
        The number of selected intervals that must all hold at once.
    prior_mean : float or None
        The prior's mean, in the units of `estimate`. None takes the estimates' mean.
    only : int, slice or array_like, optional
        The positions to return, or a mask, which saves time. The fit still uses every estimate.

    Returns
    -------
    Corrected
        The arrays ``estimate`` (the posterior mean), ``lower`` and ``upper``.

    References
    ----------
    Hwang, Qiu and Zhao (2009). Empirical Bayes confidence intervals shrinking both means and
    variances.

    Hwang and Zhao (2011). Empirical Bayes confidence intervals for selected parameters in high
    dimension with application to microarray data analysis.
    """

    def interval(x: np.ndarray, variance: np.ndarray, alpha: float, rows: np.ndarray) -> Corrected:
        return TwoPriors(x, variance, df, alpha).mixture(rows)

    return _around_mean(interval, estimate, standard_error, level, simultaneous, prior_mean, only)


def _around_mean(
    interval: Interval,
    estimate: ArrayLike,
    standard_error: ArrayLike,
    level: float,
    simultaneous: int,
    prior_mean: float | None,
    only: Positions | None,
) -> Corrected:
    beta, se = checked_estimates(estimate, standard_error, fewest=4)
    if not simultaneous >= 1:
        raise InputError(f"simultaneous is {simultaneous!r}, but must be at least 1.")
    mean = beta.mean() if prior_mean is None else prior_mean
    unit = np.median(se)  # keeps fourth powers clear of overflow
    x, variance = (beta - mean) / unit, (se / unit) ** 2
    known_variances.caution_if_sparse(x, variance)
    result = interval(x, variance, error_rate(level) / simultaneous, wanted(only, len(x)))
    return Corrected(*(mean + unit * values for values in result))


def _from_band(band: known_variances.Band, alpha: float, rows: np.ndarray) -> Corrected:
    centre, margin = band[0][rows], critical_value(alpha) * np.sqrt(band[1][rows])
    return Corrected(centre, centre - margin, centre + margin)

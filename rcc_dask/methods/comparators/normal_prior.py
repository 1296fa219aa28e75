"""Empirical Bayes intervals from one normal prior, which is fitted to all the estimates.

They suit dense effects, and warn of sparse ones.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rcc_dask.errors import InputError
from rcc_dask.methods.comparators.baselines import symmetric
from rcc_dask.methods.vectors import (
    Positions,
    bisect,
    checked_estimates,
    critical_value,
    error_rate,
    mixture_quantile,
    selected_rows,
)
from rcc_dask.notes import caution
from rcc_dask.ranking.pivot import Corrected

Interval = Callable[[np.ndarray, np.ndarray, float, np.ndarray], Corrected]
PosteriorMoments = tuple[np.ndarray, np.ndarray]  # means and variances
_NODES = np.linspace(-6, 6, 49)
_LARGEST_DF = 1e10  # at which the variances are effectively known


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
            return _from_moments(by_moments(x, variance), alpha, rows)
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
            return _from_moments(toward_fitted_mean(x, variance), alpha, rows)
        return _from_moments(by_weights(x, variance, power=1), alpha, rows)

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
    caution_if_sparse(x, variance)
    result = interval(x, variance, error_rate(level) / simultaneous, selected_rows(only, len(x)))
    return Corrected(*(mean + unit * values for values in result))


def _from_moments(moments: PosteriorMoments, alpha: float, rows: np.ndarray) -> Corrected:
    centre, variance = moments
    return symmetric(centre[rows], np.sqrt(variance[rows]), alpha)


def by_moments(
    x: np.ndarray, variance: np.ndarray, *, allow_for_error: bool = True
) -> PosteriorMoments:
    """Hwang and Zhao's equation 3.8, or without the allowance for the prior's error, 3.7."""
    prior = moment_estimate(x, variance)
    total = prior + variance
    error = (variance * x / total**2) ** 2 * 2 * np.mean(total**2) / len(x)
    return prior / total * x, prior / total * variance + (error if allow_for_error else 0)


def by_weights(x: np.ndarray, variance: np.ndarray, power: int) -> PosteriorMoments:
    """Their equation 3.13 if `power` is 2, and Morris's interval around zero, 3.14, if it is 1."""
    prior = bisect(lambda t: np.mean(x**2 / (variance + t)) < 1, 0, np.mean(x**2))
    weight = 1 / (prior + variance)
    error = 2 / len(x) * (variance * weight * x) ** 2 * (weight / weight.mean()) ** power
    return prior * weight * x, prior * weight * variance + error


def toward_fitted_mean(x: np.ndarray, variance: np.ndarray) -> PosteriorMoments:
    """Morris's own interval."""
    p = len(x)

    def deviations(prior: np.ndarray) -> np.ndarray:
        return x - np.average(x, weights=1 / (prior + variance))

    prior = bisect(
        lambda t: np.sum(deviations(t) ** 2 / (t + variance)) < p - 1, 0, np.var(x, ddof=1)
    )
    weight, residuals = 1 / (prior + variance), deviations(prior)
    shrink, relative = (p - 3) / (p - 1) * variance * weight, weight / weight.mean()
    error = 2 / (p - 3) * (shrink * residuals) ** 2 * relative
    return x - shrink * residuals, variance * (1 - shrink * (p - relative) / p) + error


def moment_estimate(x: np.ndarray, variance: np.ndarray) -> float:
    return max(float(np.mean(x**2 - variance)), 0)


def caution_if_sparse(x: np.ndarray, variance: np.ndarray) -> None:
    """A few large effects among many small ones are shrunk to nothing by one normal prior."""
    largest = np.max(np.abs(x) / np.sqrt(variance + moment_estimate(x, variance)))
    if largest > (expected := np.sqrt(2 * np.log(len(x)))) + 1:
        caution(
            f"one normal prior does not fit: the largest estimate is {largest:.1f} of its standard "
            f"deviations out, where it allows about {expected:.1f}. The top hits are shrunk far "
            "too much. Use ash, or calibrated."
        )


class TwoPriors:
    """Adds a log-normal prior for the variances. Its methods give the intervals at some `rows`.

    Hwang and Zhao print the raw variance where the shrunken one must stand; see docs/bayes.md.
    """

    def __init__(self, x: np.ndarray, variance: np.ndarray, df: float, alpha: float) -> None:
        if not df > 0:
            raise InputError(f"df is {df!r}, but must be positive.")
        self.x, self.variance, self.alpha, self.z = x, variance, alpha, critical_value(alpha)
        self.df = df = min(df, _LARGEST_DF)
        self._noise = float(special.polygamma(1, df / 2))  # of a log variance
        self._logs = np.log(variance) - special.digamma(df / 2) + np.log(df / 2)
        self._log_mean = mean = self._logs.mean()
        sum_of_squares = np.sum((self._logs - mean) ** 2)
        from_noise = (len(x) - 3) * self._noise
        reliability = 1 - from_noise / sum_of_squares if sum_of_squares > from_noise else 0
        self.shrunken = np.exp(mean + reliability * (self._logs - mean))
        self.log_error = np.sqrt(reliability * self._noise)  # of a log variance, after shrinking
        self.floor = _lowest_prior(variance, alpha)
        self.prior = max(moment_estimate(x, variance), self.floor)

    def centre(self, rows: np.ndarray) -> np.ndarray:
        return self.prior / (self.prior + self.shrunken[rows]) * self.x[rows]

    def error_terms(self, rows: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a standard deviation, and the part of the centre that a wrong variance scales."""
        size, v, variances = np.abs(self.x[rows]), self.shrunken[rows], self.shrunken
        reliability = prior / (prior + v)
        mean_square = variances.var() + (variances.mean() + prior) ** 2
        error = (v * size / (v + prior) ** 2) ** 2 * 2 * mean_square / len(variances)
        return np.sqrt(reliability * v + error), reliability * (1 - reliability) * size

    def envelope(self, rows: np.ndarray, start: float = 0) -> Corrected:
        """Equation 4.10: the widest ends over priors from `start` times the fitted one's scale."""
        deviation, scaled = self.error_terms(
            rows, self.prior * np.linspace(start, 1, 60)[:, None] ** 2
        )
        below = (self.z * deviation + np.expm1(self.log_error * self.z) * scaled).max(axis=0)
        above = (self.z * deviation - np.expm1(-self.log_error * self.z) * scaled).max(axis=0)
        centre, flipped = self.centre(rows), self.x[rows] < 0
        down, up = np.where(flipped, above, below), np.where(flipped, below, above)
        return Corrected(centre, centre - down, centre + up)

    def hqz(self, rows: np.ndarray) -> Corrected:
        reliability = self.prior / (self.prior + self.shrunken[rows])
        margin = np.sqrt(reliability * self.shrunken[rows] * (self.z**2 - np.log(reliability)))
        centre = self.centre(rows)
        return Corrected(centre, centre - margin, centre + margin)

    def mixture(self, rows: np.ndarray) -> Corrected:
        """The posterior itself, by quadrature over each estimate's true variance."""
        x, observed, prior = self.x[rows, None], self.variance[rows, None], self.prior
        log_sd = np.sqrt(max(self._logs.var(ddof=1) - self._noise, 1e-30))
        logs = self._log_mean + log_sd * _NODES + 0 * x
        if log_sd > 3 * np.sqrt(self._noise):  # nodes across the prior would miss the likelihood
            logs = np.log(self.shrunken[rows, None]) + 2 * self.log_error * _NODES
        true, ratio = np.exp(logs), observed / np.exp(logs)
        twice_log = (
            self.df * (np.log(ratio) - (ratio - 1))
            - ((logs - self._log_mean) / max(log_sd, 1e-9)) ** 2
            - np.log(true + prior)
            - x**2 / (true + prior)
        )
        weights, reliability = special.softmax(twice_log / 2, axis=1), prior / (prior + true)
        prior_error = np.var(self.x**2 - self.variance, ddof=1) / len(self.x)
        deviations = np.sqrt(
            reliability * true + (true * x / (true + prior) ** 2) ** 2 * prior_error
        )
        ends = (self.alpha / 2, 1 - self.alpha / 2)
        return Corrected(
            (weights * reliability * x).sum(axis=1),
            *(mixture_quantile(weights, reliability * x, deviations, end) for end in ends),
        )


def _lowest_prior(variance: np.ndarray, alpha: float) -> float:
    """Return the prior variance that lies a one-sided critical value of its own errors above 0."""
    p, u2, total = len(variance), max(-special.ndtri(alpha), 0.1) ** 2, variance.sum()
    if p <= 2 * u2:
        raise InputError(f"At this level the method needs more than {int(2 * u2)} estimates.")
    d = p * (p - 2 * u2)
    return (2 * u2 * total + np.sqrt(u2 * (4 * u2 * total**2 + 2 * d * variance @ variance))) / d

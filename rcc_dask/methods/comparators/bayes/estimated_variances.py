"""One normal prior for the effects, and a log-normal one for their variances.

Hwang and Zhao print the raw variance where the shrunken one must stand; see docs/bayes.md.
"""

import numpy as np
from scipy import special

from rcc_dask.errors import InputError
from rcc_dask.methods.vectors import critical_value, mixture_quantile
from rcc_dask.ranking.pivot import Corrected

_NODES = np.linspace(-6, 6, 49)
_LARGEST_DF = 1e10  # at which the variances are effectively known


class TwoPriors:
    """Fitted to all the estimates; its methods give the intervals at some `rows`."""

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
        self.prior = max(float(np.mean(x**2 - variance)), self.floor)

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

"""One normal prior, with the standard errors taken as known (Hwang and Zhao; Morris)."""

import numpy as np

from rcc_dask.methods.vectors import first_where
from rcc_dask.notes import caution

Band = tuple[np.ndarray, np.ndarray]  # centres, and the variances around them


def by_moments(x: np.ndarray, variance: np.ndarray, *, allow_for_error: bool = True) -> Band:
    """Hwang and Zhao's equation 3.8, or without the allowance for the prior's error, 3.7."""
    prior = moment_estimate(x, variance)
    total = prior + variance
    error = (variance * x / total**2) ** 2 * 2 * np.mean(total**2) / len(x)
    return prior / total * x, prior / total * variance + allow_for_error * error


def by_weights(x: np.ndarray, variance: np.ndarray, power: int) -> Band:
    """Their equation 3.13 if `power` is 2, and Morris's interval around zero, 3.14, if it is 1."""
    prior = first_where(lambda t: np.mean(x**2 / (variance + t)) < 1, 0, np.mean(x**2))
    weight = 1 / (prior + variance)
    error = 2 / len(x) * (variance * weight * x) ** 2 * (weight / weight.mean()) ** power
    return prior * weight * x, prior * weight * variance + error


def toward_fitted_mean(x: np.ndarray, variance: np.ndarray) -> Band:
    """Morris's own interval."""
    p = len(x)

    def deviations(prior: np.ndarray) -> np.ndarray:
        return x - np.average(x, weights=1 / (prior + variance))

    prior = first_where(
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

"""Conditional density regression: a variant's true z, given its z and its summary statistics.

The log density on a grid of true z is the normal log likelihood, plus splines in the true z whose
coefficients are linear in the summary statistics. It is fitted to simulated variants by penalised
maximum likelihood. The problem is convex, so the fit is a continuous function of the simulations.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

# A stronger variant is shifted down to this z, with its truth, since zero is then out of reach.
LARGEST_Z = 9
TRUTHS = np.arange(-35, 146) / 10

_KNOTS = np.array([-3.5, -1, 0, 1, 2, 3, 4.25, 5.5, 7, 9, 11, 14.5])
_INTERCEPT_SD = 30  # the prior's, for the coefficients of the constant feature
_MOST_STEPS, _CONVERGED = 40, 1e-5
_WORTH_A_PILOT = 8000  # rows


def ramps(values: np.ndarray, knots: np.ndarray | list[float]) -> np.ndarray:
    """Return a linear spline basis in which a zero coefficient extends the curve as a constant."""
    column = np.array(knots)[:, None]  # NumPy is several times faster along the long axis
    return ((values - column[:-1]) / (column[1:] - column[:-1])).clip(0, 1).T


# The last two let a truth of zero, and one very near it, be common.
_BASIS = np.column_stack([ramps(TRUTHS, _KNOTS), TRUTHS == 0, np.exp(-np.abs(TRUTHS) / 0.25)])


@dataclass(frozen=True)
class Density:
    coefficients: np.ndarray  # features by basis functions; the first feature is constant
    covariance: np.ndarray  # of the flattened coefficients, between simulations

    def probabilities(
        self, features: np.ndarray, z: np.ndarray, log_likelihoods: np.ndarray | float = 0
    ) -> np.ndarray:
        """Return variants by TRUTHS, which are shifted where z is above LARGEST_Z.

        `log_likelihoods` are those of any further evidence.
        """
        log_weights = _log_weights(features @ self.coefficients, z)
        log_weights += log_likelihoods
        return _normalised(log_weights)[0]

    def variance_of_chance(
        self, features: np.ndarray, probabilities: np.ndarray, event: np.ndarray
    ) -> np.ndarray:
        """Return the Monte Carlo variance of each row's chance of an event, by the delta method."""
        chance = np.sum(probabilities * event, axis=1, keepdims=True)
        by_basis = (probabilities * (event - chance)) @ _BASIS
        gradient = (features[:, :, None] * by_basis[:, None]).reshape(
            len(features), self.coefficients.size
        )
        return np.sum(gradient @ self.covariance * gradient, axis=1).clip(0)


def fit_density(
    features: np.ndarray,
    z: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
    prior_sd: np.ndarray | float,
) -> Density:
    """Fit by Newton's method. A row stands for `weights` variants, with these `basis_sums`."""
    precision = np.ones((features.shape[1], _BASIS.shape[1])) / np.square(prior_sd).reshape(-1, 1)
    precision[0] = _INTERCEPT_SD**-2.0
    observed = features.T @ sums

    def evaluate(coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        probabilities, log_totals = _normalised(_log_weights(features @ coefficients, z))
        penalty = np.sum(precision * coefficients**2) / 2
        return np.sum(observed * coefficients) - weights @ log_totals - penalty, probabilities

    coefficients = np.zeros_like(precision)
    if len(z) > _WORTH_A_PILOT:  # most steps are then taken on a fraction of the rows
        few = slice(None, None, 7)
        pilot = fit_density(features[few], z[few], 7 * weights[few], 7 * sums[few], prior_sd)
        coefficients = pilot.coefficients
    value, probabilities = evaluate(coefficients)
    for _ in range(_MOST_STEPS):
        means = probabilities @ _BASIS
        gradient = observed - (features.T * weights) @ means - precision * coefficients
        curvature = _curvature(features, weights, probabilities, means) + np.diag(precision.ravel())
        step = linalg.solve(curvature, gradient.ravel(), assume_a="sym").reshape(gradient.shape)
        if np.sum(step * gradient) < _CONVERGED:
            coefficients += step
            break
        step *= min(1, 4 / np.abs(step).max())
        while (trial := evaluate(coefficients + step))[0] < value - 1e-9 * abs(value):
            step /= 2
        coefficients, (value, probabilities) = coefficients + step, trial
    inverse = linalg.inv(curvature)
    return Density(coefficients, inverse - (inverse * precision.ravel()) @ inverse)


def basis_sums(histograms: np.ndarray) -> np.ndarray:
    """From rows by TRUTHS."""
    return histograms @ _BASIS


def basis_at(truths: np.ndarray) -> np.ndarray:
    return np.column_stack([np.interp(truths, TRUTHS, function) for function in _BASIS.T])


def _log_weights(by_basis: np.ndarray, z: np.ndarray) -> np.ndarray:
    basis = np.vstack([_BASIS.T, TRUTHS, -(TRUTHS**2) / 2])
    return np.column_stack([by_basis, np.minimum(z, LARGEST_Z), np.ones(len(z))]) @ basis


def _normalised(log_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows as probabilities, and the logs of their totals."""
    largest = log_weights.max(axis=1, keepdims=True)
    log_weights -= largest
    weights = np.exp(np.maximum(log_weights, -60, out=log_weights), out=log_weights)
    totals = weights.sum(axis=1, keepdims=True)
    weights /= totals
    return weights, (largest + np.log(totals))[:, 0]


def _curvature(
    features: np.ndarray, weights: np.ndarray, probabilities: np.ndarray, means: np.ndarray
) -> np.ndarray:
    """Return the Fisher information. Its two factors are symmetric, so half of each serves."""
    n_features, n_basis = features.shape[1], _BASIS.shape[1]
    (f, g), (b, c) = np.triu_indices(n_features), np.triu_indices(n_basis)
    pairs, columns = _BASIS[:, b] * _BASIS[:, c], np.ascontiguousarray(features.T, np.float32)
    products = np.zeros((len(f), len(b)))
    for rows in (slice(start, start + 256) for start in range(0, len(features), 256)):
        covariances = probabilities[rows] @ pairs - means[rows, b] * means[rows, c]
        weighted = (covariances * weights[rows, None]).astype(np.float32)
        products += (columns[f, rows] * columns[g, rows]) @ weighted
    information = np.empty((n_features, n_basis, n_features, n_basis))
    for first, second in ((f, g), (g, f)):
        information[first[:, None], b, second[:, None], c] = products
        information[first[:, None], c, second[:, None], b] = products
    return information.reshape(n_features * n_basis, -1)

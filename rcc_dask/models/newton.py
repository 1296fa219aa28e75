"""Logistic regression by Newton's method, plain or with Firth's penalty."""

from typing import NamedTuple

import numpy as np
from scipy import special

from rcc_dask.models.kernels.newton_sums import weighted_products, weights_and_risks

_MOST_STEPS = 100
_CONVERGED = 1e-10  # the square of the step that is left, in standard errors
_LONGEST_STEP = 5  # in anyone's log odds


class Fit(NamedTuple):
    coefficients: np.ndarray
    log_odds: np.ndarray
    covariance: np.ndarray
    converged: bool


def weights(log_odds: np.ndarray) -> np.ndarray:
    """Return p(1 − p), kept above zero for people whom the covariates classify for certain."""
    odds = _lesser_odds(log_odds)
    return odds / (1 + odds) ** 2


def _lesser_odds(log_odds: np.ndarray) -> np.ndarray:
    odds = np.copysign(log_odds, -1)
    return np.exp(np.maximum(odds, -30, out=odds), out=odds)


def fit_null(basis: np.ndarray, cases: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """Return each person's log odds. The basis must span the intercept."""
    return fit(basis.T, cases, offset - offset.mean() + special.logit(cases.mean())).log_odds


def fit(columns: np.ndarray, cases: np.ndarray, start: np.ndarray, *, firth: bool = False) -> Fit:
    """Fit terms by people, whose coefficients are counted from the log odds `start`."""
    coefficients, log_odds, last = np.zeros(len(columns)), start, None
    columns = np.ascontiguousarray(columns)
    for _ in range(_MOST_STEPS):
        w, p = weights_and_risks(log_odds, _lesser_odds(log_odds))
        residual = cases - p
        stepper, score = _inverse_and_score(columns, w, residual)
        covariance = stepper
        if firth:
            leverage = w * np.einsum("ti,ti->i", columns, covariance @ columns)
            residual += leverage * (0.5 - p)
            stepper, score = _inverse_and_score(columns, w * (1 + leverage), residual)
        step = stepper @ score
        if score @ step < _CONVERGED:
            return Fit(coefficients, log_odds, covariance, True)
        if score @ step < _CONVERGED * len(start) / 1000:  # too short to change anyone's weight
            return Fit(coefficients + step, log_odds, covariance, True)
        change = step @ columns
        share = min(_LONGEST_STEP / _largest(change), 1)
        if last is not None and _largest(share * change + last) < _largest(last) / 2:
            share /= 2  # the step would mostly undo the last one, and could do so for ever
        last = share * change
        coefficients, log_odds = coefficients + share * step, log_odds + last
    return Fit(coefficients, log_odds, covariance, False)


def _largest(values: np.ndarray) -> float:
    return max(values.max(), -values.min())


def _inverse_and_score(
    columns: np.ndarray, w: np.ndarray, residual: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    products = weighted_products(columns, w, residual)
    information, score = products[:-1], products[-1]
    # The ridge matters only along a category with no cases, where the information vanishes.
    return np.linalg.inv(information + np.diag(1e-13 * information.diagonal())), score

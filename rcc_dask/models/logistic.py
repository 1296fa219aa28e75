"""Logistic regression by Newton's method, plain or with Firth's penalty."""

from typing import NamedTuple

import numpy as np
from scipy import special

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
    odds = np.exp(-np.minimum(np.abs(log_odds), 30))
    return odds / (1 + odds) ** 2


def fit_null(basis: np.ndarray, cases: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """Return each person's log odds. The basis must span the intercept."""
    return fit(basis.T, cases, offset - offset.mean() + special.logit(cases.mean())).log_odds


def fit(columns: np.ndarray, cases: np.ndarray, start: np.ndarray, *, firth: bool = False) -> Fit:
    """Fit terms by people, whose coefficients are counted from the log odds `start`."""
    coefficients, log_odds, last = np.zeros(len(columns)), start, np.zeros(len(start))
    for _ in range(_MOST_STEPS):
        w, p = weights(log_odds), special.expit(log_odds)
        covariance = stepper = _inverse_information(columns, w)
        residual = cases - p
        if firth:
            leverage = w * np.einsum("ti,ti->i", columns, covariance @ columns)
            residual += leverage * (0.5 - p)
            stepper = _inverse_information(columns, w * (1 + leverage))
        score = columns @ residual
        step = stepper @ score
        if score @ step < _CONVERGED:
            return Fit(coefficients, log_odds, covariance, True)
        change = step @ columns
        share = min(_LONGEST_STEP / np.abs(change).max(), 1)
        if np.abs(share * change + last).max() < np.abs(last).max() / 2:
            share /= 2  # the step would mostly undo the last one, and could do so for ever
        last = share * change
        coefficients, log_odds = coefficients + share * step, log_odds + last
    return Fit(coefficients, log_odds, covariance, False)


def _inverse_information(columns: np.ndarray, w: np.ndarray) -> np.ndarray:
    scaled = columns * np.sqrt(w)
    information = scaled @ scaled.T
    # The ridge matters only along a category with no cases, where the information vanishes.
    return np.linalg.inv(information + np.diag(1e-13 * information.diagonal()))

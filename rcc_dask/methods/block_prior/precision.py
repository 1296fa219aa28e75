"""What a variant's standard error says of its true z.

A rare or thinly measured variant needs a larger effect to reach a given z, so its z is more often
noise. How much more often is fitted to the study: the log precision of variants whose true z is θ
is modelled as that of variants with no effect, exponentially tilted by a function of θ.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from rcc_dask.methods.block_prior.density import TRUTHS

_STEP, _LIMITS = 0.25, (-8, 2)  # of the grid of log precisions
# The functions of θ: one rises from zero at once, the other where a z starts to stand out.
_SHAPES = np.column_stack([TRUTHS**2 / (TRUTHS**2 + 1), TRUTHS**4 / (TRUTHS**4 + 3**4)])
# The slopes' prior, for each shape and last for the support. The means are usual in simulations.
_PRIOR_MEAN, _PRIOR_SD = np.array([0.7, 0.8, 0]), np.array([0.6, 1.2, 1])
_BASELINE_SD = 3
_COARSE = slice(None, None, 5)  # the truths on which the fit is made
_POOLED = np.abs(TRUTHS[:, None] - TRUTHS[_COARSE]) < 0.25


@dataclass(frozen=True)
class PrecisionModel:
    levels: np.ndarray  # of log precision
    baseline: np.ndarray  # their log probabilities where the true z is zero
    slopes: np.ndarray  # for each shape, and last for the support

    def log_likelihoods(self, log_precision: np.ndarray, support: np.ndarray) -> np.ndarray:
        """Return variants by TRUTHS, up to a constant for each variant."""
        tilt = _SHAPES @ self.slopes[:-1]
        supports, which = np.unique(support, return_inverse=True)  # most non-leads share one
        log_totals = np.log(self._untilted(supports) @ np.exp(np.outer(self.levels, tilt)))
        tilted = np.outer(log_precision.clip(*_LIMITS), tilt)
        return np.subtract(tilted, log_totals[which], out=tilted)

    def _untilted(self, support: np.ndarray) -> np.ndarray:
        return np.exp(self.baseline + self.slopes[-1] * np.outer(support, self.levels))


def fit_precision(
    probabilities: np.ndarray, log_precision: np.ndarray, support: np.ndarray, weights: np.ndarray
) -> PrecisionModel:
    """`probabilities` is variants by TRUTHS, given all but their precision.

    Rare variants have fewer LD proxies, so the model is conditional on the support. Otherwise the
    same evidence would count twice.
    """
    levels, level = np.unique(np.round(log_precision.clip(*_LIMITS) / _STEP), return_inverse=True)
    levels, counts = _STEP * levels, np.bincount(level, weights)
    pooled, shapes = probabilities @ _POOLED, _SHAPES[_COARSE]
    mean = np.append(np.log(counts / counts.sum()), _PRIOR_MEAN)
    sd = np.append(np.full(len(levels), _BASELINE_SD), _PRIOR_SD)

    def loss(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        model = PrecisionModel(levels, *np.split(parameters, [len(levels)]))
        untilted, tilted = (
            model._untilted(support),
            np.exp(np.outer(levels, shapes @ model.slopes[:-1])),
        )
        totals = untilted @ tilted
        joint = pooled * tilted[level] / totals
        marginal = joint.sum(axis=1)
        posterior = joint * (weights / marginal)[:, None]
        expected = untilted * ((posterior / totals) @ tilted.T)  # variants by levels
        by_truth = levels[level] @ posterior - np.sum(
            posterior / totals * (untilted @ (levels[:, None] * tilted)), axis=0
        )
        by_support = support @ (weights * levels[level] - expected @ levels)
        gradient = np.concatenate([counts - expected.sum(axis=0), by_truth @ shapes, [by_support]])
        value = weights @ np.log(marginal * untilted[np.arange(len(level)), level])
        deviates = (parameters - mean) / sd
        return deviates @ deviates / 2 - value, deviates / sd - gradient

    best = optimize.minimize(loss, mean, jac=True, method="BFGS", options={"gtol": 1e-5})
    return PrecisionModel(levels, *np.split(best.x, [len(levels)]))

"""A variant's score, corrected for the skew that few case alleles give it."""

import numpy as np
from scipy import special

_SIGNS = np.array([1, -1, -1, 1])[:, None]


def from_score(
    score: np.ndarray, variance: np.ndarray, frequency: np.ndarray, risk: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return a log odds ratio, and the standard error that makes their ratio nearly normal.

    Both come from the 2 × 2 table of allele by outcome that has this score and variance. The
    ratio is the signed root of its deviance, which tends to score / √variance as counts grow.
    """
    p, q = frequency, 1 - frequency
    expected = variance / np.array([q * (1 - risk), q * risk, p * (1 - risk), p * risk])
    excess = np.maximum(_SIGNS * score / expected, -1)
    deviance = 2 * (expected * (special.xlog1py(1 + excess, excess) - excess)).sum(axis=0)
    # An empty cell counts as half an allele, which keeps the odds ratio finite.
    floor = np.minimum(0.5 / expected, 0.5) - 1
    beta = (_SIGNS * np.log1p(np.maximum(excess, floor))).sum(axis=0)
    return beta, np.where(
        deviance > 1e-8, np.abs(beta) / np.sqrt(np.maximum(deviance, 1e-8)), variance**-0.5
    )

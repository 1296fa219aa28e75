"""Estimates from a discovery study, in which hits were selected, and its replication together."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rcc_dask.errors import InputError
from rcc_dask.methods.comparators.baselines import naive
from rcc_dask.methods.comparators.shrinkage import FEWEST_FOR_A_CURVE
from rcc_dask.methods.comparators.threshold.likelihood import contour
from rcc_dask.methods.selection import GENOME_WIDE, log_difference, require_cutoff
from rcc_dask.methods.smoothing import smoothing_spline
from rcc_dask.methods.vectors import checked_estimates, critical_value, error_rate
from rcc_dask.ranking.pivot import Corrected


def with_replication(
    estimate: ArrayLike,
    standard_error: ArrayLike,
    replication_estimate: ArrayLike,
    replication_standard_error: ArrayLike,
    *,
    cutoff: float = GENOME_WIDE,
    level: float = 0.9,
    smooth: bool = False,
) -> dict[str, Corrected]:
    """Combine a discovery study with its replication, allowing for the selection of the hits.

    Parameters
    ----------
    estimate, standard_error : array_like
        The discovery study's estimates, and a standard error for each or one for all.
    replication_estimate, replication_standard_error : array_like
        The same from an independent study, in the same order and for the same alleles.
    cutoff : float
        The size of z that selected the hits in the discovery study. By default that of p = 5e-8.
    level : float
        The intervals' coverage, between 0 and 1.
    smooth : bool
        Whether ``mse_minimizer`` takes the discovery study's bias from a spline through all the
        estimates given, which needs 30 different z.

    Returns
    -------
    dict of str to Corrected
        Each has the arrays ``estimate``, ``lower`` and ``upper``, NaN where the discovery study's
        |z| is below `cutoff`. The keys are ``combined`` (by inverse variance, uncorrected),
        ``conditional`` and ``conditional_mse`` (Zhong and Prentice), and two whose ends are all
        NaN: ``umvcue`` (Bowden and Dudbridge) and ``mse_minimizer`` (as in the R package
        winnerscurse).

    References
    ----------
    Zhong and Prentice (2008). Bias-reduced estimators and confidence intervals for odds ratios in
    genome-wide association studies. Biostatistics 9, 621-634. doi:10.1093/biostatistics/kxn001

    Bowden and Dudbridge (2009). Unbiased estimation of odds ratios: combining genomewide
    association scans with replication studies. Genetic Epidemiology 33, 406-418.
    doi:10.1002/gepi.20394
    """
    b1, s1 = checked_estimates(estimate, standard_error)
    b2, s2 = checked_estimates(replication_estimate, replication_standard_error)
    if len(b1) != len(b2):
        raise InputError(f"There are {len(b1):,} estimates, but {len(b2):,} from the replication.")
    bias = _smoothed(b1 / s1, b1 - b2) if smooth else b1 - b2
    hits = np.abs(b1 / s1) >= require_cutoff(cutoff)
    b1, s1, b2, s2, bias = (values[hits] for values in (b1, s1, b2, s2, bias))

    weight = s2**2 / (s1**2 + s2**2)  # of the first study
    pooled, se = weight * b1 + (1 - weight) * b2, s1 * np.sqrt(weight)
    combined = np.array(naive(pooled, se, level=level))
    drop = critical_value(error_rate(level)) ** 2 / 2
    best, *ends = np.copysign(s1, pooled) * contour(np.abs(pooled) / s1, cutoff, drop, weight)
    conditional = np.array([best, np.minimum(*ends), np.maximum(*ends)])
    mse_weight = se**2 / (se**2 + (combined - conditional) ** 2)
    missing = np.full(len(pooled), np.nan)
    results = {
        "combined": combined,
        "conditional": conditional,
        "conditional_mse": mse_weight * combined + (1 - mse_weight) * conditional,
        "umvcue": [_umvcue(b1, s1, b2, s2, pooled, cutoff), missing, missing],
        "mse_minimizer": [b2 + (b1 - b2) * s2**2 / (s1**2 + s2**2 + bias**2), missing, missing],
    }
    padded = np.full((len(results), 3, len(hits)), np.nan)
    padded[:, :, hits] = list(results.values())
    return {name: Corrected(*values) for name, values in zip(results, padded, strict=True)}


def _smoothed(z: np.ndarray, difference: np.ndarray) -> np.ndarray:
    checked_estimates(np.unique(z), 1, FEWEST_FOR_A_CURVE)
    order = np.argsort(z)
    return smoothing_spline(z[order], difference[order])(z)


def _umvcue(
    b1: np.ndarray,
    s1: np.ndarray,
    b2: np.ndarray,
    s2: np.ndarray,
    pooled: np.ndarray,
    cutoff: float,
) -> np.ndarray:
    """The replication's estimate, averaged over all splits of `pooled` that keep the hit's rank."""
    size = np.abs(b1 / s1)
    ordered = np.concatenate([[cutoff], np.sort(size), [np.inf]])
    rank = np.argsort(np.argsort(size))
    conditional_sd = s1**2 / np.hypot(s1, s2)
    below, above = ordered[rank] * s1, ordered[rank + 2] * s1
    starts, stops = (
        (np.array([below, -above]) - pooled) / conditional_sd,
        (np.array([above, -below]) - pooled) / conditional_sd,
    )
    mirrored = starts > 0  # masses are taken in the smaller tail
    log_masses = log_difference(
        special.log_ndtr(np.where(mirrored, -starts, stops)),
        special.log_ndtr(np.where(mirrored, -stops, starts)),
    )
    tied = above - below < 1e-7 * s1
    log_norm = np.where(tied, 0, np.logaddexp(*log_masses)) + np.log(2 * np.pi) / 2
    shift = (np.exp(-(starts**2) / 2 - log_norm) - np.exp(-(stops**2) / 2 - log_norm)).sum(axis=0)
    return np.where(tied, b2, pooled - (s2 / s1) ** 2 * conditional_sd * shift)

"""James and Stein's estimator, the FDR inverse quantile transform, and a smoothed replicate."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rcc_dask.methods.bayes.known_variances import caution_if_sparse
from rcc_dask.methods.shrinkage.on_z import FEWEST_FOR_A_CURVE, shrink, sparing_the_largest
from rcc_dask.methods.smoothing import smoothing_spline
from rcc_dask.methods.vectors import Positions
from rcc_dask.resampling.streams import Stream, generator


def james_stein(
    estimate: ArrayLike, standard_error: ArrayLike = 1.0, *, only: Positions | None = None
) -> np.ndarray:
    """Shrink every z toward their mean by one factor. `only` picks the positions to return."""

    def shrinker(z: np.ndarray, rows: np.ndarray) -> np.ndarray:
        away = z - z.mean()
        caution_if_sparse(away, np.ones(1))
        return z.mean() + (1 - (len(z) - 2) / max(away @ away, len(z) - 2)) * away[rows]

    return shrink(shrinker, estimate, standard_error, only, fewest=3)


def fdr_iqt(
    estimate: ArrayLike, standard_error: ArrayLike = 1.0, *, only: Positions | None = None
) -> np.ndarray:
    """The z whose p is the Benjamini-Hochberg adjusted one."""

    def shrinker(z: np.ndarray, rows: np.ndarray) -> np.ndarray:
        size = np.sort(np.abs(z))
        log_half_q = special.log_ndtr(-size) + np.log(len(z) / np.arange(len(z), 0, -1))
        at = np.searchsorted(size, np.abs(z[rows]))
        return -np.sign(z[rows]) * special.ndtri_exp(np.minimum.accumulate(log_half_q)[at])

    return shrink(shrinker, estimate, standard_error, only, fewest=1)


def br_ss(
    estimate: ArrayLike,
    standard_error: ArrayLike = 1.0,
    *,
    seed: int = 1,
    only: Positions | None = None,
) -> np.ndarray:
    """One replicate's errors by rank, smoothed and subtracted, as in the R package winnerscurse.

    It depends much on the seed: at the top hits, by up to half a standard error.
    """

    def curve(z: np.ndarray, at: np.ndarray) -> np.ndarray:
        z = np.sort(z)
        # The data take part in the seed, so that bootstrap standard errors count this noise too.
        rng = generator(seed, Stream.ONE_REPLICATE, int(np.abs(z[-1]) * 1000))
        noise = rng.standard_normal(len(z))
        corrected = at - smoothing_spline(z, noise[np.argsort(z + noise)])(at)
        return np.clip(corrected, np.minimum(at, 0), np.maximum(at, 0))

    return shrink(sparing_the_largest(curve), estimate, standard_error, only, FEWEST_FOR_A_CURVE)

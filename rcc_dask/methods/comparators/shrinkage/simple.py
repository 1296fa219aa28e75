"""James and Stein's estimator, the FDR inverse quantile transform, and a smoothed replicate."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rcc_dask.methods.comparators.bayes.known_variances import caution_if_sparse
from rcc_dask.methods.comparators.shrinkage.on_z import (
    FEWEST_FOR_A_CURVE,
    shrink,
    sparing_the_largest,
)
from rcc_dask.methods.smoothing import smoothing_spline
from rcc_dask.methods.vectors import Positions
from rcc_dask.resampling.streams import Stream, generator


def james_stein(
    estimate: ArrayLike, standard_error: ArrayLike = 1.0, *, only: Positions | None = None
) -> np.ndarray:
    """Shrink every z toward their mean by one factor, which is never negative.

    It suits dense effects, and warns of sparse ones.

    Parameters
    ----------
    estimate, standard_error : array_like
        Every estimate that was made, at least 3, and a standard error for each or one for all.
    only : int, slice or array_like, optional
        The positions to return, or a mask. The fit still uses every estimate.

    Returns
    -------
    ndarray
        The corrected estimates, in the units of `estimate`.

    References
    ----------
    James and Stein (1961). Estimation with quadratic loss. Proceedings of the Fourth Berkeley
    Symposium on Mathematical Statistics and Probability 1, 361-379.
    """

    def shrinker(z: np.ndarray, rows: np.ndarray) -> np.ndarray:
        centred = z - z.mean()
        caution_if_sparse(centred, np.ones(1))
        factor = 1 - (len(z) - 2) / max(centred @ centred, len(z) - 2)
        return z.mean() + factor * centred[rows]

    return shrink(shrinker, estimate, standard_error, only, fewest=3)


def fdr_iqt(
    estimate: ArrayLike, standard_error: ArrayLike = 1.0, *, only: Positions | None = None
) -> np.ndarray:
    """Correct each estimate to the z whose p-value is the Benjamini-Hochberg adjusted one.

    Parameters
    ----------
    estimate, standard_error : array_like
        Every estimate that was made, and a standard error for each or one for all.
    only : int, slice or array_like, optional
        The positions to return, or a mask. The fit still uses every estimate.

    Returns
    -------
    ndarray
        The corrected estimates, in the units of `estimate`.

    References
    ----------
    Bigdeli, Lee, Webb and others (2016). A simple yet accurate correction for winner's curse can
    predict signals discovered in much larger genome scans. Bioinformatics 32, 2598-2603.
    doi:10.1093/bioinformatics/btw303
    """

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
    """Subtract one replicate's errors by rank, smoothed, as the R package winnerscurse does.

    Parameters
    ----------
    estimate, standard_error : array_like
        Every estimate that was made, and a standard error for each or one for all. The fit needs 30
        different z below 12 in size.
    seed : int
        The seed of the replicate. The result depends much on it: at the top hits, by up to half a
        standard error.
    only : int, slice or array_like, optional
        The positions to return, or a mask. The fit still uses every estimate.

    Returns
    -------
    ndarray
        The corrected estimates, in the units of `estimate`. Those with |z| ≥ 12 are unchanged. None
        is enlarged or flipped.

    References
    ----------
    Forde, Hemani and Ferguson (2023). Review and further developments in statistical corrections
    for Winner's Curse in genetic association studies. PLoS Genetics 19, e1010546.
    doi:10.1371/journal.pgen.1010546
    """

    def curve(z: np.ndarray, at: np.ndarray) -> np.ndarray:
        z = np.sort(z)
        # The data take part in the seed, so that bootstrap standard errors count this noise too.
        rng = generator(seed, Stream.ONE_REPLICATE, int(np.abs(z[-1]) * 1000))
        noise = rng.standard_normal(len(z))
        corrected = at - smoothing_spline(z, noise[np.argsort(z + noise)])(at)
        return np.clip(corrected, np.minimum(at, 0), np.maximum(at, 0))

    return shrink(sparing_the_largest(curve), estimate, standard_error, only, FEWEST_FOR_A_CURVE)

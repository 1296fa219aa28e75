"""Corrected estimates that come with no interval. They work on z, and need every estimate."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy import special

from rcc_dask.errors import InputError
from rcc_dask.methods.comparators.normal_prior import caution_if_sparse
from rcc_dask.methods.smoothing import smoothing_spline
from rcc_dask.methods.vectors import Positions, checked_estimates, selected_rows
from rcc_dask.resampling.streams import Stream, generator

# Fitted to all z, it returns the corrected values of those at the given positions.
Shrinker = Callable[[np.ndarray, np.ndarray], np.ndarray]

FEWEST_FOR_A_CURVE = 30
# Beyond this a z needs no correction, and would stretch the grid on which the others are fitted.
_LARGEST_CORRECTED = 12


def tweedie(
    estimate: ArrayLike,
    standard_error: ArrayLike = 1.0,
    *,
    form: str = "guarded",
    df: int | None = None,
    only: Positions | None = None,
) -> np.ndarray:
    """Correct estimates by Tweedie's formula, with the density of z fitted by a spline.

    Parameters
    ----------
    estimate, standard_error : array_like
        Every estimate that was made, and a standard error for each or one for all. The fit needs 30
        different z below 12 in size.
    form : str
        ``"guarded"`` neither enlarges an estimate nor flips it, and has 7 degrees of freedom.
        ``"plain"`` is Efron's, with 5. ``"winnerscurse"`` is guarded, and copies that R package,
        whose fit stops after one step; it chooses the degrees of freedom by AIC.
    df : int, optional
        The spline's degrees of freedom, from 2 to 30, in place of the form's own.
    only : int, slice or array_like, optional
        The positions to return, or a mask. The fit still uses every estimate.

    Returns
    -------
    ndarray
        The corrected estimates, in the units of `estimate`. Those with |z| ≥ 12 are unchanged.

    References
    ----------
    Efron (2011). Tweedie's formula and selection bias. Journal of the American Statistical
    Association 106, 1602-1614. doi:10.1198/jasa.2011.tm11181
    """
    if df is not None and not 2 <= df <= 30:
        raise InputError(f"df is {df!r}, but must be from 2 to 30.")
    curves = {
        "plain": partial(_plain, df=df or 5),
        "guarded": partial(_guarded, dfs=[df or 7], steps=100),
        "winnerscurse": partial(_guarded, dfs=[df] if df else list(range(3, 31)), steps=1),
    }
    if form not in curves:
        raise InputError(f"form is {form!r}, but must be one of {', '.join(curves)}.")
    shrinker = _sparing_the_largest(curves[form])
    return _shrink(shrinker, estimate, standard_error, only, FEWEST_FOR_A_CURVE)


def nlpden(
    estimate: ArrayLike, standard_error: ArrayLike = 1.0, *, only: Positions | None = None
) -> np.ndarray:
    """Correct estimates by the posterior mean under the normal mixture nearest the data in L2.

    Parameters
    ----------
    estimate, standard_error : array_like
        Every estimate that was made, and a standard error for each or one for all. The fit needs 30
        different z below 12 in size.
    only : int, slice or array_like, optional
        The positions to return, or a mask. The fit still uses every estimate.

    Returns
    -------
    ndarray
        The corrected estimates, in the units of `estimate`. Those with |z| ≥ 12 are unchanged.

    References
    ----------
    Wager (2014). A geometric approach to density estimation with additive noise. Statistica Sinica
    24.
    """
    shrinker = _sparing_the_largest(_nearest_mixture)
    return _shrink(shrinker, estimate, standard_error, only, FEWEST_FOR_A_CURVE)


def _plain(z: np.ndarray, at: np.ndarray, df: int) -> np.ndarray:
    counts, middles = _histogram(z, 120)
    knots = np.linspace(middles[0], middles[-1], df + 1)
    coefficients = _poisson_fit(_natural_basis(middles, knots), counts, steps=100)
    return at + _natural_basis(at, knots, derivative=1) @ coefficients


def _guarded(z: np.ndarray, at: np.ndarray, dfs: list[int], steps: int) -> np.ndarray:
    counts, middles = _histogram(z, 119)
    low, high = np.partition(z, [9, len(z) - 10])[[9, -10]]  # the log density is straight beyond

    def fit(df: int) -> tuple[float, np.ndarray]:
        basis = _natural_basis(middles, np.linspace(low, high, df + 1))
        logs = basis @ _poisson_fit(basis, counts, steps)
        return _deviance(counts, logs) + 2 * df, logs

    slope = np.gradient(min(map(fit, dfs), key=lambda pair: pair[0])[1], middles)
    corrected = np.where((middles + slope) * middles > 0, middles + slope, 0)
    outside = [at < middles[0], at > middles[-1]]
    result = np.select(outside, [at + slope[0], at + slope[-1]], np.interp(at, middles, corrected))
    return np.sign(at) * np.minimum(np.abs(at), np.abs(result))


def _histogram(z: np.ndarray, bins: int) -> tuple[np.ndarray, np.ndarray]:
    counts, edges = np.histogram(z, bins)
    return counts, (edges[1:] + edges[:-1]) / 2


def _natural_basis(x: np.ndarray, knots: np.ndarray, derivative: int = 0) -> np.ndarray:
    """The natural cubic splines that are 1 at one knot each, continued straight beyond the ends."""
    spline = scipy.interpolate.CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    inside = np.clip(x, knots[0], knots[-1])
    slope = spline(inside, 1)
    return slope if derivative else spline(inside) + (x - inside)[:, None] * slope


def _poisson_fit(basis: np.ndarray, counts: np.ndarray, steps: int) -> np.ndarray:
    """Iteratively reweighted least squares, started as R starts it."""
    logs, coefficients, last = np.log(counts + 0.1), np.zeros(basis.shape[1]), np.inf
    for _ in range(steps):
        root = np.exp(np.maximum(logs, -60) / 2)
        target = root * logs + counts / root - root
        proposal = np.linalg.lstsq(root[:, None] * basis, target, rcond=None)[0]
        for _ in range(30):
            if (deviance := _deviance(counts, basis @ proposal)) <= last:
                break
            proposal = (proposal + coefficients) / 2
        coefficients, logs = proposal, basis @ proposal
        if last - deviance < 1e-9 * (deviance + 1):
            break
        last = deviance
    return coefficients


def _deviance(counts: np.ndarray, logs: np.ndarray) -> float:
    fitted = np.exp(np.minimum(logs, 300))
    return float(2 * np.sum(special.xlogy(counts, counts) - counts * logs - counts + fitted))


def _nearest_mixture(z: np.ndarray, at: np.ndarray) -> np.ndarray:
    means = np.linspace(z.min(), z.max(), max(60, int(np.ptp(z) / 0.15)))
    counts, middles = _histogram(z, 1000)
    smoothed = np.exp(-(np.subtract.outer(means, middles) ** 2) / 2) @ counts / len(z) * np.sqrt(2)
    overlap = np.exp(-(np.subtract.outer(means, means) ** 2) / 4)
    root = np.linalg.cholesky(overlap + 1e-9 * np.sqrt(4 * np.pi) * np.eye(len(means)))
    penalty = 1e3  # on the row that makes the weights add up to 1
    system = np.vstack([root.T, np.full(len(means), penalty)])
    target = np.append(scipy.linalg.solve_triangular(root, smoothed, lower=True), penalty)
    weights = scipy.optimize.nnls(system, target, maxiter=100 * len(means))[0]
    means, weights = means[weights > 0], weights[weights > 0]
    logs = np.log(weights) - np.subtract.outer(at, means) ** 2 / 2
    return special.softmax(logs, axis=1) @ means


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

    return _shrink(shrinker, estimate, standard_error, only, fewest=3)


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

    return _shrink(shrinker, estimate, standard_error, only, fewest=1)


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

    return _shrink(_sparing_the_largest(curve), estimate, standard_error, only, FEWEST_FOR_A_CURVE)


def _shrink(
    shrinker: Shrinker,
    estimate: ArrayLike,
    standard_error: ArrayLike,
    only: Positions | None,
    fewest: int,
) -> np.ndarray:
    beta, se = checked_estimates(estimate, standard_error, fewest)
    rows = selected_rows(only, len(beta))
    return shrinker(beta / se, rows) * se[rows]


def _sparing_the_largest(curve: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> Shrinker:
    """`curve(z, at)` is fitted to `z`, and corrects the values `at`."""

    def shrinker(z: np.ndarray, rows: np.ndarray) -> np.ndarray:
        moderate, result = np.abs(z) < _LARGEST_CORRECTED, z[rows]
        fitted = z[moderate]
        if all(len(np.unique(values)) < FEWEST_FOR_A_CURVE for values in (fitted[:1000], fitted)):
            raise InputError(
                f"This method fits a curve, and needs {FEWEST_FOR_A_CURVE} different z below "
                f"{_LARGEST_CORRECTED} in size. Choose another method."
            )
        result[moderate[rows]] = curve(fitted, result[moderate[rows]])
        return result

    return shrinker


def bootstrap_standard_errors(
    method: Callable[..., np.ndarray],
    estimate: ArrayLike,
    standard_error: ArrayLike = 1.0,
    *,
    replicates: int = 100,
    seed: int = 1,
    only: Positions | None = None,
) -> np.ndarray:
    """Measure the spread of a shrinkage estimator's results when fresh noise is added.

    The estimators are biased, so these are no basis for an interval.

    Parameters
    ----------
    method : callable
        A function such as `tweedie`, called as ``method(estimate, standard_error, only=only)``.
    estimate, standard_error : array_like
        Every estimate that was made, and a standard error for each or one for all.
    replicates, seed : int
        The number of reruns, at least 2, and the seed of their noise.
    only : int, slice or array_like, optional
        The positions to return, or a mask. The fit still uses every estimate.

    Returns
    -------
    ndarray
        The standard deviation of each corrected estimate over the reruns.
    """
    beta, se = checked_estimates(estimate, standard_error)
    if replicates < 2:
        raise InputError(f"replicates is {replicates!r}, but a spread needs at least 2.")
    rng = generator(seed, Stream.STANDARD_ERRORS)
    draws = [
        method(beta + se * rng.standard_normal(len(beta), np.float32), se, only=only)
        for _ in range(replicates)
    ]
    return np.std(draws, axis=0, ddof=1)

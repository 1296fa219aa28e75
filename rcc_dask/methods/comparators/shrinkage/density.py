"""Estimators that derive the correction from the density of all z."""

from functools import partial

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy import special

from rcc_dask.errors import InputError
from rcc_dask.methods.comparators.shrinkage.on_z import (
    FEWEST_FOR_A_CURVE,
    shrink,
    sparing_the_largest,
)
from rcc_dask.methods.vectors import Positions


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
    shrinker = sparing_the_largest(curves[form])
    return shrink(shrinker, estimate, standard_error, only, FEWEST_FOR_A_CURVE)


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
    shrinker = sparing_the_largest(_nearest_mixture)
    return shrink(shrinker, estimate, standard_error, only, FEWEST_FOR_A_CURVE)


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

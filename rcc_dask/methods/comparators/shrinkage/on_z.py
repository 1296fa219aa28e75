"""What these estimators share: they work on z, and their standard errors are by bootstrap."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from rcc_dask.errors import InputError
from rcc_dask.methods.vectors import Positions, checked_estimates, wanted
from rcc_dask.resampling.streams import Stream, generator

# Fitted to all z, it returns the corrected values of those at the given positions.
Shrinker = Callable[[np.ndarray, np.ndarray], np.ndarray]

FEWEST_FOR_A_CURVE = 30
# Beyond this a z needs no correction, and would stretch the grid on which the others are fitted.
_LARGEST_CORRECTED = 12


def shrink(
    shrinker: Shrinker,
    estimate: ArrayLike,
    standard_error: ArrayLike,
    only: Positions | None,
    fewest: int,
) -> np.ndarray:
    beta, se = checked_estimates(estimate, standard_error, fewest)
    rows = wanted(only, len(beta))
    return shrinker(beta / se, rows) * se[rows]


def sparing_the_largest(curve: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> Shrinker:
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

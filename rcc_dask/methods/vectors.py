"""What the array functions share: checking their arguments, and finding roots."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rcc_dask.errors import InputError

# Whatever indexes a vector: positions, or a mask.
Positions = int | slice | Sequence[int] | np.ndarray


def checked_estimates(
    estimate: ArrayLike, standard_error: ArrayLike, fewest: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Return two vectors of one length. A prior needs at least `fewest` for its fit."""
    try:
        beta = np.atleast_1d(_floats(estimate))
        se = np.broadcast_to(_floats(standard_error), beta.shape)
    except (TypeError, ValueError) as error:
        raise InputError(f"Give numbers, and a standard error for each or all: {error}") from None
    if beta.ndim != 1:
        raise InputError(f"The estimates have shape {beta.shape}, but must be a vector.")
    if (bad := ~(np.isfinite(beta) & np.isfinite(se) & (se > 0))).any():
        first = bad.argmax()
        raise InputError(
            f"Estimate {first} is {beta[first]:g}, with standard error {se[first]:g}. Leave out "
            "those that lack a finite value and a positive standard error."
        )
    if len(beta) < fewest:
        raise InputError(
            f"This method learns from all the estimates, and needs at least {fewest}; "
            f"there are {len(beta)}. Choose another method."
        )
    return beta, se


def _floats(values: ArrayLike) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values, float), np.nan)


def error_rate(level: float, lowest: float = 0) -> float:
    if not lowest < level < 1:
        raise InputError(f"level is {level!r}, but must be between {lowest:g} and 1, such as 0.95.")
    return 1 - level


def critical_value(alpha: float, df: float = np.inf) -> float:
    """Return the size that a normal or t statistic exceeds with probability `alpha`."""
    return float(-special.ndtri(alpha / 2) if np.isinf(df) else -special.stdtrit(df, alpha / 2))


def selected_rows(only: Positions | None, count: int) -> np.ndarray:
    """Return the positions to report: all of them, or those that `only` picks."""
    return np.arange(count) if only is None else np.atleast_1d(np.arange(count)[only])


def bisect(
    holds: Callable[[np.ndarray], np.ndarray], low: ArrayLike, high: ArrayLike, steps: int = 60
) -> np.ndarray:
    """Bisect, for whole arrays, to the point from which a condition holds.

    Unlike SciPy's solvers, this accepts a root at the bracket's end, and a jump.
    """
    low, high = np.asarray(low, float), np.asarray(high, float)
    for _ in range(steps):
        middle = (low + high) / 2
        above = holds(middle)
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return (low + high) / 2


def mixture_quantile(
    weights: np.ndarray, means: np.ndarray, deviations: np.ndarray, probability: float
) -> np.ndarray:
    """Each row is a mixture of normals, of which none may have a deviation of 0."""

    def is_beyond(value: np.ndarray) -> np.ndarray:
        below = special.ndtr((value[:, None] - means) / deviations)
        return np.einsum("uk,uk->u", weights, below) > probability

    ends = means + deviations * special.ndtri(probability)
    matters = weights > 1e-14
    low, high = np.where(matters, ends, np.inf), np.where(matters, ends, -np.inf)
    return bisect(is_beyond, low.min(axis=1), high.max(axis=1), steps=32)

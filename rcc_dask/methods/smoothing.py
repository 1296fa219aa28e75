"""A cubic smoothing spline with the knots of R's smooth.spline.

SciPy's has a knot at every point, and takes seconds where this takes milliseconds.
"""

from collections.abc import Callable

import numpy as np
import scipy

_PENALTIES = 256 ** np.linspace(-5.5, 3.5, 200)  # relative to the data's weight
_MOST_POINTS = 4000


def smoothing_spline(x: np.ndarray, y: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Fit to points sorted by x, with the penalty that generalised cross-validation chooses."""
    distinct = x[np.append(True, np.diff(x) > 1e-6 * (x[-1] - x[0]))]
    knot_indices = np.linspace(0, len(distinct) - 1, _knot_count(len(distinct))).astype(int)
    inner = np.append(distinct[knot_indices[:-1]], x[-1])
    knots = np.pad(inner, 3, mode="edge")

    starts = _groups(len(x))
    sizes = np.diff(starts, append=len(x))
    centres = np.clip(np.add.reduceat(x, starts) / sizes, x[0], x[-1])
    basis = scipy.interpolate.BSpline.design_matrix(centres, knots, 3)
    gram, penalty = (basis.T @ basis.multiply(sizes[:, None])).toarray(), _roughness(knots)
    penalty *= gram.diagonal()[2:-3].sum() / penalty.diagonal()[2:-3].sum()
    # In these directions both matrices are diagonal, so every penalty costs one division.
    eigenvalues, directions = scipy.linalg.eigh(gram, gram + penalty)
    eigenvalues = np.clip(eigenvalues, 1e-14, 1)
    projected = directions.T @ (basis.T @ np.add.reduceat(y, starts))
    inverse = 1 / (eigenvalues + _PENALTIES[:, None] * (1 - eigenvalues))
    rss = y @ y - (inverse * (2 - eigenvalues * inverse)) @ projected**2
    residual_df = len(x) - inverse @ eigenvalues
    gcv = np.where(residual_df > 1, rss / np.maximum(residual_df, 1) ** 2, np.inf)
    best = np.argmin(gcv)
    return scipy.interpolate.BSpline(knots, directions @ (inverse[best] * projected), 3)


def _knot_count(points: int) -> int:
    if points > 3200:
        return int(200 + (points - 3200) ** 0.2)
    between = np.interp(points, [50, 200, 800, 3200], np.log([50, 100, 140, 200]))
    return min(int(np.exp(between) + 1e-9), points)


def _groups(count: int) -> np.ndarray:
    """Return the starts of runs of points that are fitted as one; they are single in the tails."""
    if count <= _MOST_POINTS:
        return np.arange(count)
    half = np.geomspace(1, count / 2, _MOST_POINTS).astype(int)
    return np.unique(np.concatenate([[0], half, count - half]))


def _roughness(knots: np.ndarray) -> np.ndarray:
    """The integrals of products of second derivatives, which two Gauss points give exactly."""
    width = np.diff(knots[3:-3])
    nodes = knots[3:-4] + width * (0.5 + np.array([[-0.5], [0.5]]) / np.sqrt(3))
    second = scipy.interpolate.BSpline(knots, np.eye(len(knots) - 4), 3)(nodes.ravel(), 2)
    return second.T @ (second * np.tile(width / 2, 2)[:, None])

"""Plain p-values and intervals, from Student's t."""

import numpy as np
from scipy import special

_AS_GOOD_AS_NORMAL = 1e12  # degrees of freedom


def neg_log_10_p(t: np.ndarray, df: float) -> np.ndarray:
    """Two-sided, and finite however large t is."""
    p = 2 * _upper_tail(np.abs(t), df)
    df = min(df, _AS_GOOD_AS_NORMAL)
    tiny = p < 1e-290
    log_p = np.log(np.where(tiny, 1, p))
    log_p[tiny] = _far_tail(t[tiny] ** 2, df)
    return np.abs(log_p) / np.log(10)


def _upper_tail(size: np.ndarray, df: float) -> np.ndarray:
    """Hill's normalising transformation (1970, ACM Algorithm 395) is five times faster than SciPy.

    It is used where log p is then right to ten digits.
    """
    if np.isinf(df):
        return special.ndtr(-size)
    if df < 50:
        return special.stdtr(df, -size)
    b, y = 48 * (df - 0.5) ** 2, (df - 0.5) * np.log1p(np.minimum(size, 5) ** 2 / df)
    higher_terms = (((0.4 * y + 3.3) * y + 24) * y + 85.5) / (0.8 * y**2 + 100 + b)
    tail = special.ndtr(-np.sqrt(y) * (1 + (3 + y - higher_terms) / b))
    tail[size > 5] = special.stdtr(df, -size[size > 5])
    return tail


def _far_tail(t2: np.ndarray, df: float) -> np.ndarray:
    """Log p from the incomplete beta function's series in 1/t², of which three terms suffice."""
    a = df / 2
    ratio = df / t2
    series = 1 - ratio / (2 * (a + 1)) + 3 * ratio**2 / (4 * (a + 1) * (a + 2))
    return (
        -a * np.log1p(t2 / df)
        + np.log1p(ratio) / 2
        - np.log(a)
        - special.betaln(a, 0.5)
        + np.log(series)
    )


def half_width(standard_error: np.ndarray, df: float, level: float) -> np.ndarray:
    return standard_error * special.stdtrit(min(df, _AS_GOOD_AS_NORMAL), (1 + level) / 2)

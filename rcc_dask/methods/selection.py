"""Cutoffs, and the probability of passing them, on the log scale to allow cutoffs of 40."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rcc_dask.errors import InputError
from rcc_dask.methods.vectors import bisect, checked_estimates
from rcc_dask.models.t_distribution import neg_log_10_p
from rcc_dask.ranking.pivot import Corrected

GENOME_WIDE = float(-special.ndtri(5e-8 / 2))


def log_tail(t: float | np.ndarray) -> np.ndarray:
    return special.log_ndtr(-t)


def log_selected(theta: float | np.ndarray, cutoff: float) -> np.ndarray:
    """The log probability that |z| passes the cutoff when its mean is `theta`."""
    return np.logaddexp(log_tail(cutoff - theta), log_tail(cutoff + theta))


def log_difference(larger: np.ndarray, smaller: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return larger + np.log1p(-np.exp(np.minimum(smaller - larger, 0)))


def require_cutoff(cutoff: float) -> float:
    if np.ndim(cutoff) or not 0 <= cutoff < np.inf:
        raise InputError(f"cutoff is {cutoff!r}, but must be one size of z, such as 5.45.")
    if 0 < cutoff <= 0.05:
        raise InputError(
            f"cutoff is a size of z. For p < {cutoff:g}, give cutoff_for_p({cutoff:g})."
        )
    return float(cutoff)


def for_hits(
    estimate: ArrayLike,
    standard_error: ArrayLike,
    cutoff: float,
    solve: Callable[[np.ndarray], Sequence[np.ndarray]],
) -> Corrected:
    """Apply a method for positive z to the estimates that pass, and give NaN to the others."""
    beta, se = checked_estimates(estimate, standard_error)
    hits = np.abs(beta / se) >= require_cutoff(cutoff)
    results = np.full((3, len(beta)), np.nan)
    if hits.any():
        results[:, hits] = solve(np.abs(beta / se)[hits])
    centre, *ends = results * np.where(beta < 0, -se, se) + 0.0  # no negative zero
    return Corrected(centre, np.minimum(*ends), np.maximum(*ends))


def cutoff_for_p(p: float | str, *, df: float = np.inf) -> float:
    """Return the size of z, or of t, that has a given two-sided p-value.

    Parameters
    ----------
    p : float or str
        The p-value, between 0 and 1. Text such as ``"1e-350"`` may be smaller than any float.
    df : float
        Degrees of freedom for Student's t. By default the errors are normal.

    Returns
    -------
    float
        The `cutoff` for the threshold methods.
    """
    return _size_at(_log_of(p), df)


def cutoff_for_fdr(z: ArrayLike, q: float, *, df: float = np.inf) -> float:
    """Return the size of z, or of t, that Benjamini and Hochberg's selection demands.

    Parameters
    ----------
    z : array_like
        The statistic of every test that was made. The tests are two-sided.
    q : float
        The false discovery rate, between 0 and 1.
    df : float
        Degrees of freedom for Student's t. By default the errors are normal.

    Returns
    -------
    float
        The `cutoff` for the threshold methods. If no test is selected, it is Bonferroni's.

    References
    ----------
    Benjamini and Hochberg (1995). Controlling the false discovery rate: a practical and powerful
    approach to multiple testing. Journal of the Royal Statistical Society B 57, 289-300.
    doi:10.1111/j.2517-6161.1995.tb02031.x
    """
    size = np.sort(np.abs(checked_estimates(z, 1, 1)[0]))[::-1]
    allowed = _log_of(q) + np.log(np.arange(1, len(size) + 1) / len(size))
    passed = np.flatnonzero(-neg_log_10_p(size, df) * np.log(10) <= allowed)
    return _size_at(allowed[passed.max(initial=0)], df)


def _log_of(p: float | str) -> float:
    try:
        if 0 < (exact := Decimal(str(p))) < 1:
            return float(exact.ln())
    except InvalidOperation:
        pass
    raise InputError(f"{p!r} is not a probability between 0 and 1, such as 5e-8.")


def _size_at(log_p: float, df: float) -> float:
    normal = float(-special.ndtri_exp(log_p - np.log(2)))
    if np.isinf(df):
        return normal

    def is_beyond(log_size: np.ndarray) -> np.ndarray:
        return neg_log_10_p(np.exp(log_size), df) * np.log(10) > -log_p

    return float(np.exp(bisect(is_beyond, [np.log(normal)], [300]))[0])


@dataclass(frozen=True)
class Threshold:
    """The option's value: a p-value, or bh: and a false discovery rate."""

    text: str = "5e-8"

    def __post_init__(self) -> None:
        try:
            is_usable = _log_of(self._number) <= np.log(0.9)
        except InputError:
            is_usable = False
        if not is_usable:
            raise InputError(
                f"The threshold {self.text!r} is neither a p-value of at most 0.9, such as 5e-8, "
                "nor a rate for Benjamini and Hochberg's selection, such as bh:0.05."
            )

    @property
    def is_fdr(self) -> bool:
        return self.text.lower().startswith("bh:")

    def cutoff(self, z: np.ndarray, df: float) -> float:
        if self.is_fdr:
            return cutoff_for_fdr(z, float(self._number), df=df)
        return cutoff_for_p(self.text, df=df)

    @property
    def _number(self) -> str:
        return self.text[3:] if self.is_fdr else self.text

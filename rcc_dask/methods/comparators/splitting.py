"""Selecting on one part of the information, and estimating from the rest."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rcc_dask.errors import InputError
from rcc_dask.methods.comparators.baselines import naive
from rcc_dask.methods.vectors import checked_estimates
from rcc_dask.resampling.streams import Stream, generator


class Split(NamedTuple):
    """Select by `selection_z` alone, in any way: the other three are independent of it."""

    selection_z: np.ndarray
    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def randomized(
    estimate: ArrayLike,
    standard_error: ArrayLike = 1.0,
    *,
    fraction: float = 0.5,
    level: float = 0.9,
    seed: int = 1,
    noise: ArrayLike | None = None,
) -> Split:
    """Split estimates by adding noise, into a part for selecting and a part for estimating.

    Parameters
    ----------
    estimate, standard_error : array_like
        A vector of estimates, and a standard error for each or one for all.
    fraction : float
        As if this share of the people, between 0 and 1, were kept for selecting.
    level : float
        The intervals' coverage, between 0 and 1.
    seed : int
        The seed of the noise, unless `noise` is given.
    noise : array_like, optional
        A standard normal value for each estimate. For correlated estimates, give noise with the
        same correlation.

    Returns
    -------
    Split
        The arrays ``selection_z``, ``estimate``, ``lower`` and ``upper``. Select by ``selection_z``
        alone, in any way: the other three are independent of it.

    References
    ----------
    García Rasines and Young (2023). Splitting strategies for post-selection inference. Biometrika
    110, 597-614. doi:10.1093/biomet/asac070
    """
    beta, se = checked_estimates(estimate, standard_error)
    gamma = np.sqrt(1 / _checked(fraction) - 1)
    if noise is None:
        noise = generator(seed, Stream.SPLIT).normal(size=len(beta))
    noise = np.broadcast_to(checked_estimates(noise, 1)[0], beta.shape)
    rest = naive(beta - se * noise / gamma, se / np.sqrt(1 - fraction), level=level)
    return Split((beta / se + gamma * noise) * np.sqrt(fraction), *rest)


def split(
    data: Any,
    estimator: Callable[[Any], tuple[ArrayLike, ArrayLike]],
    *,
    fraction: float = 0.5,
    level: float = 0.9,
    seed: int = 1,
) -> Split:
    """Split the rows of the data at random, to select in one part and estimate in the other.

    Parameters
    ----------
    data : array_like or DataFrame
        Independent observations, one to a row.
    estimator : callable
        ``estimator(rows)`` returns a vector of estimates and their standard errors. It gets a
        pandas object if `data` is one, and else an array.
    fraction : float
        The share of the rows that is used for selecting, between 0 and 1.
    level : float
        The intervals' coverage, between 0 and 1.
    seed : int
        The seed of the split.

    Returns
    -------
    Split
        The arrays ``selection_z``, ``estimate``, ``lower`` and ``upper``. Select by ``selection_z``
        alone, in any way: the other three are independent of it.
    """
    order = generator(seed, Stream.SPLIT).permutation(len(data))
    parts = np.split(order, [round(_checked(fraction) * len(data))])
    rows = data.iloc if hasattr(data, "iloc") else np.asarray(data)
    (beta, se), rest = (checked_estimates(*estimator(rows[np.sort(part)])) for part in parts)
    return Split(beta / se, *naive(*rest, level=level))


def _checked(fraction: float) -> float:
    if not 0 < fraction < 1:
        raise InputError(f"fraction is {fraction!r}, but must be between 0 and 1.")
    return fraction

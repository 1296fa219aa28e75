"""Selecting on one part of the information, and estimating from the rest."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rcc_dask.errors import InputError
from rcc_dask.methods.baselines import naive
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
    """Split estimates by adding noise, as if `fraction` of the people were kept for selecting.

    For correlated estimates, give standard normal `noise` with the same correlation.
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
    """Split the rows of `data` at random. `estimator(rows)` returns estimates and their se."""
    order = generator(seed, Stream.SPLIT).permutation(len(data))
    parts = np.split(order, [round(_checked(fraction) * len(data))])
    rows = data.iloc if hasattr(data, "iloc") else np.asarray(data)
    (beta, se), rest = (checked_estimates(*estimator(rows[np.sort(part)])) for part in parts)
    return Split(beta / se, *naive(*rest, level=level))


def _checked(fraction: float) -> float:
    if not 0 < fraction < 1:
        raise InputError(f"fraction is {fraction!r}, but must be between 0 and 1.")
    return fraction

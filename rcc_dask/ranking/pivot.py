"""From each rank's errors to its corrected estimate and interval."""

import math
from typing import NamedTuple

import numpy as np

from rcc_dask.errors import InputError
from rcc_dask.notes import Notes
from rcc_dask.ranking.lead_errors import Ranking
from rcc_dask.ranking.leads import signs_of

# Replicates expected beyond each end of the interval: the fewest allowed, and the number advised.
FEWEST_IN_TAIL = 2.5
AMPLE_IN_TAIL = 10


class Corrected(NamedTuple):
    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def replicates_needed(level: float, in_tail: float = FEWEST_IN_TAIL) -> int:
    return math.ceil(round(2 * in_tail / (1 - level), 6))


def require_replicates(replicates: int, level: float) -> None:
    if replicates < (needed := replicates_needed(level)):
        raise InputError(
            f"{replicates:,} replicates are too few for level {level:g}: the interval's ends would "
            f"rest on the most extreme one or two. Use at least {needed:,} replicates, better "
            f"{replicates_needed(level, AMPLE_IN_TAIL):,} or more, or a lower level."
        )


def warn_of_few_replicates(replicates: int, level: float, notes: Notes) -> None:
    if replicates < (ample := replicates_needed(level, AMPLE_IN_TAIL)):
        notes.warn(
            f"{replicates:,} replicates give noisy, slightly short intervals at level {level:g}. "
            f"Use at least {ample:,} for results that you will publish."
        )


def pivot(
    beta: np.ndarray, se: np.ndarray, errors: np.ndarray, level: float, ranking: Ranking
) -> Corrected:
    """Correct estimates given in rank order, from errors of replicates by ranks.

    A rank that too few replicates reach, because their features were constant, gets NaN.
    """
    ends = truth_quantiles(beta, se, errors, np.array([1 - level, 1 + level]) / 2, ranking)
    errors = _for_ranks(errors, len(beta))
    reached = np.isfinite(errors).sum(axis=0)
    mean = np.nansum(errors, axis=0) / np.maximum(reached, 1)
    results = np.array([beta - _unit(beta, se, ranking) * mean, *ends])
    results[:, reached < replicates_needed(level)] = np.nan
    return Corrected(*results)


def truth_quantiles(
    beta: np.ndarray,
    se: np.ndarray,
    errors: np.ndarray,
    probabilities: np.ndarray,
    ranking: Ranking,
) -> np.ndarray:
    """Return the true effects that the errors imply, probabilities by ranks."""
    truths = beta - _unit(beta, se, ranking) * _for_ranks(errors, len(beta))
    return _quantiles(truths, np.isfinite(truths).sum(axis=0), probabilities)


def _unit(beta: np.ndarray, se: np.ndarray, ranking: Ranking) -> np.ndarray:
    return signs_of(beta, ranking.rank_by) * (1 if ranking.scale == "raw" else se)


def _for_ranks(errors: np.ndarray, count: int) -> np.ndarray:
    errors = errors[:, :count]
    return np.pad(errors, [(0, 0), (0, count - errors.shape[1])], constant_values=np.nan)


def onto_full_fit(
    corrected: np.ndarray,
    score_beta: np.ndarray,
    score_se: np.ndarray,
    beta: np.ndarray,
    se: np.ndarray,
) -> np.ndarray:
    """Carry a correction of the score test over to the full fit's `beta` and `se`.

    A correction of d score standard errors gives beta − d / ((1 − a) / se + a·z / beta), where z
    is the score statistic and a = d / z, clipped to [0, 1]. So a small correction is d·se, and
    d = z gives 0. The scale changes smoothly between them, as it does along the profile likelihood.
    """
    z = score_beta / score_se
    clear = (np.abs(z) > 1) & (z * beta > 0)  # nearer zero, the ratio z / beta is only noise
    z_per_beta = np.where(clear, z / np.where(clear, beta, 1), 1 / se)
    step = (score_beta - corrected) / score_se
    fraction = np.clip(step / np.where(clear, z, np.inf), 0, 1)
    return beta - step / ((1 - fraction) / se + fraction * z_per_beta)


def _quantiles(values: np.ndarray, reached: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Equals np.nanquantile down the columns, which would loop over them in Python."""
    ordered = np.sort(values, axis=0)
    position = probabilities[:, None] * np.maximum(reached - 1, 0)
    below, above = (
        np.take_along_axis(ordered, side(position).astype(int), axis=0)
        for side in (np.floor, np.ceil)
    )
    return below + (above - below) * (position % 1)

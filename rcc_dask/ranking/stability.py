"""How firmly a block holds its rank, and a lead its block, from one replicate to the next."""

import numpy as np

from rcc_dask.ranking.lead_kernels import TIE_TOLERANCE
from rcc_dask.ranking.leads import Leads

# Bucket sums have single precision, so in a replicate equal variants differ by up to this.
_ROUNDING = 1e-5


def stability(
    ranked: Leads, leads: np.ndarray, blocks: np.ndarray, sizes: np.ndarray, level: float
) -> dict[str, np.ndarray]:
    """`ranked` is in rank order. A block that falls out of it has no known rank or lead.

    `sizes` has every variant's observed |z|. A variant tied with the lead is as good as the lead.
    """
    place = np.full(blocks.max() + 2, -1)  # the last entry serves the empty places
    place[blocks[leads]] = np.arange(len(leads))
    replicate, column = np.nonzero(place[ranked.block] >= 0)
    own = place[ranked.block[replicate, column]]

    in_tail = int(round(len(ranked.block) * (1 - level) / 2, 6))
    ends = np.empty((2, len(leads)))
    for end, span, order in zip(ends, _spans(ranked.score), (in_tail, -1 - in_tail), strict=True):
        ranks = np.full((len(leads), len(ranked.block)), np.inf, np.float32)
        ranks[own, replicate] = span[replicate, column]
        ranks.sort(axis=1)
        end[:] = ranks[:, order]
    ends[np.isinf(ends)] = np.nan

    gap = np.abs(sizes[ranked.variant[replicate, column]] - sizes[leads][own])
    kept = np.bincount(own, gap <= TIE_TOLERANCE * (1 + sizes[leads][own]), len(leads))
    with np.errstate(invalid="ignore"):
        share = kept / np.bincount(own, minlength=len(leads))
    return {"rank_lower": ends[0], "rank_upper": ends[1], "lead_share": share}


def _spans(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first and last rank that each of the falling scores shares with its ties."""
    gaps = -np.diff(scores, axis=1, prepend=np.inf)
    opens = ~(gaps <= _ROUNDING * (1 + np.abs(scores)))
    ranks = np.arange(1, scores.shape[1] + 1, dtype=np.int32)
    closing = np.where(np.roll(opens, -1, axis=1), ranks, len(ranks))
    last = np.minimum.accumulate(closing[:, ::-1], axis=1)[:, ::-1]
    return np.maximum.accumulate(opens * ranks, axis=1), last

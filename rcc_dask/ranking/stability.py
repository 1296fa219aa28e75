"""How firmly a block holds its rank, and a lead its block, from one replicate to the next."""

import numpy as np

from rcc_dask.ranking.lead_kernels import TIE_TOLERANCE
from rcc_dask.ranking.leads import Leads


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

    ranks = np.full((len(leads), len(ranked.block)), np.inf, np.float32)
    ranks[own, replicate] = column + 1
    ranks.sort(axis=1)
    in_tail = int(round(ranks.shape[1] * (1 - level) / 2, 6))
    ends = ranks[:, [in_tail, -1 - in_tail]].T.astype(float)
    ends[np.isinf(ends)] = np.nan

    gap = np.abs(sizes[ranked.variant[replicate, column]] - sizes[leads][own])
    kept = np.bincount(own, gap <= TIE_TOLERANCE * (1 + sizes[leads][own]), len(leads))
    with np.errstate(invalid="ignore"):
        share = kept / np.bincount(own, minlength=len(leads))
    return {"rank_lower": ends[0], "rank_upper": ends[1], "lead_share": share}

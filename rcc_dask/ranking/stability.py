"""The stability of each block's rank, and of its lead, over the replicates."""

import numpy as np

from rcc_dask.compiled import kernel
from rcc_dask.ranking.lead_kernels import TIE_TOLERANCE
from rcc_dask.ranking.leads import Leads

# Bucket sums have single precision, so in a replicate equal variants differ by up to this.
_ROUNDING = 1e-5


def stability(
    ranked: Leads, leads: np.ndarray, blocks: np.ndarray, sizes: np.ndarray, level: float
) -> dict[str, np.ndarray]:
    """`ranked` is in rank order. A block that falls out of it has no known rank or lead.

    `sizes` has every variant's observed |z|. A variant tied with the lead counts as the lead.
    """
    rank_of_block = np.full(blocks.max() + 2, -1)  # the last entry serves the empty places
    rank_of_block[blocks[leads]] = np.arange(len(leads))
    spans = np.full((2, len(ranked.block), len(leads)), np.inf, np.float32)
    kept = _tally(
        ranked.block, ranked.variant, ranked.score, rank_of_block, sizes, sizes[leads], spans
    )
    with np.errstate(invalid="ignore"):
        share = kept / np.isfinite(spans[0]).sum(axis=0)

    in_tail = int(round(len(ranked.block) * (1 - level) / 2, 6))
    spans.sort(axis=1)
    ends = np.array([spans[0, in_tail], spans[1, -1 - in_tail]], float)
    ends[np.isinf(ends)] = np.nan
    return {"rank_lower": ends[0], "rank_upper": ends[1], "lead_share": share}


@kernel
def _tally(
    blocks: np.ndarray,
    variants: np.ndarray,
    scores: np.ndarray,
    rank_of_block: np.ndarray,
    sizes: np.ndarray,
    lead_sizes: np.ndarray,
    spans: np.ndarray,
) -> np.ndarray:
    """Fill in the first and last rank that each block shares with its ties, in each replicate.

    Return how often each block keeps its lead.
    """
    kept, width = np.zeros(len(lead_sizes)), scores.shape[1]
    for row in range(len(scores)):
        score, first = scores[row], 0
        for stop in range(1, width + 1):
            if stop < width and score[stop - 1] - score[stop] <= _ROUNDING * (1 + abs(score[stop])):
                continue
            for column in range(first, stop):
                lead = rank_of_block[blocks[row, column]]
                if lead >= 0:
                    spans[0, row, lead], spans[1, row, lead] = first + 1, stop
                    gap = abs(sizes[variants[row, column]] - lead_sizes[lead])
                    kept[lead] += gap <= TIE_TOLERANCE * (1 + lead_sizes[lead])
            first = stop
    return kept

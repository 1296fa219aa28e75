"""The leads of every replicate: choosing, merging and ordering them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rcc_dask import records
from rcc_dask.ranking.lead_kernels import TIE_TOLERANCE, best_rows, picked, survivors
from rcc_dask.records import run_lengths_of


@dataclass(frozen=True)
class Leads:
    """Arrays of replicates by leads. An empty place has variant -1 and NaN for its numbers."""

    variant: np.ndarray
    block: np.ndarray
    score: np.ndarray  # what is ranked: the statistic, or its size
    error: np.ndarray

    @classmethod
    def none(cls, replicates: int) -> "Leads":
        integers, floats = np.empty((replicates, 0), np.int32), np.empty((replicates, 0))
        return cls(integers, integers, floats, floats)

    def take(self, columns: np.ndarray) -> "Leads":
        """Pick columns row by row; -1 gives an empty place."""
        columns = np.ascontiguousarray(columns)

        def pick(values: np.ndarray, empty: float) -> np.ndarray:
            return picked(np.ascontiguousarray(values), columns, empty)

        return Leads(
            pick(self.variant, -1.0),
            pick(self.block, -1.0),
            pick(self.score, np.nan),
            pick(self.error, np.nan),
        )


def scores_of(statistics: np.ndarray, rank_by: str) -> np.ndarray:
    """Besides the option's two values, "negated" ranks from the most negative up."""
    if rank_by == "negated":
        return -statistics
    return np.abs(statistics) if rank_by == "abs" else statistics


def signs_of(estimates: np.ndarray, rank_by: str) -> np.ndarray:
    if rank_by == "abs":
        return 1.0 - 2.0 * (estimates < 0)
    return np.full(np.shape(estimates), -1.0 if rank_by == "negated" else 1.0)


def numbered(blocks: np.ndarray) -> tuple[np.ndarray, int]:
    """Number the blocks that are present from 0, in their order, and count them."""
    starts, lengths = run_lengths_of(blocks)
    present, local = np.unique(blocks[starts], return_inverse=True)
    return np.repeat(local, lengths), len(present)


def lead_rows(scores: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """Given variants by replicates, return replicates by blocks of winning rows, -1 for none."""
    return best_rows(np.ascontiguousarray(scores), *numbered(blocks)).T


def merge(parts: Sequence[Leads], top: int) -> Leads:
    """Keep each block's best lead, and of those the `top`, in each replicate.

    Cutting to the top loses nothing, at any stage: a lead that `top` other blocks beat here is
    beaten by them in the end. So parts merge in any order and grouping.
    """
    joined = records.concatenate(parts, axis=1)
    filled = joined.variant >= 0
    if not filled.any():
        return Leads.none(len(filled))
    local = joined.block - joined.block.min(where=filled, initial=joined.block.max())
    scores, variants, local = map(np.ascontiguousarray, (joined.score, joined.variant, local))
    return joined.take(survivors(scores, variants, local, int(local.max()) + 1, top))


def stack(parts: Sequence[Leads]) -> Leads:
    """Put the leads of further replicates below those of the first."""
    width = max(part.variant.shape[1] for part in parts)

    def padded(part: Leads) -> Leads:
        extra = [(0, 0), (0, width - part.variant.shape[1])]
        blanks = zip(vars(part).values(), (-1, -1, np.nan, np.nan), strict=True)
        return Leads(*(np.pad(values, extra, constant_values=blank) for values, blank in blanks))

    return records.concatenate([padded(part) for part in parts])


def in_rank_order(leads: Leads, top: int) -> Leads:
    """Sort each replicate's leads from the highest score down, with empty places last."""
    order = np.argsort(-leads.score, axis=1)
    for columns, scores, variants in zip(order, leads.score, leads.variant, strict=True):
        falling = scores[columns]
        if (tied := falling[:-1] - falling[1:] <= TIE_TOLERANCE * (1 + np.abs(falling[1:]))).any():
            tie_group = np.append(0, np.cumsum(~tied))
            columns[:] = columns[np.argsort((tie_group << 32) + variants[columns])]
    return leads.take(order[:, :top])


def rank_observed(statistics: np.ndarray, blocks: np.ndarray, rank_by: str, top: int) -> np.ndarray:
    """Return the rows of the leads in rank order, by the rule that ranks the replicates."""

    def scores_at(rows: np.ndarray) -> np.ndarray:
        return scores_of(statistics[rows], rank_by).astype(float)

    def leading(rows: np.ndarray) -> np.ndarray:
        winners = lead_rows(scores_at(rows)[:, None], blocks[rows])
        return rows[winners[winners >= 0]]

    batches = (np.arange(part.start, part.stop) for part in records.slices(len(blocks)))
    candidates = np.concatenate([np.empty(0, int), *map(leading, batches)])
    rows = leading(candidates).astype(np.int32)[None]
    leads = Leads(rows, blocks[rows], scores_at(rows), np.zeros(rows.shape))
    return in_rank_order(leads, top).variant[0]

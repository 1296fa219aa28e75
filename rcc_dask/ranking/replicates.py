"""From replicated estimates to the errors of their leads."""

from dataclasses import dataclass

import numpy as np

from rcc_dask.ranking.leads import Leads, lead_rows, scores_of, signs_of


@dataclass(frozen=True)
class Replicates:
    """Variants by replicates, or arrays that broadcast to that. A NaN estimate cannot lead."""

    estimate: np.ndarray
    standard_error: np.ndarray
    truth: np.ndarray


@dataclass(frozen=True)
class Ranking:
    rank_by: str = "abs"
    scale: str = "studentized"
    top: int = 5000


def leads_of(
    replicates: Replicates,
    observed_se: np.ndarray,
    variants: np.ndarray,
    blocks: np.ndarray,
    ranking: Ranking,
) -> Leads:
    """Choose each block's lead afresh in every replicate, and record by how much it is off."""
    scores = scores_of(replicates.estimate / replicates.standard_error, ranking.rank_by)
    rows = lead_rows(scores, blocks)
    at_leads = (rows, np.arange(len(rows))[:, None])
    estimate, se, truth, score = (
        np.broadcast_to(values, scores.shape)[at_leads].astype(float)
        for values in (replicates.estimate, replicates.standard_error, replicates.truth, scores)
    )
    if ranking.scale == "raw":
        error = estimate - truth
    elif ranking.scale == "studentized":
        error = (estimate - truth) / se
    else:
        error = estimate / se - truth / observed_se[rows]
    empty = rows < 0
    return Leads(
        np.where(empty, -1, variants[rows]).astype(np.int32),
        np.where(empty, -1, blocks[rows]).astype(np.int32),
        np.where(empty, np.nan, score),
        np.where(empty, np.nan, signs_of(estimate, ranking.rank_by) * error),
    )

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

    def among(self, rows: np.ndarray, count: int) -> "Replicates":
        """Place these variants at `rows` of `count`, with NaN for the others."""
        if len(rows) == count:
            return self
        arrays = [np.full((count, values.shape[1]), np.nan) for values in vars(self).values()]
        for whole, values in zip(arrays, vars(self).values(), strict=True):
            whole[rows] = values
        return Replicates(*arrays)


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
    empty = rows < 0
    return Leads(
        np.where(empty, -1, variants[rows]).astype(np.int32),
        np.where(empty, -1, blocks[rows]).astype(np.int32),
        _at(scores, rows),
        errors_at(rows, replicates, observed_se, ranking),
    )


def errors_at(
    rows: np.ndarray, replicates: Replicates, observed_se: np.ndarray, ranking: Ranking
) -> np.ndarray:
    """Return the signed errors of the given variants, replicates by leads; NaN for row -1."""
    estimate, se, truth = (
        _at(np.broadcast_to(values, replicates.estimate.shape), rows)
        for values in (replicates.estimate, replicates.standard_error, replicates.truth)
    )
    if ranking.scale == "raw":
        error = estimate - truth
    elif ranking.scale == "studentized":
        error = (estimate - truth) / se
    else:
        error = estimate / se - truth / observed_se[rows]
    return signs_of(estimate, ranking.rank_by) * error


def _at(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return np.where(rows < 0, np.nan, values[rows, np.arange(len(rows))[:, None]].astype(float))

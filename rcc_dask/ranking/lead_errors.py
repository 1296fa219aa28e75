"""From replicated estimates to the errors of their leads."""

from dataclasses import dataclass
from typing import NamedTuple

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
        for padded, values in zip(arrays, vars(self).values(), strict=True):
            padded[rows] = values
        return Replicates(*arrays)

    def at(self, rows: np.ndarray) -> "Replicates":
        """Pick each replicate's `rows`. Both are replicates by leads; row -1 gives NaN."""
        columns, shape = np.arange(len(rows))[:, None], self.estimate.shape
        picked = (np.broadcast_to(values, shape)[rows, columns] for values in vars(self).values())
        return Replicates(*(np.where(rows < 0, np.nan, values.astype(float)) for values in picked))


class AtLeads(NamedTuple):
    """Replicates by blocks."""

    rows: np.ndarray  # of the leads; -1 for none
    replicates: Replicates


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
    """Choose each block's lead afresh in every replicate, and record its error."""
    scores = scores_of(replicates.estimate / replicates.standard_error, ranking.rank_by)
    rows = lead_rows(scores, blocks)
    return as_leads(AtLeads(rows, replicates.at(rows)), observed_se, variants, blocks, ranking)


def as_leads(
    at_leads: AtLeads,
    observed_se: np.ndarray,
    variants: np.ndarray,
    blocks: np.ndarray,
    ranking: Ranking,
) -> Leads:
    """As `leads_of`, for leads that are chosen already."""
    rows, replicates = at_leads
    return Leads(
        np.where(rows < 0, -1, variants[rows]).astype(np.int32),
        np.where(rows < 0, -1, blocks[rows]).astype(np.int32),
        scores_of(replicates.estimate / replicates.standard_error, ranking.rank_by),
        _errors(replicates, observed_se[rows], ranking),
    )


def errors_at(
    rows: np.ndarray, replicates: Replicates, observed_se: np.ndarray, ranking: Ranking
) -> np.ndarray:
    """Return the signed errors of the given variants, replicates by leads; NaN for row -1."""
    return _errors(replicates.at(rows), observed_se[rows], ranking)


def _errors(at_leads: Replicates, observed_se: np.ndarray, ranking: Ranking) -> np.ndarray:
    estimate, se, truth = at_leads.estimate, at_leads.standard_error, at_leads.truth
    if ranking.scale == "raw":
        error = estimate - truth
    elif ranking.scale == "studentized":
        error = (estimate - truth) / se
    else:
        error = estimate / se - truth / observed_se
    return signs_of(estimate, ranking.rank_by) * error

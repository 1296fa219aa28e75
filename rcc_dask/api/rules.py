"""Ranking by the built-in rule, or by one that the user writes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError, examples
from rcc_dask.notes import Notes
from rcc_dask.ranking.blocks import Blocks
from rcc_dask.ranking.leads import in_rank_order, merge, rank_observed
from rcc_dask.ranking.replicates import Ranking, Replicates, errors_at, leads_of
from rcc_dask.report.tables import with_estimates

RankFunction = Callable[[np.ndarray, np.ndarray], Any]


@dataclass(frozen=True)
class Rule:
    """Ranks whole vectors of estimates. A NaN estimate has no rank."""

    function: RankFunction | None
    blocks: Blocks
    ranking: Ranking

    def __post_init__(self) -> None:
        if self.function and self.blocks.names is not None:
            raise InputError("Give blocks or rank, not both: a rank function picks its own leads.")

    def order(self, estimate: np.ndarray, se: np.ndarray) -> np.ndarray:
        ranking = self.ranking
        if self.function is None:
            return rank_observed(estimate / se, self.blocks.index, ranking.rank_by, ranking.top)
        order = np.asarray(self.function(estimate.copy(), se.copy()))
        if not order.size:
            return np.array([], int)
        is_positions = order.ndim == 1 and order.dtype.kind in "iu"
        if not (is_positions and 0 <= order.min() <= order.max() < len(estimate)) or len(
            np.unique(order)
        ) < len(order):
            raise InputError(
                f"rank returned {np.array2string(order, threshold=6)}, but must return distinct "
                f"positions from 0 to {len(estimate) - 1}, best first, as np.argsort does."
            )
        return order[~np.isnan(estimate[order])][: ranking.top].astype(int)

    def errors(self, replicates: Replicates, observed_se: np.ndarray, n_ranks: int) -> np.ndarray:
        """Return replicates by the first `n_ranks` ranks."""
        shape = replicates.estimate.shape
        rows = np.full((shape[1], n_ranks), -1)
        if self.function is None:
            everything = np.arange(shape[0])
            leads = leads_of(replicates, observed_se, everything, self.blocks.index, self.ranking)
            found = in_rank_order(merge([leads], n_ranks), n_ranks).variant
            rows[:, : found.shape[1]] = found
        else:
            se = np.broadcast_to(replicates.standard_error, shape)
            for k, row in enumerate(rows):
                order = self.order(replicates.estimate[:, k], se[:, k])[:n_ranks]
                row[: len(order)] = order
        return errors_at(rows, replicates, observed_se, self.ranking)

    def leads(self, estimate: np.ndarray, se: np.ndarray) -> np.ndarray:
        if not len(rows := self.order(estimate, se)):
            raise InputError("Nothing is ranked. Check the estimates, and the rank function.")
        return rows

    def plain_results(
        self, rows: np.ndarray, names: np.ndarray, estimate: np.ndarray, se: np.ndarray
    ) -> pd.DataFrame:
        leads = pd.DataFrame(
            {"variant": names[rows], "block": self.blocks.names_of(rows, names[rows])}
        )
        return with_estimates(leads, estimate[rows], se[rows], np.inf)


def usable(estimate: np.ndarray, se: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Make both NaN wherever either is not finite, or the standard error is not positive."""
    fine = np.isfinite(estimate) & np.isfinite(se) & (se > 0)
    return np.where(fine, estimate, np.nan), np.where(fine, se, np.nan)


def count_unusable(estimate: np.ndarray, names: np.ndarray, notes: Notes) -> dict[str, int]:
    if (bad := np.isnan(estimate)).any():
        notes.warn(
            f"{bad.sum():,} estimates are left out, for lack of a finite value and a positive "
            f"standard error: {examples(names[bad], 5)}."
        )
    return {"features_unusable": int(bad.sum())}

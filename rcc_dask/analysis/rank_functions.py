"""Ranking by a function that the user writes, which sees whole vectors of estimates."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rcc_dask.errors import InputError
from rcc_dask.ranking.lead_errors import Ranking, Replicates, errors_at
from rcc_dask.ranking.leads import Leads

RankFunction = Callable[[np.ndarray, np.ndarray], Any]


@dataclass(frozen=True)
class UserRanking:
    function: RankFunction
    count: int  # of all the estimates, with those that are unusable
    top: int

    def order(self, estimate: np.ndarray, se: np.ndarray) -> np.ndarray:
        """Return positions, best first. A NaN estimate has no rank."""
        order = np.asarray(self.function(estimate.copy(), se.copy()))
        if not order.size:
            return np.array([], int)
        is_positions = order.ndim == 1 and order.dtype.kind in "iu"
        is_positions = is_positions and 0 <= order.min() <= order.max() < self.count
        if not is_positions or len(np.unique(order)) < len(order):
            raise InputError(
                f"rank returned {np.array2string(order, threshold=6)}, but must return distinct "
                f"positions from 0 to {self.count - 1}, best first, as np.argsort does."
            )
        return order[~np.isnan(estimate[order])][: self.top].astype(int)

    def leads_of(
        self,
        drawn: Replicates,
        observed_se: np.ndarray,
        variants: np.ndarray,
        blocks: np.ndarray,
        ranking: Ranking,
    ) -> Leads:
        """As the built-in `leads_of`, given all the usable estimates."""
        whole = drawn.among(variants, self.count)
        se = np.broadcast_to(whole.standard_error, whole.estimate.shape)
        rows = np.full((se.shape[1], min(self.top, self.count)), -1, np.int32)
        for k, row in enumerate(rows):
            order = self.order(whole.estimate[:, k], se[:, k])
            row[: len(order)] = order
        scores = np.where(rows < 0, np.nan, -np.arange(rows.shape[1]))
        errors = errors_at(
            np.where(rows < 0, -1, variants.searchsorted(rows)), drawn, observed_se, ranking
        )
        return Leads(rows, rows, scores, errors)

"""What every function of the API returns."""

import warnings
from collections.abc import Mapping
from copy import copy

import numpy as np
import pandas as pd

from rcc_dask.config import checked
from rcc_dask.methods.choice import Choice
from rcc_dask.notes import Notes
from rcc_dask.ranking.pivot import require_replicates, warn_of_few_replicates
from rcc_dask.ranking.replicates import Ranking
from rcc_dask.report.tables import interval_table

_CORRECTED = ["estimate", "lower", "upper"]


class RankedIntervals:
    """Corrected estimates and intervals by rank. The ``from_`` functions make these.

    Attributes
    ----------
    table
        One row per rank, with those columns of ``intervals.tsv`` that apply.
    level
        The intervals' coverage.
    method, reason
        The method that was used, and why.
    errors
        The draws behind the intervals: replicates by ranks, on the chosen scale.
    left_out
        Counts of the samples and features that were left out, by reason.
    """

    def __init__(
        self,
        leads: pd.DataFrame,
        errors: np.ndarray,
        *,
        df: float,
        ranking: Ranking,
        choice: Choice,
        level: float,
        left_out: Mapping[str, int],
        notes: Notes,
    ) -> None:
        self._leads, self._df, self._ranking = leads.reset_index(drop=True), df, ranking
        self.errors = errors[:, : len(leads)]
        self.method, self.reason = choice.method, choice.reason
        self.left_out = {reason: count for reason, count in left_out.items() if count}
        self._set_level(level, Notes([], notes.warnings + choice.warnings))

    def at_level(self, level: float) -> "RankedIntervals":
        """Return the intervals at another level, from the same draws."""
        other = copy(self)
        other._set_level(checked("level", level, "level"), Notes())
        return other

    def __repr__(self) -> str:
        shown = self.table[["rank", "variant", "beta", *_CORRECTED]].head(10).to_string(index=False)
        return f"{len(self.table):,} ranks, {self.method}, level {self.level:g}\n{shown}"

    def _set_level(self, level: float, notes: Notes) -> None:
        require_replicates(len(self.errors), level)
        warn_of_few_replicates(len(self.errors), level, notes)
        table = interval_table(
            self._leads,
            self.errors,
            df=self._df,
            method=self.method,
            level=level,
            ranking=self._ranking,
        )
        if unreached := int(table.estimate.isna().sum()):
            notes.warn(
                f"{unreached:,} ranks have no interval, since too few replicates reach them."
            )
        self.table: pd.DataFrame = table.loc[
            :, table.notna().any() | table.columns.isin(_CORRECTED)
        ]
        self.level = level
        for text in notes.warnings:
            warnings.warn(text, stacklevel=3)

"""What every function of the API returns."""

import warnings
from collections.abc import Mapping
from copy import copy
from dataclasses import replace

import pandas as pd
import xarray as xr

from rcc_dask.analysis.columns import CORRECTED
from rcc_dask.analysis.results import Resampled, correct
from rcc_dask.api.labelled import by_trait_and_rank
from rcc_dask.notes import Notes
from rcc_dask.options import Options, checked
from rcc_dask.ranking.pivot import require_replicates, warn_of_few_replicates

_ALWAYS_KEPT = [*CORRECTED, "rank_lower", "rank_upper", "in_ld_with", "ld_r2", "echo_of"]


class RankedIntervals:
    """Hold corrected estimates and intervals by rank.

    The ``from_`` functions make these; the constructor is private.

    Attributes
    ----------
    table : DataFrame
        One row per rank, with those columns of ``intervals.tsv`` that apply.
    variants : DataFrame or None
        The rows of ``variants.tsv``, if the keyword ``variants`` was given.
    level : float
        The intervals' coverage.
    method, reason : str
        The method that was used, and why.
    errors : ndarray
        The draws behind the intervals: replicates by ranks, on the chosen scale. A method that is a
        formula has none.
    left_out : dict of str to int
        Counts of the samples and features that were left out, by reason.
    """

    def __init__(
        self,
        resampled: Resampled,
        options: Options,
        left_out: Mapping[str, int],
        notes: Notes,
        *,
        all_columns: bool = False,
    ) -> None:
        if requested := resampled.requested:  # they are needed again at each level
            requested = replace(requested, marginal=list(requested.marginal))
            resampled = replace(resampled, requested=requested)
        self._resampled, self._all_columns = replace(resampled, warnings=[]), all_columns
        corrector = resampled.correctors[0]
        self.errors, choice = corrector.errors, corrector.prepared.choice
        self.method, self.reason = choice.method, choice.reason
        unused = resampled.findings.get("variants", {}).get("left_out", {})
        left_out = {**left_out, **{f"features_{why}": count for why, count in unused.items()}}
        self.left_out = {reason: count for reason, count in left_out.items() if count}
        for text in resampled.warnings:
            notes.warn(text)
        self._correct(options, notes)

    def at_level(self, level: float) -> "RankedIntervals":
        """Return the intervals at another level, from the same draws.

        Parameters
        ----------
        level : float
            The new coverage, between 0 and 1. Draws, if any, must number at least 5 / (1 - level).

        Returns
        -------
        RankedIntervals
            A new result. This one is unchanged.
        """
        other = copy(self)
        other._correct(replace(self._options, level=checked("level", level, "level")), Notes())
        return other

    def to_dataset(self, trait: str = "trait") -> xr.Dataset:
        """Return the table in the form that `open_results` gives a run's.

        Parameters
        ----------
        trait : str
            The label of this result along the dimension ``trait``.

        Returns
        -------
        xarray.Dataset
            It has the dimensions ``trait`` and ``rank``. Of the columns that ``intervals.tsv``
            always has, those that do not apply are NaN.
        """
        return by_trait_and_rank([trait], [self.table])

    def __repr__(self) -> str:
        shown = self.table[["rank", "variant", "beta", *CORRECTED]].head(10).to_string(index=False)
        if self.variants is not None:
            shown += f"\nThe {len(self.variants):,} variants asked for are in .variants"
        return f"{len(self.table):,} ranks, {self.method}, level {self.level:g}\n{shown}"

    def _correct(self, options: Options, notes: Notes) -> None:
        if replicates := len(self.errors):
            require_replicates(replicates, options.level)
            warn_of_few_replicates(replicates, options.level, notes)
        results = correct(self._resampled, options)
        table = results.tables["intervals.tsv"]
        if not self._all_columns:
            if table.base_pair_location.isna().all():
                table = table.drop(columns=["independent", "echo_of"])
            # A column that may be empty by chance stays, so that programs can count on it.
            table = table.loc[:, table.notna().any() | table.columns.isin(_ALWAYS_KEPT)]
        self.table, self.level, self._options = table, options.level, options
        pieces = list(results.variants)
        self.variants = pd.concat(pieces, ignore_index=True) if pieces else None
        for text in dict.fromkeys(notes.warnings + results.findings["warnings"]):
            warnings.warn(text, stacklevel=3)

"""What every function of the API returns."""

import warnings
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace

import pandas as pd
import xarray as xr

from rcc_dask.analysis.correction import Corrector
from rcc_dask.analysis.diagnostics import roughness_warnings, with_diagnostics, with_linkage
from rcc_dask.analysis.replication import follow_up
from rcc_dask.analysis.results import ranked_table
from rcc_dask.api.labelled import by_trait_and_rank
from rcc_dask.ld.between_leads import LeadsLd
from rcc_dask.ld.clumping import Clumping
from rcc_dask.notes import Notes
from rcc_dask.options import Options, checked
from rcc_dask.ranking.pivot import require_replicates, warn_of_few_replicates
from rcc_dask.report.tables import CORRECTED

_ALWAYS_KEPT = [*CORRECTED, "rank_lower", "rank_upper", "in_ld_with", "ld_r2", "echo_of"]


class RankedIntervals:
    """Hold corrected estimates and intervals by rank.

    The ``from_`` functions make these; the constructor is private.

    Attributes
    ----------
    table : DataFrame
        One row per rank, with those columns of ``intervals.tsv`` that apply.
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
        leads: pd.DataFrame,
        corrector: Corrector,
        *,
        level: float,
        left_out: Mapping[str, int],
        notes: Notes,
        ld: Sequence[LeadsLd] = (),
        options: Options | None = None,
    ) -> None:
        self._options = options  # set if the call mirrors the command
        self._leads, self._corrector, self._ld = leads.reset_index(drop=True), corrector, ld
        self.errors, choice = corrector.errors, corrector.prepared.choice
        self.method, self.reason = choice.method, choice.reason
        self.left_out = {reason: count for reason, count in left_out.items() if count}
        for text in choice.warnings:
            notes.warn(text)
        self._set_level(level, notes)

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
        other._set_level(checked("level", level, "level"), Notes())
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
        return f"{len(self.table):,} ranks, {self.method}, level {self.level:g}\n{shown}"

    def _set_level(self, level: float, notes: Notes) -> None:
        if replicates := len(self.errors):
            require_replicates(replicates, level)
            warn_of_few_replicates(replicates, level, notes)
        table, cautions = ranked_table(self._leads, self._corrector, level)
        for text in cautions:
            notes.warn(f"{self.method}: {text}")
        table = with_diagnostics(table, self._corrector, level)
        if self._options:
            self.table = self._as_the_command(table, replace(self._options, level=level), notes)
        else:
            if table.base_pair_location.notna().any():
                table = with_linkage(table, self._ld, Clumping())
            # A column that may be empty by chance stays, so that programs can count on it.
            self.table = table.loc[:, table.notna().any() | table.columns.isin(_ALWAYS_KEPT)]
        self.level = level
        for text in notes.warnings:
            warnings.warn(text, stacklevel=3)

    def _as_the_command(self, table: pd.DataFrame, options: Options, notes: Notes) -> pd.DataFrame:
        corrector, observed = self._corrector, self._corrector.observed
        table = with_linkage(table, self._ld, Clumping(options.clump_r2, options.clump_kb))
        for text in roughness_warnings(table, options.replicates):
            notes.warn(text)
        cutoff = corrector.settings.threshold.cutoff(observed.z, observed.df)
        return follow_up(table, corrector, cutoff, options, None, {}).get("intervals.tsv", table)

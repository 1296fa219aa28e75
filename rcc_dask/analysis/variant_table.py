"""The rows of variants.tsv: the correction of variants that need not lead a block."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rcc_dask.analysis.columns import CORRECTED, OK, VARIANT_COLUMNS
from rcc_dask.analysis.correction import Corrector
from rcc_dask.analysis.requested_variants import Requested
from rcc_dask.analysis.tables import interval_table
from rcc_dask.methods.block_prior.posterior import ErrorDistributions
from rcc_dask.methods.interface import Columns, FormulaInput, Needs, Observed
from rcc_dask.methods.selection import Threshold
from rcc_dask.notes import collecting
from rcc_dask.ranking.leads import rank_observed, signs_of
from rcc_dask.records import batched

_AT_ONCE = 2048


@dataclass(frozen=True)
class _KnownCutoff(Threshold):
    """A false discovery rate's cutoff depends on every variant, and a formula gets only some."""

    size: float = 0

    def cutoff(self, z: np.ndarray, df: float) -> float:
        return self.size


@dataclass(frozen=True)
class VariantCorrector:
    """Tables are indexed by the variants' rows. A lead in `intervals` keeps its row from there."""

    main: Corrector
    intervals: pd.DataFrame  # without the diagnostics
    level: float
    cutoff: float

    def table(self, marginal: Iterable[pd.DataFrame]) -> pd.DataFrame:
        parts = list(map(self.correct, marginal))
        return pd.concat(parts) if parts else self._ranked.iloc[:0]

    def correct(self, marginal: pd.DataFrame) -> pd.DataFrame:
        is_ranked = self.ranks(marginal) > 0
        ranked = self._ranked.loc[marginal.index[is_ranked]]
        if is_ranked.all():
            return ranked
        others = self._of_others(marginal[~is_ranked])
        return pd.concat([ranked, others]).sort_index() if len(ranked) else others

    def for_entries(self, table: pd.DataFrame, requested: Requested) -> pd.DataFrame:
        """As `in_list_order`, with the columns that are known of an entry without a result."""
        table = in_list_order(table, requested)
        is_lead = table.is_lead.fillna(False).astype(bool)
        method = self.main.prepared.choice.method
        return table.assign(method=method, level=self.level, is_lead=is_lead)

    def ranks(self, table: pd.DataFrame) -> np.ndarray:
        """Return each row's rank in `intervals`, or 0."""
        return self._ranked.index.get_indexer(table.index) + 1

    def truths(self, table: pd.DataFrame, probabilities: np.ndarray) -> np.ndarray:
        """Return the true effects' quantiles, probabilities by the rows of a corrected table."""
        main, ranks = self.main, self.ranks(table)
        if not len(main.errors):
            return main.truths(probabilities, _arrays(table), self.level)
        truths = main.truths(probabilities, _arrays(self.intervals), self.level)[:, ranks - 1]
        truths[:, ranks == 0] = np.nan
        if main.posteriors and (ranks == 0).any():
            truths[:, ranks == 0] = self._from_errors(
                table[ranks == 0], lambda errors: errors.quantiles(probabilities)
            )
            truths.sort(axis=0)
        return truths

    @cached_property
    def _ranked(self) -> pd.DataFrame:
        table = self.intervals.set_axis(self.main.prepared.leads)
        reason = "too_few_replicates" if len(self.main.errors) else "does_not_pass_threshold"
        table = table.assign(is_lead=True, status=_status(table, reason))
        return table[[*VARIANT_COLUMNS, *table.columns.drop(["rank", *VARIANT_COLUMNS])]]

    @cached_property
    def _leads(self) -> np.ndarray:
        """Every block's, also beyond --top."""
        prepared, observed, ranking = (
            self.main.prepared,
            self.main.observed,
            self.main.settings.ranking,
        )
        if len(prepared.leads) < ranking.top or self.main.blocks is None:
            return prepared.leads
        z = prepared.method.ranks_on(observed, prepared.state)
        blocks = self.main.blocks[observed.variants]
        return observed.variants[rank_observed(z, blocks, ranking.rank_by, len(z))]

    def _of_others(self, marginal: pd.DataFrame) -> pd.DataFrame:
        main, method = self.main, self.main.prepared.choice.method
        is_lead = np.isin(marginal.index, self._leads)
        reason: str | np.ndarray = "does_not_pass_threshold"
        if main.posteriors:
            corrected = self._by_posterior(marginal)
        elif main.prepared.method.needs is Needs.HITS and method != "top-k":
            corrected = self._by_formula(marginal)
        else:
            corrected = dict.fromkeys(CORRECTED, np.full(len(marginal), np.nan))
            reason = np.where(is_lead, "beyond_top", "method_corrects_only_leads")
        scale, df = main.settings.ranking.scale, main.observed.df
        table = interval_table(
            marginal, corrected, df=df, method=method, level=self.level, scale=scale
        )
        table = table.assign(is_lead=is_lead, status=_status(table, reason))
        return table.reindex(columns=self._ranked.columns)

    def _by_posterior(self, marginal: pd.DataFrame) -> Columns:
        tails = np.array([1 - self.level, 1 + self.level]) / 2
        estimate, *ends = self._from_errors(
            marginal, lambda errors: np.vstack([errors.means(), errors.quantiles(tails)])
        )
        return {"estimate": estimate, "lower": np.minimum(*ends), "upper": np.maximum(*ends)}

    def _from_errors(
        self, table: pd.DataFrame, summarise: Callable[[ErrorDistributions], np.ndarray]
    ) -> np.ndarray:
        """Return the effects that some summaries of the errors imply, summaries by variants."""
        posteriors, variants = self.main.posteriors, self.main.observed.variants
        assert posteriors
        rows = np.searchsorted(variants, table.index.to_numpy(variants.dtype))

        def of_batch(batch: np.ndarray) -> np.ndarray:
            return summarise(posteriors.errors(batch))

        first, *others = batched(rows, _AT_ONCE)  # the first call fits what the threads then share
        errors = np.hstack([of_batch(first), *self.main.settings.map_over(of_batch, others)])
        beta, se = table.beta.to_numpy(), table.standard_error.to_numpy()
        return beta - signs_of(beta, "abs") * se * errors

    def _by_formula(self, marginal: pd.DataFrame) -> Columns:
        main, rows = self.main, np.arange(len(marginal))
        beta, se = marginal.beta.to_numpy(), marginal.standard_error.to_numpy()
        settings = replace(main.settings, threshold=_KnownCutoff(size=self.cutoff))
        observed = Observed(rows, beta, se, main.observed.df, rows)
        assert main.prepared.method.formula
        with collecting():  # the leads have given any caution
            return main.prepared.method.formula(
                FormulaInput(observed, rows, {}, settings, self.level)
            )


def _status(table: pd.DataFrame, reason: str | np.ndarray) -> np.ndarray:
    # As objects, the rows share one string.
    return np.where(table.estimate.isna(), np.array(reason, object), np.array(OK, object))


def _arrays(table: pd.DataFrame) -> Columns:
    return {name: column.to_numpy() for name, column in table.items()}


def in_list_order(table: pd.DataFrame, requested: Requested) -> pd.DataFrame:
    """Give every entry a row. `table` is of the distinct variants that were analysed."""
    if (left_out := requested.left_out) is not None and len(left_out):
        nullable = {"b": "boolean", "i": "Int64"}
        dtypes = table.dtypes.drop("variant")  # the API's names may be numbers
        types = {name: nullable[t.kind] for name, t in dtypes.items() if t.kind in nullable}
        added = left_out.filter(table.columns)
        table = pd.concat([table, added])[table.columns].astype(types)
    return table.loc[requested.order].reset_index(drop=True)


def counted(
    tables: Iterable[pd.DataFrame], requested: Requested, cutoff: float, findings: dict[str, Any]
) -> Iterator[pd.DataFrame]:
    """Pass on the pieces of variants.tsv. After the last, their counts are in `findings`."""
    counts, leads = Counter[str](), 0
    for table in tables:
        counts.update(table.status.value_counts().to_dict())
        leads += int(table.is_lead.sum())
        yield table
    total, corrected = counts.total(), counts.pop(OK, 0)
    findings["requested_variants"] = {
        "rows": total,
        "leads": leads,
        "corrected": corrected,
        "without_a_result": dict(counts.most_common()),
        "clumped_by": requested.clumped_by,
        "z_cutoff": cutoff,
    }
    if counts:
        reasons = ", ".join(f"{why}: {n:,}" for why, n in counts.most_common())
        findings["warnings"].append(
            f"--variants: no result for {total - corrected:,} of the {total:,} rows ({reasons})."
        )
    if not total:
        findings["warnings"].append(
            "--variants: nothing passes the threshold, so there are no rows."
        )
    elif requested.clumped_by == "none":
        findings["warnings"].append("--variants: the hits have no positions, so none was clumped.")

"""The last step: from a trait's merged replicates to its tables, and what they show."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from rcc_dask import records
from rcc_dask.analysis import replication
from rcc_dask.analysis.columns import CORRECTED
from rcc_dask.analysis.correction import Corrector
from rcc_dask.analysis.diagnostics import roughness_warnings, with_diagnostics, with_linkage
from rcc_dask.analysis.genes import GeneIndex
from rcc_dask.analysis.requested_variants import Requested
from rcc_dask.analysis.self_check import self_check, self_check_warnings
from rcc_dask.analysis.tables import comparison_table, interval_table
from rcc_dask.analysis.variant_table import VariantCorrector, counted, in_list_order
from rcc_dask.errors import InputError
from rcc_dask.execution.graphs import each, run_tasks
from rcc_dask.inputs.sumstats.replication_file import Replication
from rcc_dask.ld.between_leads import LeadsLd
from rcc_dask.ld.clumping import Clumping
from rcc_dask.methods.prediction import QUANTILE_LEVELS
from rcc_dask.notes import collecting
from rcc_dask.options import Options


@dataclass(frozen=True)
class Resampled:
    """All that a trait's correction needs, at any level. The main method comes first."""

    correctors: list[Corrector]
    leads: list[pd.DataFrame]  # each method's, with their marginal results and blocks
    ld: list[LeadsLd] = field(default_factory=list)  # among the main method's leads
    warnings: list[str] = field(default_factory=list)
    findings: dict[str, Any] = field(default_factory=dict)  # for run.json
    requested: Requested | None = None  # by --variants
    genes: GeneIndex | None = None


@dataclass(frozen=True)
class TraitResults:
    tables: dict[str, pd.DataFrame]  # by file name
    findings: dict[str, Any]  # for run.json
    is_hit: np.ndarray  # by rank
    cutoff: float  # the z that a hit must reach
    # The pieces of variants.tsv, which may be made on demand. The last completes the findings.
    variants: Iterable[pd.DataFrame] = ()


def correct(
    resampled: Resampled,
    options: Options,
    second_study: Replication | None = None,
    threads: int = 1,
) -> TraitResults:
    main, level = resampled.correctors[0], options.level

    def by_method(index: int) -> tuple[pd.DataFrame, list[str]]:
        leads, corrector = resampled.leads[index], resampled.correctors[index]
        choice = corrector.prepared.choice
        try:
            table, warnings = _ranked_table(leads, corrector, level, may_fail=index > 0)
        except InputError as error:
            raise InputError(f"--method {choice.method}: {error}") from None
        return table, choice.warnings + warnings

    outcomes = run_tasks(each(by_method, range(len(resampled.correctors))), threads=threads)
    intervals = with_diagnostics(outcomes[0][0], main, level)
    within = "block" if main.observed.has_genes else "chromosome"
    clumping = Clumping(options.clump_r2, options.clump_kb, within)
    intervals = with_linkage(intervals, resampled.ld, clumping)
    cutoff = main.settings.threshold.cutoff(main.observed.z, main.observed.df)
    is_hit = replication.are_hits(intervals, cutoff, options.rank_by)
    findings = _findings(resampled, outcomes) | _hit_counts(intervals, is_hit, resampled.ld)
    findings |= {"independence": None} if main.observed.has_genes else {}
    findings["warnings"] += resampled.warnings + roughness_warnings(intervals, options.replicates)

    tables, requested = {"intervals.tsv": intervals}, resampled.requested
    is_list = requested is not None and requested.order is not None
    of_leads = None if is_list else second_study
    tables |= replication.follow_up(intervals, main, cutoff, options, of_leads, findings)
    variants: Iterable[pd.DataFrame] = ()
    if requested:
        corrector = VariantCorrector(main, outcomes[0][0], level, cutoff)
        if is_list:
            table = corrector.table(requested.marginal)
            table, more = _follow_up(table, corrector, requested, options, second_study, findings)
            variants, tables = [corrector.for_entries(table, requested)], tables | more
        else:
            variants = map(corrector.correct, requested.marginal)
        variants = counted(variants, requested, cutoff, findings)
    if genes := resampled.genes:
        tables["intervals.tsv"] = genes.annotate(tables["intervals.tsv"])
        variants = map(genes.annotate, variants)
    if options.self_check:
        tables["self_check.tsv"] = checked = self_check(main)
        findings["self_check"] = checked.replace(np.inf, None).to_dict("records")
        findings["warnings"] += self_check_warnings(checked)
    if options.compare:
        tables["comparison.tsv"] = comparison_table([table for table, _ in outcomes])
    return TraitResults(tables, findings, is_hit, cutoff, variants)


def _follow_up(
    table: pd.DataFrame,
    corrector: VariantCorrector,
    requested: Requested,
    options: Options,
    second_study: Replication | None,
    findings: dict[str, Any],
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """Return a list's corrected variants with any replication power, and any further tables.

    `table` has one row for each variant, so a repeated entry counts once in the totals.
    """
    if not options.plans_replication and not second_study:
        return table, {}
    tables, groups = {}, {replication.REQUESTED: np.ones(len(table), bool)}
    predictions = replication.forecasts(table, corrector.truths(table, QUANTILE_LEVELS), options)
    if options.plans_replication:
        table = replication.with_power(table, predictions, options)
        findings["replication_plan"] += replication.totals(table, groups)
    if second_study:
        ranks = corrector.ranks(table)
        ranked = table.assign(rank=np.where(ranks > 0, ranks, np.nan))
        second_study = records.select(second_study, table.index.to_numpy())
        judged = replication.judge(
            ranked, predictions, second_study, groups, corrector.cutoff, options, findings
        )
        judged.insert(judged.columns.get_loc("alignment"), "status", table.status)
        tables["replication.tsv"] = judged
    tables = {name: in_list_order(rows, requested) for name, rows in tables.items()}
    return table, tables


def _ranked_table(
    leads: pd.DataFrame, corrector: Corrector, level: float, *, may_fail: bool
) -> tuple[pd.DataFrame, list[str]]:
    """Return the table, and the method's warnings. `leads` has their marginal results and blocks.

    A method that is only compared `may_fail`, so as not to cost the user the main result.
    """
    with collecting() as notes:
        try:
            corrected = corrector.at(level)
        except InputError as error:
            if not may_fail:
                raise
            notes.warn(f"it gave no result. {error}")
            corrected = dict.fromkeys(CORRECTED, np.full(len(leads), np.nan))
    if len(corrector.errors) and (unreached := int(np.isnan(corrected["estimate"]).sum())):
        notes.warn(
            f"the last {unreached:,} ranks have no interval, because too few replicates reach "
            "them. If variants are constant in the resamples, raise --min-maf or --replicates."
        )
    method, scale = corrector.prepared.choice.method, corrector.settings.ranking.scale
    df = corrector.observed.df
    table = interval_table(leads, corrected, df=df, method=method, level=level, scale=scale)
    return table, notes.warnings


def _findings(
    resampled: Resampled, outcomes: Sequence[tuple[pd.DataFrame, list[str]]]
) -> dict[str, Any]:
    main, *compared = (
        {"ranks_corrected": int(table.estimate.notna().sum()), "warnings": warnings}
        for table, warnings in outcomes
    )
    choice, *others = (corrector.prepared.choice for corrector in resampled.correctors)
    return resampled.findings | {
        "method": choice.method,
        "method_reason": choice.reason,
        "ranks": len(outcomes[0][0]),
        **main,
        "compared": {other.method: entry for other, entry in zip(others, compared, strict=True)},
    }


def _hit_counts(intervals: pd.DataFrame, is_hit: np.ndarray, ld: list[LeadsLd]) -> dict[str, Any]:
    by_distance = "distance" if intervals.base_pair_location.notna().any() else None
    return {
        "hits": int(is_hit.sum()),
        "independent_hits": int(intervals.independent[is_hit].sum()),
        "independence": "ld" if ld else by_distance,
    }

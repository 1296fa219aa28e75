"""Rule reduce: merge the shards' leads, and correct each rank by each method."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rcc_dask import records
from rcc_dask.errors import InputError, examples
from rcc_dask.models.filters import Status, count_variants
from rcc_dask.models.marginal import Marginal
from rcc_dask.models.rarity import rarity_warnings
from rcc_dask.notes import collecting
from rcc_dask.ranking.blocks import Blocks
from rcc_dask.report import tables
from rcc_dask.stages import replication, saved, summary
from rcc_dask.stages.correction import Corrector
from rcc_dask.stages.diagnostics import roughness_warnings, with_diagnostics
from rcc_dask.stages.examination import as_examined
from rcc_dask.stages.graphs import each, run_tasks
from rcc_dask.stages.job import Job
from rcc_dask.stages.leads import Draws, Found, merge_found
from rcc_dask.stages.prior import observed_in
from rcc_dask.stages.replicates import draws_of
from rcc_dask.stages.reporting import report_files
from rcc_dask.stages.self_check import self_check, self_check_warnings


class Outcome(NamedTuple):
    table: pd.DataFrame
    warnings: list[str]


def reduce(job: Job) -> list[Path]:
    return job.over_traits(_reducer)


def _reducer(job: Job, _: None) -> Callable[[int], Path]:
    return partial(_reduce_trait, job, job.blocks())


def _reduce_trait(job: Job, blocks: Blocks, trait: int) -> Path:
    config, draws = job.plan.config, draws_of(job, trait, blocks.index)
    fit = job.whole_fit(trait, sketch=config["self_check"])
    examination = saved.load_examination(job.plan.layout.prepared(trait))
    near = job.neighbourhoods().index if config["self_check"] else blocks.index
    observed = as_examined(observed_in(job, trait, fit, blocks.index, near), examination)
    fit = replace(fit, standard_error=draws.widening * fit.standard_error)
    correctors = draws.correctors(_merged(job, trait, draws), observed)
    # Most methods share their leads.
    plain = {corrector.prepared.leads.tobytes(): corrector for corrector in correctors}
    leads = {
        key: _plain_results(job, trait, fit, blocks, own, draws.widening)
        for key, own in plain.items()
    }

    def correct(corrector: Corrector) -> Outcome:
        own = leads[corrector.prepared.leads.tobytes()]
        return _correct(job, own, corrector, may_fail=corrector is not correctors[0])

    outcomes = run_tasks(each(correct, correctors), threads=job.threads)
    main = correctors[0]
    findings = _findings(job, trait, fit, correctors, outcomes)
    findings |= vars(examination.inflation) | {"chi2_divided_by": examination.divisor}
    findings["warnings"] += examination.warnings
    intervals = with_diagnostics(outcomes[0].table, job, trait, main, blocks.index)
    findings["warnings"] += roughness_warnings(intervals, config["replicates"])
    cutoff = job.settings.threshold.cutoff(observed.z, observed.df)
    findings["hits"] = int(replication.are_hits(intervals, cutoff, config).sum())
    results = {"intervals.tsv": intervals}
    results |= replication.follow_up(job.plan, intervals, main, cutoff, findings)
    if config["self_check"]:
        results["self_check.tsv"] = checked = self_check(main)
        findings["self_check"] = checked.replace(np.inf, None).to_dict("records")
        findings["warnings"] += self_check_warnings(checked)
    if config["compare"]:
        results["comparison.tsv"] = tables.comparison_table([own.table for own in outcomes])

    files = {name: tables.as_text(table).encode() for name, table in results.items()}
    if not config["no_report"]:
        files |= report_files(job, trait, main, results, findings, cutoff)
    path = job.plan.layout.results(trait)
    records.save(path, {}, findings=json.dumps(findings).encode(), **files)
    return path


def _merged(job: Job, trait: int, draws: Draws) -> Found:
    merged: list[Found] = []
    signature = saved.signature(draws)
    for shard in range(job.plan.n_shards):
        path = job.plan.layout.found(shard, trait, signature)
        found = saved.load_found(path, len(draws.replicates))
        merged = [merge_found([*merged, found], job.settings.ranking.top)]
    return merged[0]


def _plain_results(
    job: Job, trait: int, fit: Marginal, blocks: Blocks, corrector: Corrector, widening: float
) -> pd.DataFrame:
    rows = corrector.prepared.leads
    if job.plan.config["sumstats"]:
        leads = summary.lead_results(job, rows, widening)
    else:
        own, design = records.select(fit, rows), job.design(trait)
        leads = tables.lead_results(job.store().variants(rows), own, corrector.full_fits, design)
    if contrast := job.about(trait).get("contrast"):
        leads["contrast"] = contrast
    return leads.assign(block=blocks.names_of(rows, leads.variant.to_numpy()))


def _correct(job: Job, leads: pd.DataFrame, corrector: Corrector, *, may_fail: bool) -> Outcome:
    """A method that is only compared must not cost the user the main result."""
    config, choice = job.plan.config, corrector.prepared.choice
    with collecting() as notes:
        try:
            corrected = corrector.at(config["level"])
        except InputError as error:
            if not may_fail:
                raise InputError(f"--method {choice.method}: {error}") from None
            notes.warn(f"it gave no result. {error}")
            corrected = dict.fromkeys(tables.CORRECTED, np.full(len(leads), np.nan))
    if len(corrector.errors) and (unreached := int(np.isnan(corrected["estimate"]).sum())):
        notes.warn(
            f"the last {unreached:,} ranks have no interval, because too many variants are "
            "constant in the resamples. Raise --min-maf, or --replicates."
        )
    table = tables.interval_table(
        leads,
        corrected,
        df=corrector.observed.df,
        method=choice.method,
        level=config["level"],
        scale=config["scale"],
    )
    return Outcome(table, choice.warnings + notes.warnings)


def _findings(
    job: Job, trait: int, fit: Marginal, correctors: list[Corrector], outcomes: list[Outcome]
) -> dict[str, Any]:
    variants = count_variants(fit.status, job.plan.traits[trait])
    variants["left_out"] = job.about(trait).get("rows_left_out", {}) | variants["left_out"]
    main, *compared = (
        {"ranks_corrected": int(table.estimate.notna().sum()), "warnings": warnings}
        for table, warnings in outcomes
    )
    choice, *others = (corrector.prepared.choice for corrector in correctors)
    return {
        "variants": variants,
        "method": choice.method,
        "method_reason": choice.reason,
        "ranks": len(outcomes[0].table),
        "ranks_corrected": main["ranks_corrected"],
        "warnings": outcomes[0].warnings + _data_warnings(job, trait, fit, correctors[0]),
        "compared": {other.method: own for other, own in zip(others, compared, strict=True)},
    }


def _data_warnings(job: Job, trait: int, fit: Marginal, corrector: Corrector) -> list[str]:
    warnings = []
    if len(exact := np.flatnonzero(fit.status == Status.FITS_TRAIT_EXACTLY)):
        warnings.append(
            f"the trait is an exact function of {examples(job.store().variants(exact).variant)}, "
            "which is left out for having no standard error."
        )
    if not job.plan.config["features"] and not job.plan.config["sumstats"]:
        warnings += rarity_warnings(job.design(trait), fit.mean[corrector.prepared.leads])
    return warnings

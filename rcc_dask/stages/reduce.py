"""Rule reduce: merge the shards' leads, correct each rank by each method, and write the report."""

import json
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

import numpy as np

from rcc_dask.analysis import replication
from rcc_dask.analysis.correction import Corrector
from rcc_dask.analysis.diagnostics import roughness_warnings, with_diagnostics, with_linkage
from rcc_dask.analysis.draws import Draws, ReplicateLeads, merge_leads
from rcc_dask.analysis.examination import as_examined
from rcc_dask.analysis.ranked_table import ranked_table
from rcc_dask.analysis.self_check import self_check, self_check_warnings
from rcc_dask.errors import InputError
from rcc_dask.execution.graphs import each, run_tasks
from rcc_dask.execution.process import release_memory
from rcc_dask.inputs.sumstats.replication_file import Replication
from rcc_dask.ld.between_leads import r2_with
from rcc_dask.ld.clumping import Clumping
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.report import tables
from rcc_dask.report.content import Content
from rcc_dask.report.loading import load_page
from rcc_dask.report.loci import top_loci
from rcc_dask.report.plot_points import manhattan_points, quantiles, with_full_fits
from rcc_dask.stages import trait_entry
from rcc_dask.stages.job import Job
from rcc_dask.stages.job_records import JobOutputs
from rcc_dask.stages.trait_entry import Outcome
from rcc_dask.studies.saved_draws import load_examination, load_leads
from rcc_dask.studies.study import Study
from rcc_dask.workdir import archives

_WORTH_RELEASING = 1_000_000  # variants; memory that was given back is slow to get again


def run(job: Job) -> JobOutputs:
    files = {trait: job.plan.work_file("reduce", trait) for trait in job.traits}
    job.one_by_one(_reducer, [trait for trait, file in files.items() if not file.reuse()])
    return JobOutputs(files[trait].path for trait in job.traits)


def _reducer(study: Study, _: None) -> Callable[[str], None]:
    return partial(_reduce, study)


def _reduce(study: Study, trait: str) -> None:
    plan, options, draws = study.plan, study.plan.options, study.draws(trait)
    fit = study.whole_fit(trait)
    examination = load_examination(plan.work_file("prior", trait))
    near = study.neighbourhoods if options.self_check else study.blocks.index
    unused: dict[str, Any] = {} if options.self_check else {"subsample": None}
    observed = as_examined(study.observe(trait, replace(fit, **unused), near), examination)
    fit = replace(fit, standard_error=draws.widening * fit.standard_error)
    correctors = draws.correctors(found := _merged(study, trait, draws), observed)
    outcomes, main = _correct(study, trait, fit, correctors, draws.widening), correctors[0]

    leads = main.prepared.leads
    ld = study.leads_ld(trait, fit, leads, found)
    del found  # the correctors have what they need of it
    intervals = with_diagnostics(outcomes[0][0], main, options.level)
    intervals = with_linkage(intervals, ld, Clumping(options.clump_r2, options.clump_kb))
    cutoff = study.settings.threshold.cutoff(observed.z, observed.df)
    is_hit = replication.are_hits(intervals, cutoff, options.rank_by)
    findings = trait_entry.of_methods(plan.traits[trait], fit, correctors, outcomes)
    findings |= vars(examination.inflation) | {"chi2_divided_by": examination.divisor}
    findings |= trait_entry.of_hits(intervals, is_hit, has_ld=bool(ld))
    findings["warnings"] += study.warnings(trait, fit, leads) + examination.warnings
    record = plan.record_for(trait)
    if options.cuts_blocks:  # the plan could not count them
        record["blocks"] = findings["blocks"] = study.blocks.counts()
        findings["warnings"] += trait_entry.outside_warnings(study.blocks)
    findings["warnings"] += roughness_warnings(intervals, options.replicates)

    second = (
        archives.load(plan.file("replication.npz"), Replication) if options.replication else None
    )
    results = {"intervals.tsv": intervals}
    results |= replication.follow_up(intervals, main, cutoff, options, second, findings)
    if options.self_check:
        results["self_check.tsv"] = checked = self_check(main)
        findings["self_check"] = checked.replace(np.inf, None).to_dict("records")
        findings["warnings"] += self_check_warnings(checked)
    if options.compare:
        results["comparison.tsv"] = tables.comparison_table([table for table, _ in outcomes])

    files = {name: tables.as_text(table).encode() for name, table in results.items()}
    if not options.no_report:
        if len(observed.variants) > _WORTH_RELEASING:
            release_memory()
        places = study.places()
        r2 = partial(r2_with, fit.subsample, ld[-1].covariates) if ld else None
        plotted = with_full_fits(observed, leads, intervals)
        points = manhattan_points(places, plotted, leads, cutoff)
        loci = top_loci(intervals, is_hit, leads, places, plotted, r2)
        del places, plotted  # each is as long as the genome, and drawing needs memory too
        shown = record, plan.traits[trait] | findings, results, points, is_hit
        content = Content(trait, *shown, quantiles(observed), loci)
        files |= load_page(plan.layout.library_cache).files(content)
    findings["computed"] = datetime.now(UTC).isoformat(timespec="milliseconds")
    file = plan.work_file("reduce", trait)
    archives.save(file, {}, findings=json.dumps(findings).encode(), **files)


def _merged(study: Study, trait: str, draws: Draws) -> ReplicateLeads:
    merged: list[ReplicateLeads] = []
    for shard in range(study.plan.n_shards):
        found = load_leads(study.leads_file(trait, shard, draws), len(draws.replicates))
        merged = [merge_leads([*merged, found], study.plan.options.top)]
    return merged[0]


def _correct(
    study: Study, trait: str, fit: Marginal, correctors: list[Corrector], widening: float
) -> list[Outcome]:
    plain = {}  # most methods share their leads
    for key, corrector in {own.prepared.leads.tobytes(): own for own in correctors}.items():
        table = study.lead_results(trait, fit, corrector, widening)
        names = study.blocks.names_of(corrector.prepared.leads, table.variant.to_numpy())
        plain[key] = table.assign(block=names)

    def correct(corrector: Corrector) -> Outcome:
        choice, leads = corrector.prepared.choice, plain[corrector.prepared.leads.tobytes()]
        level, is_compared = study.plan.options.level, corrector is not correctors[0]
        try:
            table, warnings = ranked_table(leads, corrector, level, may_fail=is_compared)
        except InputError as error:
            raise InputError(f"--method {choice.method}: {error}") from None
        return table, choice.warnings + warnings

    return run_tasks(each(correct, correctors), threads=study.threads)

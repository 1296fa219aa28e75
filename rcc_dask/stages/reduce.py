"""Rule reduce: merge the shards' leads, rank the observed data, and correct each rank."""

from functools import partial

import numpy as np

from rcc_dask import records
from rcc_dask.errors import examples
from rcc_dask.files import replacing, write_json
from rcc_dask.methods import METHODS
from rcc_dask.models.design import Design
from rcc_dask.models.marginal import Marginal, Status, count_variants
from rcc_dask.ranking.blocks import Blocks
from rcc_dask.ranking.leads import Leads, merge
from rcc_dask.ranking.pivot import pivot
from rcc_dask.report import tables
from rcc_dask.stages.graphs import each, run_tasks
from rcc_dask.stages.job import Job
from rcc_dask.stages.leads import errors_by_rank, observed_leads


def reduce(job: Job) -> None:
    blocks = records.load(job.plan.layout.blocks, Blocks)
    tasks = each(partial(_reduce_trait, job, blocks), range(len(job.plan.traits)))
    run_tasks(tasks, threads=job.threads, progress=job.progress)


def _reduce_trait(job: Job, blocks: Blocks, trait: int) -> None:
    plan, ranking, choice = job.plan, job.settings.ranking, job.choice(trait)
    layout, level, name = plan.layout, plan.config["level"], plan.traits[trait]
    design = records.load(layout.design(trait), Design)
    fit = job.whole_fit(trait, sketch=False)

    rows = observed_leads(fit, blocks.index, ranking)
    errors = errors_by_rank(_merged_leads(job, trait), METHODS[choice.method], job.settings)
    corrected = pivot(fit.beta[rows], fit.standard_error[rows], errors, level, ranking)

    leads = tables.plain_results(job.store().variants(rows), records.select(fit, rows), design)
    leads["block"] = blocks.names_of(rows, leads.variant.to_numpy())
    if contrast := plan.record["traits"][name]["contrast"]:
        leads["contrast"] = contrast
    table = tables.interval_table(
        leads,
        corrected,
        df=design.residual_df,
        method=choice.method,
        level=level,
        scale=ranking.scale,
    )
    with replacing(layout.intervals(trait)) as stream:
        tables.write_intervals(table, stream)
    findings = {
        "variants": count_variants(fit, name),
        "method": choice.method,
        "method_reason": choice.reason,
        "ranks": len(table),
        "warnings": choice.warnings + _warnings(job, fit, corrected.estimate),
    }
    write_json(layout.findings(trait), findings)


def _merged_leads(job: Job, trait: int) -> Leads:
    merged: list[Leads] = []
    for shard in range(job.plan.n_shards):
        leads = records.load(job.plan.layout.leads(shard, trait), Leads)
        merged = [merge([*merged, leads], job.settings.ranking.top)]
    return merged[0]


def _warnings(job: Job, fit: Marginal, estimate: np.ndarray) -> list[str]:
    warnings = []
    if len(exact := np.flatnonzero(fit.status == Status.FITS_TRAIT_EXACTLY)):
        warnings.append(
            f"the trait is an exact function of {examples(job.store().variants(exact).variant)}, "
            "which is left out for having no standard error."
        )
    if unreached := int(np.isnan(estimate).sum()):
        warnings.append(
            f"the last {unreached:,} ranks have no interval, because too many variants are "
            "constant in the resamples. Raise --min-maf, or --replicates."
        )
    return warnings

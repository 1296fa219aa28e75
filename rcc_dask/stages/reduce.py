"""Rule reduce: merge the shards' leads, and correct each rank."""

from functools import partial

import numpy as np
import pandas as pd

from rcc_dask import records
from rcc_dask.errors import examples
from rcc_dask.files import replacing, write_json
from rcc_dask.methods import METHODS
from rcc_dask.models.design import Design
from rcc_dask.models.filters import Status, count_variants
from rcc_dask.models.full_fit import FullFits
from rcc_dask.models.marginal import Marginal
from rcc_dask.models.rarity import rarity_warnings
from rcc_dask.ranking.blocks import Blocks
from rcc_dask.ranking.leads import Leads, merge
from rcc_dask.report import tables
from rcc_dask.stages import summary
from rcc_dask.stages.graphs import each, run_tasks
from rcc_dask.stages.job import Job
from rcc_dask.stages.leads import errors_by_rank


def reduce(job: Job) -> None:
    blocks = records.load(job.plan.layout.blocks, Blocks)
    tasks = each(partial(_reduce_trait, job, blocks), range(len(job.plan.traits)))
    run_tasks(tasks, threads=job.threads, progress=job.progress)


def _reduce_trait(job: Job, blocks: Blocks, trait: int) -> None:
    plan, ranking, choice = job.plan, job.settings.ranking, job.choice(trait)
    layout, level, name = plan.layout, plan.config["level"], plan.traits[trait]
    fit, rows = job.whole_fit(trait, sketch=False), job.observed_leads(trait)
    warnings: list[str] = []
    if plan.config["sumstats"]:
        leads, df = summary.lead_results(job, rows), np.inf
    else:
        leads, df, warnings = _lead_results(job, trait, records.select(fit, rows), rows)
    leads["block"] = blocks.names_of(rows, leads.variant.to_numpy())
    errors = errors_by_rank(_merged_leads(job, trait), METHODS[choice.method], job.settings)
    table = tables.interval_table(
        leads, errors, df=df, method=choice.method, level=level, ranking=ranking
    )
    warnings = choice.warnings + _warnings(job, fit, table.estimate.to_numpy()) + warnings
    variants = count_variants(fit.status, name)
    variants["left_out"] = (
        plan.record["traits"][name].get("rows_left_out", {}) | variants["left_out"]
    )
    with replacing(layout.intervals(trait)) as stream:
        tables.write_intervals(table, stream)
    findings = {
        "variants": variants,
        "method": choice.method,
        "method_reason": choice.reason,
        "ranks": len(table),
        "warnings": warnings,
    }
    write_json(layout.findings(trait), findings)


def _lead_results(
    job: Job, trait: int, fit: Marginal, rows: np.ndarray
) -> tuple[pd.DataFrame, float, list[str]]:
    """Return the leads' plain results, their degrees of freedom, and any warnings about them."""
    plan, design = job.plan, records.load(job.plan.layout.design(trait), Design)
    paths = [plan.layout.full_fits(shard, trait) for shard in range(plan.n_shards)]
    full_fits = records.concatenate([records.load(path, FullFits) for path in paths]).of(rows)
    leads = tables.lead_results(job.store().variants(rows), fit, full_fits, design)
    if contrast := plan.record["traits"][plan.traits[trait]]["contrast"]:
        leads["contrast"] = contrast
    warnings = [] if plan.config["features"] else rarity_warnings(design, fit.mean)
    return leads, design.residual_df, warnings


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

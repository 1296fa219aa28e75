"""Rule reduce: merge the shards' leads, and correct each rank."""

from functools import partial

import numpy as np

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
    design = records.load(layout.design(trait), Design)
    fit = job.whole_fit(trait, sketch=False)

    rows = job.observed_leads(trait)
    errors = errors_by_rank(_merged_leads(job, trait), METHODS[choice.method], job.settings)
    paths = [layout.full_fits(shard, trait) for shard in range(plan.n_shards)]
    full_fits = records.concatenate([records.load(path, FullFits) for path in paths]).of(rows)

    own = records.select(fit, rows)
    leads = tables.lead_results(job.store().variants(rows), own, full_fits, design)
    leads["block"] = blocks.names_of(rows, leads.variant.to_numpy())
    if contrast := plan.record["traits"][name]["contrast"]:
        leads["contrast"] = contrast
    table = tables.interval_table(
        leads, errors, df=design.residual_df, method=choice.method, level=level, ranking=ranking
    )
    warnings = choice.warnings + _warnings(job, fit, table.estimate.to_numpy())
    if "effect_allele" in leads:
        warnings += rarity_warnings(design, own.mean)
    with replacing(layout.intervals(trait)) as stream:
        tables.write_intervals(table, stream)
    findings = {
        "variants": count_variants(fit.status, name),
        "method": choice.method,
        "method_reason": choice.reason,
        "ranks": len(table),
        "warnings": warnings,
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

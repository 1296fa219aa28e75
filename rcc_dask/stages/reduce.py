"""Rule reduce: merge the shards' leads, rank the observed data, and correct each rank."""

from functools import partial
from typing import Any

import numpy as np

from rcc_dask import methods, records
from rcc_dask.errors import InputError, examples
from rcc_dask.files import replacing, write_json
from rcc_dask.models.design import Design
from rcc_dask.models.marginal import Marginal, Status
from rcc_dask.ranking.blocks import Blocks
from rcc_dask.ranking.leads import Leads, in_rank_order, merge, rank_observed
from rcc_dask.ranking.pivot import pivot
from rcc_dask.report import tables
from rcc_dask.stages.graphs import each, run_tasks
from rcc_dask.stages.job import Job


def reduce(job: Job) -> None:
    blocks = records.load(job.plan.layout.blocks, Blocks)
    tasks = each(partial(_reduce_trait, job, blocks), range(len(job.plan.traits)))
    run_tasks(tasks, threads=job.threads, progress=job.progress)


def _reduce_trait(job: Job, blocks: Blocks, trait: int) -> None:
    plan, ranking = job.plan, job.ranking
    layout, level = plan.layout, plan.config["level"]
    design = records.load(layout.design(trait), Design)
    fit = _whole_fit(job, trait)
    counts = _count_variants(fit, plan.traits[trait])

    kept = fit.analysed
    z = fit.beta[kept] / fit.standard_error[kept]
    rows = kept[rank_observed(z, blocks.index[kept], ranking.rank_by, ranking.top)]
    errors = in_rank_order(_merged_leads(job, trait), ranking.top).error
    corrected = pivot(fit.beta[rows], fit.standard_error[rows], errors, level, ranking)

    leads = tables.plain_results(job.store().variants(rows), records.select(fit, rows), design)
    leads["block"] = leads.variant if blocks.names is None else blocks.names[blocks.index[rows]]
    method, reason = methods.choose(plan.config["method"])
    table = tables.interval_table(
        leads, corrected, df=design.residual_df, method=method, level=level, scale=ranking.scale
    )
    with replacing(layout.intervals(trait)) as stream:
        tables.write_intervals(table, stream)
    findings = {
        "variants": counts,
        "method": method,
        "method_reason": reason,
        "ranks": len(table),
        "warnings": _warnings(job, fit, corrected.estimate),
    }
    write_json(layout.findings(trait), findings)


def _whole_fit(job: Job, trait: int) -> Marginal:
    """Join the shards, without the loadings: they are most of a fit's size."""
    paths = [job.plan.layout.fit(shard, trait) for shard in range(job.plan.n_shards)]
    shards = [records.load(path, Marginal, loadings=None) for path in paths]
    return records.concatenate(shards)


def _merged_leads(job: Job, trait: int) -> Leads:
    merged = Leads.none(job.plan.config["replicates"])
    for shard in range(job.plan.n_shards):
        leads = records.load(job.plan.layout.leads(shard, trait), Leads)
        merged = merge([merged, leads], job.ranking.top)
    return merged


def _count_variants(fit: Marginal, trait: str) -> dict[str, Any]:
    counts = np.bincount(fit.status, minlength=len(Status))
    left_out = {status.name.lower(): int(counts[status]) for status in Status}
    analysed = left_out.pop("analysed")
    if not analysed:
        reasons = ", ".join(f"{n:,} {why.replace('_', ' ')}" for why, n in left_out.items() if n)
        raise InputError(
            f"No variant is left for the trait {trait!r}: {reasons}. "
            "Check the genotypes, or lower --min-maf."
        )
    return {"analysed": analysed, "left_out": left_out}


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

"""The analysis, in four steps: fit, prepare, resample and correct.

`analyse` takes them in one process. The workflow's stages take one each, and save its result.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rcc_dask import records
from rcc_dask.analysis.correction import prepare_methods
from rcc_dask.analysis.draws import ReplicateLeads, ReplicateSampler, SharedSimulation, merge_leads
from rcc_dask.analysis.quality import QualityChecks, check_quality, with_quality_checks
from rcc_dask.analysis.requested_variants import Request, find_requested
from rcc_dask.analysis.results import Resampled
from rcc_dask.execution.graphs import each, map_over, run_tasks, sum_over
from rcc_dask.methods.interface import Settings
from rcc_dask.methods.selection import Threshold
from rcc_dask.methods.table import fits_halves
from rcc_dask.models.filters import count_variants
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.options import Options
from rcc_dask.ranking.lead_errors import Ranking
from rcc_dask.studies.study import ChunkFitter, SecondPass, Study

Sampler = ReplicateSampler | SharedSimulation


def settings_of(options: Options, threads: int | None = None) -> Settings:
    """Without a number of threads, Dask's own settings apply."""
    return Settings(
        options.replicates,
        options.seed,
        Ranking(options.rank_by, options.scale, options.top),
        partial(sum_over, threads=threads),
        Threshold(options.threshold),
        partial(map_over, threads=threads) if threads else map,
    )


def analyse(
    study: Study,
    methods: Sequence[str],
    settings: Settings,
    chunk_size: int = 2048,
    *,
    inflation: str | None = None,
    on_selection: Callable[[str], None] = lambda evidence: None,
    variants: Request | None = None,
) -> Resampled:
    """`results.correct` turns what this returns into tables, at any level."""
    chunks = records.batched(range(len(study.variants.selection.status)), chunk_size)
    fit = fit_all(study, chunks, methods, settings.seed)
    draws, quality = prepare(study, fit, methods, settings, inflation, on_selection)
    merged = resample_all(study, chunks, fit, draws)
    return reduce(study, fit, draws, quality, merged, variants=variants)


def fit_all(study: Study, chunks: list[range], methods: Sequence[str], seed: int) -> Marginal:
    fit_chunk = fitter([study], range(chunks[-1].stop), methods, seed)
    return records.concatenate([fit for [fit] in run_tasks(each(fit_chunk, chunks))])


def resample_all(
    study: Study, chunks: list[range], fit: Marginal, draws: ReplicateSampler
) -> ReplicateLeads:
    samplers: list[Sampler] = [draws, *filter(None, [draws.shared_simulation])]
    passes = [sampler.second_pass(chunks, fit) for sampler in samplers]
    top = draws.settings.ranking.top
    find_leads = lead_finder([study] * len(samplers), samplers, passes, top)
    combine = partial(merge_each_study, top=top)
    [merged] = run_tasks(each(find_leads, range(len(chunks))), combine=combine)
    return replace(merged[0], reference=merged[-1].reference)


def fitter(
    studies: Sequence[Study], shard: range, methods: Sequence[str], seed: int
) -> ChunkFitter:
    """Step 1: return the function that fits a chunk of the shard, for studies that share it."""
    return studies[0].fitter(studies, shard, seed if fits_halves(methods) else None)


def prepare(
    study: Study,
    fit: Marginal,
    methods: Sequence[str],
    settings: Settings,
    inflation: str | None,
    on_selection: Callable[[str], None],
) -> tuple[ReplicateSampler, QualityChecks]:
    """Step 2: check all the estimates, rank them, and fit each method to them.

    `on_selection` is given any evidence that the variants were chosen by their results.
    """
    count_variants(fit.status, study.name)  # which refuses a study that has none left
    observed = study.observe(fit, study.variants.neighbourhoods)
    if evidence := study.evidence_of_selection(observed):
        on_selection(evidence)
        observed = replace(observed, is_truncated=True)
    observed = replace(observed, shared_ld=study.shared_ld(fit, observed))
    quality = check_quality(fit, observed, study.ld_sample(observed, settings), inflation)
    blocks = study.variants.blocks.index
    prepared = prepare_methods(methods, with_quality_checks(observed, quality), blocks, settings)
    return ReplicateSampler(prepared, blocks, settings, se_factor=quality.se_factor), quality


def lead_finder(
    studies: Sequence[Study], samplers: Sequence[Sampler], passes: Sequence[SecondPass], top: int
) -> Callable[[int], list[ReplicateLeads]]:
    """Step 3: return the function from a task's number to each study's leads in each replicate."""
    resample = studies[0].resampler(studies, passes)

    def find_leads(task: int) -> list[ReplicateLeads]:
        by_study: list[list[ReplicateLeads]] = [[] for _ in studies]
        for index, replicates in resample(task):
            by_study[index].append(samplers[index].find(replicates))
        return [merge_leads(parts, top) for parts in by_study]

    return find_leads


def merge_each_study(tasks: list[list[ReplicateLeads]], top: int) -> list[ReplicateLeads]:
    return [merge_leads(parts, top) for parts in zip(*tasks, strict=True)]


def reduce(
    study: Study,
    fit: Marginal,
    draws: ReplicateSampler,
    quality: QualityChecks,
    merged: ReplicateLeads,
    *,
    with_ld: bool = True,
    variants: Request | None = None,
) -> Resampled:
    """Step 4: from the merged replicates to each lead's errors, which `results.correct` applies.

    The LD subsample is large, and of what follows only the self-check and `variants` need it.
    """
    blocks = study.variants.blocks
    if with_ld or variants:
        observed = study.observe(fit, study.variants.neighbourhoods)
    else:
        unused: dict[str, Any] = {"subsample": None}
        observed = study.observe(replace(fit, **unused), blocks.index)
    correctors = draws.correctors(merged, with_quality_checks(observed, quality))

    def fit_of(leads: np.ndarray) -> Marginal:
        lead_fit = records.select(fit, leads)
        return replace(lead_fit, standard_error=draws.se_factor * lead_fit.standard_error)

    tables = {}  # most methods share their leads
    for corrector in correctors:
        if (key := (leads := corrector.prepared.leads).tobytes()) not in tables:
            table = study.lead_results(leads, fit_of(leads), corrector.full_fits)
            tables[key] = table.assign(block=blocks.names_of(leads, table.variant.to_numpy()))
    main_fit = fit_of(leads := correctors[0].prepared.leads)
    return Resampled(
        correctors,
        [tables[corrector.prepared.leads.tobytes()] for corrector in correctors],
        study.leads_ld(leads, main_fit, merged.strong),
        study.warnings(leads, main_fit, fit.status) + quality.warnings,
        {"variants": count_variants(fit.status, study.name)} | quality.findings(),
        find_requested(variants, study, fit.status, fit_of, correctors[0]) if variants else None,
    )

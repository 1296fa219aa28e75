"""Rule marginal: every variant's plain result, for one shard and the traits that lack it."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from rcc_dask import records
from rcc_dask.methods.table import fits_halves
from rcc_dask.models.filters import Filters
from rcc_dask.models.marginal import Marginal
from rcc_dask.report import tables
from rcc_dask.sealing import is_whole
from rcc_dask.stages import summary
from rcc_dask.stages.fits import fitter_of_traits
from rcc_dask.stages.job import Job

ChunkResults = list[tuple[Marginal, bytes]]  # for each trait: its fit, and its rows of the table


def marginal(job: Job) -> list[Path]:
    plan = job.plan
    paths = [plan.layout.fit(job.index, trait) for trait in range(len(plan.traits))]
    lacking = [trait for trait, path in enumerate(paths) if not is_whole(path)]
    make = summary.converter if plan.config["sumstats"] else _fitter
    for traits in records.runs(lacking, plan.traits_at_once):
        by_chunk = job.over_chunks(make, traits)
        for trait, results in zip(traits, zip(*by_chunk, strict=True), strict=True):
            fits, pieces = zip(*results, strict=True)
            records.save(paths[trait], records.concatenate(fits), table=b"".join(pieces))
    return paths


def _fitter(job: Job, traits: list[int]) -> Callable[[range], ChunkResults]:
    store, config, selection = job.store(), job.plan.config, job.selection()
    variants = store.variants(np.array(job.plan.shards.variants(job.index)))
    limits = {} if config["features"] else {key: config[key] for key in vars(Filters())}
    split_seed = config["seed"] if fits_halves(job.plan.methods) else None
    designs = [job.design(trait) for trait in traits]
    fit_traits = fitter_of_traits(designs, selection, Filters(**limits), split_seed)

    def fit_chunk(chunk: range) -> ChunkResults:
        values, own = store.chunk(chunk), variants.iloc[job.within_shard(chunk)]
        results = []
        for design, fit in zip(designs, fit_traits(values, chunk), strict=True):
            kept = fit.analysed
            rows = tables.plain_results(own.iloc[kept], records.select(fit, kept), design)
            results.append((fit, tables.marginal_piece(rows, header=chunk.start == 0)))
        return results

    return fit_chunk

"""Rule marginal: every variant's plain result, for one shard and all traits."""

from collections.abc import Sequence

import numpy as np

from rcc_dask import records
from rcc_dask.files import replacing
from rcc_dask.models.filters import Filters
from rcc_dask.models.marginal import Marginal
from rcc_dask.report import tables
from rcc_dask.stages.fits import ChunkFitter
from rcc_dask.stages.graphs import each, run_tasks
from rcc_dask.stages.job import Job


def marginal(job: Job) -> None:
    store, designs, chunks = job.store(), job.designs(), job.chunks
    first = chunks[0].start
    variants = store.variants(np.arange(first, chunks[-1].stop))
    config, selection = job.plan.config, job.selection()
    limits = {} if config["features"] else {key: config[key] for key in vars(Filters())}
    fitters = [ChunkFitter(design, selection, Filters(**limits)) for design in designs]

    def fit_chunk(chunk: range) -> list[tuple[Marginal, bytes]]:
        values = store.chunk(chunk)
        own = variants.iloc[chunk.start - first : chunk.stop - first]
        results = []
        for design, fitter in zip(designs, fitters, strict=True):
            fit = fitter.fit(values, chunk)
            kept = fit.analysed
            rows = tables.plain_results(own.iloc[kept], records.select(fit, kept), design)
            results.append((fit, tables.marginal_piece(rows, header=chunk.start == 0)))
        return results

    by_chunk = run_tasks(each(fit_chunk, chunks), threads=job.threads, progress=job.progress)
    for trait, results in enumerate(zip(*by_chunk, strict=True)):
        save_fits(job, trait, results)


def save_fits(job: Job, trait: int, results: Sequence[tuple[Marginal, bytes]]) -> None:
    """Save each chunk's fit, and its rows of the marginal table."""
    fits, pieces = zip(*results, strict=True)
    records.save(job.plan.layout.fit(job.index, trait), records.concatenate(fits))
    with replacing(job.plan.layout.marginal_rows(job.index, trait)) as stream:
        stream.writelines(pieces)

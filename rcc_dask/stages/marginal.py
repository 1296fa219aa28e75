"""Rule marginal: every variant's marginal fit, for one shard and one batch of traits."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from rcc_dask import records
from rcc_dask.analysis import steps
from rcc_dask.execution.graphs import Progress
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.report.tables import for_marginal, marginal_piece
from rcc_dask.stages.job import Job
from rcc_dask.stages.job_records import JobOutputs
from rcc_dask.stages.loader import Loader
from rcc_dask.stages.saved_work import without_unneeded
from rcc_dask.studies.study import Study
from rcc_dask.studies.variants import Variants
from rcc_dask.workdir import archives
from rcc_dask.workdir.work_files import WorkFile

ChunkResults = list[tuple[Marginal, bytes]]  # each trait's fit, and its rows of the marginal table

_SMALL_CHUNK = 2**15  # variants; the store would decode far more than so few to describe them
_VARIANTS_IN_PART = 2**15  # of a work file


def run(job: Job) -> JobOutputs:
    plan = job.plan
    files = {trait: plan.work_file("marginal", trait, job.shard) for trait in job.traits}
    groups = plan.by_variants(trait for trait, file in files.items() if not file.reuse())

    def fit(progress: Progress, traits: list[str]) -> None:
        chunks = plan.studies[traits[0]].shards.chunks(job.shard)
        by_chunk = job.map(_fitter, (traits, job.shard), chunks, progress=progress)
        save([files[trait] for trait in traits], by_chunk)

    def report(group: int, done: int, total: int) -> None:
        job.progress(group * total + done, len(groups) * total)

    for index, traits in enumerate(groups):
        job.together(partial(fit, partial(report, index)), traits)
    return JobOutputs(files[trait].path for trait in job.traits)


def save(files: list[WorkFile], by_chunk: list[ChunkResults]) -> None:
    """Small chunks are joined, since each part of a file takes time to open."""
    at_once = max(_VARIANTS_IN_PART // len(by_chunk[0][0][0].status), 1)
    for file, results in zip(files, zip(*by_chunk, strict=True), strict=True):
        fits, pieces = (records.batched(list(each), at_once) for each in zip(*results, strict=True))
        joined = [records.concatenate(run) if len(run) > 1 else run[0] for run in fits]
        archives.save_parts(file, joined, table=list(map(b"".join, pieces)))


def _fitter(loader: Loader, work: tuple[list[str], int]) -> Callable[[range], ChunkResults]:
    studies, planned = list(map(loader.study, work[0])), loader.plan.studies[work[0][0]]
    shard = planned.shards.variants(work[1])
    fit_chunk = steps.fitter(studies, shard, planned.methods, loader.settings.seed)
    format_chunk = formatter(studies, shard, planned.shards.chunk_size)
    return lambda chunk: format_chunk(chunk, fit_chunk(chunk))


def formatter(
    studies: Sequence[Study], shard: range, chunk_size: int
) -> Callable[[range, list[Marginal]], ChunkResults]:
    """Return the function from a chunk of the shard, and its fits, to what is saved of them."""
    of_shard = _described(studies[0].variants, shard) if chunk_size <= _SMALL_CHUNK else None

    def format_chunk(chunk: range, fits: list[Marginal]) -> ChunkResults:
        results = []
        if of_shard:
            variants = of_shard[records.within(shard, chunk)]
        else:
            variants = _described(studies[0].variants, chunk)
        for study, fit in zip(studies, fits, strict=True):
            columns = study.marginal_columns(records.select(fit, fit.analysed))
            piece = marginal_piece(variants.take(fit.analysed), columns, header=chunk.start == 0)
            results.append((fit if study.fits_all_variants else without_unneeded(fit), piece))
        return results

    return format_chunk


def _described(variants: Variants, rows: range) -> pa.Table:
    return for_marginal(variants.describe(np.arange(rows.start, rows.stop)))

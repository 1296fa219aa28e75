"""Rule marginal: every variant's marginal fit, for one shard and one batch of traits."""

from collections.abc import Callable
from pathlib import Path

from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.report.tables import marginal_piece
from rcc_dask.stages.job import Job
from rcc_dask.stages.job_records import JobOutputs
from rcc_dask.studies.study import Study
from rcc_dask.workdir import archives


def run(job: Job) -> JobOutputs:
    return JobOutputs([path for group_job in job.apart() for path in _fit_together(group_job)])


def _fit_together(job: Job) -> list[Path]:
    files = {trait: job.plan.work_file("marginal", trait, job.shard) for trait in job.traits}

    def fit(traits: list[str]) -> None:
        by_chunk = job.over_chunks(_fitter, (traits, job.plan.shards.variants(job.shard)))
        for trait, results in zip(traits, zip(*by_chunk, strict=True), strict=True):
            fits, pieces = zip(*results, strict=True)
            archives.save_joined(files[trait], fits, table=pieces)

    job.together(fit, [trait for trait, file in files.items() if not file.reuse()])
    return [files[trait].path for trait in job.traits]


def _fitter(
    study: Study, work: tuple[list[str], range]
) -> Callable[[range], list[tuple[Marginal, bytes]]]:
    traits, shard = work
    fit_chunk = study.of_trait(traits[0]).fitter(traits, shard)
    return lambda chunk: [
        (fit, marginal_piece(rows, header=chunk.start == 0)) for fit, rows in fit_chunk(chunk)
    ]

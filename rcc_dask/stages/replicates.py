"""Rule replicates: the leads of every replicate, for one shard and one batch of traits."""

from collections.abc import Callable
from functools import partial

from rcc_dask.analysis.draws import ReplicateLeads, join_replicates, merge_leads
from rcc_dask.stages.job import Job
from rcc_dask.stages.job_records import JobOutputs
from rcc_dask.studies.saved_draws import load_leads, save_leads
from rcc_dask.studies.study import Study


def run(job: Job) -> JobOutputs:
    files, lacking = {}, {}
    for trait in job.traits:
        study = job.study.of_trait(trait)
        draws = study.draws(trait)
        files[trait] = study.leads_file(trait, job.shard, draws)
        if not files[trait].reuse():
            lacking[trait] = draws.replicates
        elif (leads := load_leads(files[trait]).leads) and (
            more := draws.replicates[len(leads[0].variant) :]
        ):
            lacking[trait] = more

    def draw(traits: list[str]) -> None:
        work = {trait: lacking[trait] for trait in traits}, job.shard
        [by_trait] = job.over_chunks(_finder, work, partial(_merge, top=job.plan.options.top))
        for trait, drawn in zip(traits, by_trait, strict=True):
            if lacking[trait].start:
                drawn = join_replicates([load_leads(files[trait]), drawn])
            save_leads(files[trait], drawn)

    job.together(draw, list(lacking))
    return JobOutputs(files[trait].path for trait in job.traits)


def _finder(
    study: Study, work: tuple[dict[str, range], int]
) -> Callable[[range], list[ReplicateLeads]]:
    return study.lead_finder(*work)


def _merge(parts: list[list[ReplicateLeads]], top: int) -> list[ReplicateLeads]:
    return [merge_leads(trait_parts, top) for trait_parts in zip(*parts, strict=True)]

"""Rule replicates: the leads of every replicate, for one shard and one batch of traits."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from rcc_dask.analysis import steps
from rcc_dask.analysis.draws import ReplicateLeads, join_replicates
from rcc_dask.stages.job import Job
from rcc_dask.stages.job_records import JobOutputs
from rcc_dask.stages.loader import Loader
from rcc_dask.stages.saved_work import count_replicates, load_leads, save_leads


def run(job: Job) -> JobOutputs:
    plan, files, lacking = job.plan, {}, {}
    for trait in job.traits:
        draws = job.loader.draws(trait)
        files[trait] = job.loader.leads_file(trait, job.shard, draws)
        if not files[trait].reuse():
            lacking[trait] = draws.replicates
        elif any(prepared.method.replicate for prepared in draws.methods) and (
            more := draws.replicates[count_replicates(files[trait]) :]
        ):
            lacking[trait] = more

    def draw(traits: list[str]) -> None:
        work = {trait: lacking[trait] for trait in traits}, job.shard
        n_tasks = max(len(plan.studies[trait].shards.chunks(job.shard)) for trait in traits)
        merge = partial(steps.merge_each_study, top=plan.options.top)
        [by_trait] = job.map(_lead_finder, work, range(n_tasks), merge)
        for trait, drawn in zip(traits, by_trait, strict=True):
            if lacking[trait].start:
                drawn = join_replicates([load_leads(files[trait]), drawn])
            save_leads(files[trait], drawn, lacking[trait].stop)

    job.together(draw, list(lacking))
    return JobOutputs(files[trait].path for trait in job.traits)


def _lead_finder(
    loader: Loader, work: tuple[dict[str, range], int]
) -> Callable[[int], list[ReplicateLeads]]:
    (replicates, shard), studies, draws, passes = work, [], [], []
    for trait, to_draw in replicates.items():
        studies.append(loader.study(trait))
        draws.append(replace(loader.draws(trait), only=to_draw))
        chunks = loader.plan.studies[trait].shards.chunks(shard)
        passes.append(draws[-1].second_pass(chunks, loader.fit(trait, [shard])))
    return steps.lead_finder(studies, draws, passes)

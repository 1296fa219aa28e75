"""Rule replicates: the leads of every replicate, for one shard and one batch of traits."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from rcc_dask.analysis import steps
from rcc_dask.analysis.draws import ReplicateLeads, ReplicateSampler, join_replicates
from rcc_dask.methods.block_prior.reference_table import ReferenceTable
from rcc_dask.records import content_hash
from rcc_dask.stages.job import Job
from rcc_dask.stages.job_records import JobOutputs
from rcc_dask.stages.loader import Loader
from rcc_dask.stages.saved_work import count_replicates, load_leads, save_leads
from rcc_dask.workdir.work_files import WorkFile


class _Work(NamedTuple):
    replicates: dict[str, range]  # to be drawn, by trait
    simulated: list[str]  # a trait for each shared reference table that is not cached
    shard: int


def run(job: Job) -> JobOutputs:
    files, lacking, keys = {}, {}, {}
    for trait in job.traits:
        draws = job.loader.draws(trait)
        files[trait] = job.loader.leads_file(trait, job.shard, draws)
        if not files[trait].reuse():
            lacking[trait] = draws.replicates
        elif any(prepared.method.replicate for prepared in draws.methods) and (
            more := draws.replicates[count_replicates(files[trait]) :]
        ):
            lacking[trait] = more
        if trait in lacking:
            variants = job.plan.studies[trait].shards.variants(job.shard)
            keys[trait] = _table_key(replace(draws, only=lacking[trait]), variants)

    job.together(partial(_draw, job, files, lacking, keys), list(lacking))
    return JobOutputs(files[trait].path for trait in job.traits)


def _draw(
    job: Job,
    files: dict[str, WorkFile],
    lacking: dict[str, range],
    keys: dict[str, str],
    traits: list[str],
) -> None:
    plan, cache = job.plan, job.loader.ld_cache
    one_trait_of = {keys[trait]: trait for trait in traits if keys[trait]}
    tables = {key: cache.load(key) for key in one_trait_of}
    simulated = {key: trait for key, trait in one_trait_of.items() if not tables[key]}

    work = _Work({trait: lacking[trait] for trait in traits}, list(simulated.values()), job.shard)
    n_tasks = max(len(plan.studies[trait].shards.chunks(job.shard)) for trait in traits)
    merge = partial(steps.merge_each_study, top=plan.options.top)
    [results] = job.map(_lead_finder, work, range(n_tasks), merge)
    for key, result in zip(simulated, results[len(traits) :], strict=True):
        tables[key] = vars(result.reference)
        cache.save(key, vars(result.reference))
    for trait, drawn in zip(traits, results, strict=False):
        if table := tables.get(keys[trait]):
            drawn = replace(drawn, reference=ReferenceTable(**table))
        if lacking[trait].start:
            drawn = join_replicates([load_leads(files[trait]), drawn])
        save_leads(files[trait], drawn, lacking[trait].stop)


def _table_key(draws: ReplicateSampler, variants: range) -> str:
    """Name the shard's part of a reference table that traits share. Otherwise it is empty."""
    simulation = draws.shared_simulation
    return content_hash(simulation.key, variants) if simulation else ""


def _lead_finder(loader: Loader, work: _Work) -> Callable[[int], list[ReplicateLeads]]:
    draws = {t: replace(loader.draws(t), only=drawn) for t, drawn in work.replicates.items()}
    studies = {trait: loader.study(trait) for trait in draws}
    fits = {trait: loader.fit(trait, [work.shard]) for trait in draws}
    traits = [*draws, *work.simulated]
    simulations = filter(None, (draws[trait].shared_simulation for trait in work.simulated))
    samplers: list[steps.Sampler] = [*draws.values(), *simulations]
    passes = [
        sampler.second_pass(loader.plan.studies[trait].shards.chunks(work.shard), fits[trait])
        for trait, sampler in zip(traits, samplers, strict=True)
    ]
    top = loader.plan.options.top
    return steps.lead_finder([studies[trait] for trait in traits], samplers, passes, top)

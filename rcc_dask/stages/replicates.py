"""Rule replicates: the leads of every replicate, for one shard and all traits."""

from rcc_dask import records
from rcc_dask.methods import METHODS
from rcc_dask.models.marginal import Marginal
from rcc_dask.ranking.blocks import Blocks
from rcc_dask.stages.graphs import each, run_tasks
from rcc_dask.stages.job import Job
from rcc_dask.stages.leads import Found, LeadFinder, merge_found, prepare_refitters


def replicates(job: Job) -> None:
    plan, layout, store, chunks = job.plan, job.plan.layout, job.store(), job.chunks
    blocks, chromosomes = records.load(layout.blocks, Blocks).index, job.selection().chromosome
    traits = []
    for trait, (name, design) in enumerate(zip(plan.traits, job.designs(), strict=True)):
        method = METHODS[job.choice(trait).method], records.load(layout.state(trait), dict)
        buckets = plan.record["traits"][name]["buckets"]
        refitters = prepare_refitters(design, chromosomes, buckets, job.settings)
        finder = LeadFinder([method], refitters, blocks, job.observed_leads(trait), job.settings)
        traits.append((finder, records.load(layout.fit(job.index, trait), Marginal, sketch=None)))

    def lead_chunk(chunk: range) -> list[Found]:
        values = store.chunk(chunk)
        own = slice(chunk.start - chunks[0].start, chunk.stop - chunks[0].start)
        return [finder.in_chunk(values, chunk, records.select(fit, own)) for finder, fit in traits]

    def combine(parts: list[list[Found]]) -> list[Found]:
        return [merge_found(own, job.settings.ranking.top) for own in zip(*parts, strict=True)]

    [by_trait] = run_tasks(
        each(lead_chunk, chunks), threads=job.threads, progress=job.progress, combine=combine
    )
    for trait, found in enumerate(by_trait):
        records.save(layout.leads(job.index, trait), found.leads[0])
        records.save(layout.full_fits(job.index, trait), found.full_fits)

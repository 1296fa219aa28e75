"""Rule replicates: the leads of every replicate, for one shard and all traits."""

from functools import partial

from rcc_dask import records
from rcc_dask.methods import METHODS
from rcc_dask.models.marginal import Marginal
from rcc_dask.ranking.blocks import Blocks
from rcc_dask.ranking.leads import Leads
from rcc_dask.stages.graphs import each, run_tasks
from rcc_dask.stages.job import Job
from rcc_dask.stages.leads import LeadFinder, merge_each, prepare_refitter


def replicates(job: Job) -> None:
    plan, layout, store, chunks = job.plan, job.plan.layout, job.store(), job.chunks
    blocks = records.load(layout.blocks, Blocks).index
    traits = []
    for trait, (name, design) in enumerate(zip(plan.traits, job.designs(), strict=True)):
        method = METHODS[job.choice(trait).method], records.load(layout.state(trait), dict)
        finder = LeadFinder([method], blocks, job.settings)
        refitter = prepare_refitter(design, plan.record["traits"][name]["buckets"], job.settings)
        traits.append(
            (finder, records.load(layout.fit(job.index, trait), Marginal, sketch=None), refitter)
        )

    def lead_chunk(chunk: range) -> list[Leads]:
        values = store.chunk(chunk)
        own = slice(chunk.start - chunks[0].start, chunk.stop - chunks[0].start)
        return [
            finder.in_chunk(values, chunk.start, records.select(fit, own), refitter)[0]
            for finder, fit, refitter in traits
        ]

    combine = partial(merge_each, top=job.settings.ranking.top)
    [by_trait] = run_tasks(
        each(lead_chunk, chunks), threads=job.threads, progress=job.progress, combine=combine
    )
    for trait, leads in enumerate(by_trait):
        records.save(layout.leads(job.index, trait), leads)

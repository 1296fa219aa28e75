"""Rule replicates: the leads of every replicate, for one shard and all traits."""

from rcc_dask import methods, records
from rcc_dask.models.chunks import PackedCalls, tiles
from rcc_dask.models.marginal import Marginal
from rcc_dask.models.refit import Tile, make_refitter
from rcc_dask.ranking.blocks import Blocks
from rcc_dask.ranking.leads import Leads, merge
from rcc_dask.ranking.replicates import leads_of
from rcc_dask.resampling.counts import draw_counts
from rcc_dask.resampling.units import deal
from rcc_dask.stages.graphs import each, run_tasks
from rcc_dask.stages.job import Job


def replicates(job: Job) -> None:
    plan, store, chunks, ranking = job.plan, job.store(), job.chunks, job.ranking
    layout, config = plan.layout, plan.config
    blocks = records.load(layout.blocks, Blocks).index
    replicate = methods.METHODS[methods.choose(config["method"])[0]]
    fits, refitters = [], []
    for trait, (name, design) in enumerate(zip(plan.traits, job.designs(), strict=True)):
        units = deal(design.id_order, plan.record["traits"][name]["buckets"], config["seed"])
        counts = draw_counts(len(units), config["replicates"], config["seed"])
        refitters.append(make_refitter(design, units, counts))
        fits.append(records.load(layout.fit(job.index, trait), Marginal))

    def lead_chunk(chunk: range) -> list[Leads]:
        calls = PackedCalls(store.calls(chunk.start, chunk.stop))
        own = slice(chunk.start - chunks[0].start, chunk.stop - chunks[0].start)
        results = []
        for shard_fit, refitter in zip(fits, refitters, strict=True):
            fit = records.select(shard_fit, own)
            parts = [Leads.none(config["replicates"])]
            for rows in tiles(fit.analysed):
                tile = Tile(calls, rows, records.select(fit, rows))
                variants = chunk.start + rows
                drawn = replicate(tile, refitter)
                parts.append(
                    leads_of(drawn, tile.fit.standard_error, variants, blocks[variants], ranking)
                )
            results.append(merge(parts, ranking.top))
        return results

    def merge_traits(results: list[list[Leads]]) -> list[Leads]:
        return [merge(parts, ranking.top) for parts in zip(*results, strict=True)]

    [by_trait] = run_tasks(
        each(lead_chunk, chunks), threads=job.threads, progress=job.progress, combine=merge_traits
    )
    for trait, leads in enumerate(by_trait):
        records.save(layout.leads(job.index, trait), leads)

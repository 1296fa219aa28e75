"""Rule replicates: the leads of every replicate, for one shard and the traits that lack them."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from rcc_dask import records
from rcc_dask.ranking.leads import stack
from rcc_dask.sealing import is_whole
from rcc_dask.stages import saved
from rcc_dask.stages.job import Job
from rcc_dask.stages.leads import Draws, Found, LeadFinder, merge_found
from rcc_dask.stages.shared_leads import TraitsLeadFinder
from rcc_dask.stages.summary_leads import SummaryLeadFinder

Lacking = list[tuple[int, int]]  # traits, each with the first replicate that it lacks


def replicates(job: Job) -> list[Path]:
    plan, blocks = job.plan, job.blocks().index
    paths, lacking = [], []
    for trait in range(len(plan.traits)):
        draws = draws_of(job, trait, blocks)
        paths.append(plan.layout.found(job.index, trait, saved.signature(draws)))
        if not is_whole(paths[-1]):
            lacking.append((trait, 0))
        elif leads := saved.load_found(paths[-1]).leads:
            at_hand = len(leads[0].variant)
            lacking += [(trait, at_hand)] * (at_hand < len(draws.replicates))

    make = _in_summary if plan.config["sumstats"] else _in_store
    for some in records.runs(lacking, plan.traits_at_once):
        [by_trait] = job.over_chunks(make, some, partial(_merge, top=plan.config["top"]))
        for (trait, first), found in zip(some, by_trait, strict=True):
            if first:
                found = _after(saved.load_found(paths[trait]), found)
            saved.save_found(paths[trait], found)
    return paths


def _after(earlier: Found, found: Found) -> Found:
    leads = [stack(pair) for pair in zip(earlier.leads, found.leads, strict=True)]
    return Found(leads, found.full_fits, earlier.library.followed_by(found.library))


def draws_of(job: Job, trait: int, blocks: np.ndarray, first: int = 0) -> Draws:
    path = job.plan.layout.prepared(trait)
    widening = saved.load_examination(path).widening
    return Draws(saved.load_prepared(path), blocks, job.settings, first, widening)


def _in_store(job: Job, lacking: Lacking) -> Callable[[range], list[Found]]:
    store, blocks, chromosomes = job.store(), job.blocks().index, job.selection().chromosome
    finders, fits = [], []
    for trait, first in lacking:
        draws, buckets = draws_of(job, trait, blocks, first), job.about(trait)["buckets"]
        finders.append(LeadFinder(draws, job.design(trait), chromosomes, buckets))
        needs_ld = any(prepared.method.simulate for prepared in draws.methods)
        fits.append(job.fit(job.index, trait, without=["halves"] + ["sketch"] * (not needs_ld)))
    finder = TraitsLeadFinder(finders, job.plan.config["top"])

    def lead_chunk(chunk: range) -> list[Found]:
        own = [records.select(fit, job.within_shard(chunk)) for fit in fits]
        return finder.in_chunk(store.chunk(chunk), chunk, own)

    return lead_chunk


def _in_summary(job: Job, lacking: Lacking) -> Callable[[range], list[Found]]:
    [(trait, first)] = lacking
    fit, draws = job.fit(job.index, trait), draws_of(job, trait, job.blocks().index, first)
    n_people = job.about(trait)["people_in_panel"]
    finder = SummaryLeadFinder(draws, n_people, job.neighbourhoods().index)
    return lambda chunk: [finder.in_chunk(chunk, records.select(fit, job.within_shard(chunk)))]


def _merge(parts: list[list[Found]], top: int) -> list[Found]:
    return [merge_found(own, top) for own in zip(*parts, strict=True)]

"""The rules' work done in one process, for the API and for simulations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from rcc_dask import records
from rcc_dask.methods import METHODS
from rcc_dask.methods.choice import Choice, choose
from rcc_dask.methods.interface import Observed, Settings
from rcc_dask.models.chunks import Chunk
from rcc_dask.models.design import Design
from rcc_dask.models.marginal import Marginal, count_variants, fit_marginal
from rcc_dask.ranking.leads import Leads
from rcc_dask.stages.graphs import each, run_tasks
from rcc_dask.stages.leads import (
    LeadFinder,
    errors_by_rank,
    merge_each,
    observe,
    observed_leads,
    prepare_refitter,
)


@dataclass(frozen=True)
class Matrix:
    read: Callable[[range], Chunk]
    blocks: np.ndarray  # per variant; -1 for one that is unplaced
    neighbourhoods: np.ndarray
    chunk_size: int
    min_maf: float = 0

    @property
    def chunks(self) -> list[range]:
        return records.runs(range(len(self.blocks)), self.chunk_size)


@dataclass(frozen=True)
class Analysis:
    fit: Marginal
    leads: np.ndarray  # the observed ones, in rank order
    observed: Observed
    choices: list[Choice]
    errors: list[np.ndarray]  # for each method, replicates by ranks


def analyse(
    matrix: Matrix,
    design: Design,
    methods: Sequence[str],
    settings: Settings,
    *,
    buckets: int,
    truth: np.ndarray | None = None,
) -> Analysis:
    def fit_chunk(chunk: range) -> Marginal:
        placed = matrix.blocks[chunk.start : chunk.stop] >= 0
        return fit_marginal(matrix.read(chunk), design, placed, matrix.min_maf)

    fit = records.concatenate(run_tasks(each(fit_chunk, matrix.chunks)))
    count_variants(fit, "trait")
    observed = observe(fit, design, matrix.neighbourhoods, truth)
    choices = [choose(method, observed) for method in methods]
    chosen = [METHODS[choice.method] for choice in choices]
    finder = LeadFinder(
        [(m, m.prepare(observed, settings)) for m in chosen], matrix.blocks, settings
    )
    refitter = prepare_refitter(design, buckets, settings)

    def lead_chunk(chunk: range) -> list[Leads]:
        own = records.select(fit, slice(chunk.start, chunk.stop))
        return finder.in_chunk(matrix.read(chunk), chunk.start, own, refitter)

    combine = partial(merge_each, top=settings.ranking.top)
    [found] = run_tasks(each(lead_chunk, matrix.chunks), combine=combine)
    errors = [errors_by_rank(*pair, settings) for pair in zip(found, chosen, strict=True)]
    return Analysis(
        fit, observed_leads(fit, matrix.blocks, settings.ranking), observed, choices, errors
    )

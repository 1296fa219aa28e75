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
from rcc_dask.models.filters import Filters, Selection, Status, count_variants
from rcc_dask.models.full_fit import FullFits
from rcc_dask.models.marginal import Marginal
from rcc_dask.stages.fits import ChunkFitter
from rcc_dask.stages.graphs import each, run_tasks
from rcc_dask.stages.leads import (
    Found,
    LeadFinder,
    errors_by_rank,
    merge_found,
    observe,
    observed_leads,
    prepare_refitters,
)
from rcc_dask.stages.summary_leads import SummaryLeadFinder, observe_summary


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
    full_fits: FullFits  # of those leads, for a logistic model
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
    selection = Selection(np.where(matrix.blocks < 0, Status.UNPLACED, Status.ANALYSED))
    fitter = ChunkFitter(design, selection, Filters(matrix.min_maf))
    tasks = each(lambda chunk: fitter.fit(matrix.read(chunk), chunk), matrix.chunks)
    fit = records.concatenate(run_tasks(tasks))
    count_variants(fit.status, "the trait")
    observed = observe(fit, design, matrix.neighbourhoods, truth)
    leads = observed_leads(fit, matrix.blocks, settings.ranking)
    choices = [choose(method, observed) for method in methods]
    chosen = [METHODS[choice.method] for choice in choices]
    finder = LeadFinder(
        [(method, method.prepare(observed, settings)) for method in chosen],
        prepare_refitters(design, None, buckets, settings),
        matrix.blocks,
        leads,
        settings,
    )

    def lead_chunk(chunk: range) -> Found:
        own = records.select(fit, slice(chunk.start, chunk.stop))
        return finder.in_chunk(matrix.read(chunk), chunk, own)

    combine = partial(merge_found, top=settings.ranking.top)
    [found] = run_tasks(each(lead_chunk, matrix.chunks), combine=combine)
    errors = [errors_by_rank(*pair, settings) for pair in zip(found.leads, chosen, strict=True)]
    return Analysis(fit, leads, found.full_fits.of(leads), observed, choices, errors)


def analyse_summary(
    fit: Marginal, n_people: int, blocks: np.ndarray, methods: Sequence[str], settings: Settings
) -> Analysis:
    """The fit's sketch holds `n_people` of a reference panel, if that is not 0."""
    observed = observe_summary(fit, n_people, blocks)
    leads = observed_leads(fit, blocks, settings.ranking)
    choices, errors = [choose(method, observed) for method in methods], []
    for method in (METHODS[choice.method] for choice in choices):
        state = method.prepare(observed, settings)
        finder = SummaryLeadFinder(method, state, n_people, blocks, blocks, leads, settings)
        errors.append(errors_by_rank(finder.in_chunk(range(len(blocks)), fit), method, settings))
    return Analysis(fit, leads, FullFits.none(), observed, choices, errors)

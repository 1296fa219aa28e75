"""The whole analysis in one process, for the API and for simulations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rcc_dask import records
from rcc_dask.analysis.correction import Corrector, prepare
from rcc_dask.analysis.draws import Draws, ReplicateLeads, join_replicates, merge_leads
from rcc_dask.analysis.fits import TraitsFitter
from rcc_dask.analysis.lead_finder import LeadFinder, observe
from rcc_dask.analysis.summary_leads import SummaryLeadFinder, observe_summary
from rcc_dask.errors import InputError
from rcc_dask.execution.graphs import each, run_tasks
from rcc_dask.ld.strong_leads import StrongCalls
from rcc_dask.methods.interface import Batch, Observed, Settings
from rcc_dask.methods.table import fits_halves
from rcc_dask.models.chunks import Chunk
from rcc_dask.models.design import Design
from rcc_dask.models.filters import Filters, Selection, Status, count_variants, fewest_copies
from rcc_dask.models.marginal_fit import Marginal

BatchOf = Callable[[range], Batch]  # all the variants, in some of the replicates


@dataclass(frozen=True)
class Matrix:
    read: Callable[[range], Chunk]
    blocks: np.ndarray  # per variant; -1 for one that is unplaced
    neighbourhoods: np.ndarray
    chunk_size: int
    min_maf: float = 0
    fewest_copies: float = 0  # of the minor allele, in the variants that a filtered store holds

    @property
    def chunks(self) -> list[range]:
        return records.runs(range(len(self.blocks)), self.chunk_size)


@dataclass(frozen=True)
class Analysis:
    fit: Marginal
    correctors: list[Corrector]  # for each method
    strong: StrongCalls


def analyse(
    matrix: Matrix,
    design: Design,
    methods: Sequence[str],
    settings: Settings,
    *,
    buckets: int,
    truth: np.ndarray | None = None,
) -> Analysis:
    if fewest_copies(matrix.min_maf, 0, len(design.people)) < matrix.fewest_copies:
        raise InputError(
            f"The store was built with --filter-store, and lacks the variants with under "
            f"{matrix.fewest_copies:,g} copies of the minor allele. Raise min_maf to "
            f"{1.001 * matrix.fewest_copies / (2 * len(design.people)):.4g}, or build it anew."
        )
    selection = Selection(np.where(matrix.blocks < 0, Status.UNPLACED, Status.ANALYSED))
    split_seed = settings.seed if fits_halves(methods) else None
    fitter = TraitsFitter([design], selection, Filters(matrix.min_maf), split_seed)
    tasks = each(lambda chunk: fitter.fit(matrix.read(chunk), chunk)[0], matrix.chunks)
    fit = records.concatenate(run_tasks(tasks))
    count_variants(fit.status, "the trait")
    observed = observe(fit, design, matrix.blocks, matrix.neighbourhoods, truth)
    draws = Draws(prepare(methods, observed, matrix.blocks, settings), matrix.blocks, settings)
    finder = LeadFinder(draws, design, None, buckets)

    def lead_chunk(chunk: range) -> ReplicateLeads:
        chunk_fit = records.select(fit, slice(chunk.start, chunk.stop))
        return finder.in_chunk(matrix.read(chunk), chunk, chunk_fit)

    combine = partial(merge_leads, top=settings.ranking.top)
    [merged] = run_tasks(each(lead_chunk, matrix.chunks), combine=combine)
    return Analysis(fit, draws.correctors(merged, observed), merged.strong)


def correct_vectors(draws: Draws, observed: Observed, batch: BatchOf, at_once: int) -> Corrector:
    """Correct estimates that are drawn whole, `at_once` replicates to a task."""

    def find(replicates: range) -> ReplicateLeads:
        return replace(draws, only=replicates).find(lambda everything: [batch(replicates)])

    parts = run_tasks(each(find, records.runs(draws.replicates, at_once)))
    return draws.correctors(join_replicates(parts), observed)[0]


def analyse_summary(
    fit: Marginal, n_people: int, blocks: np.ndarray, methods: Sequence[str], settings: Settings
) -> Analysis:
    """The fit's subsample holds `n_people` of a reference panel, if that is not 0."""
    observed = observe_summary(fit, n_people, blocks, blocks)
    draws = Draws(prepare(methods, observed, blocks, settings), blocks, settings)
    drawn = SummaryLeadFinder(draws, n_people, blocks).in_chunk(range(len(blocks)), fit)
    return Analysis(fit, draws.correctors(drawn, observed), drawn.strong)

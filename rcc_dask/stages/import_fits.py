"""The first pass within the import, on genotypes that are still in memory.

The fits go to the cache, where the rule marginal finds them. Without them, it reads the store.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import takewhile

from rcc_dask import records
from rcc_dask.analysis import steps
from rcc_dask.execution.graphs import once
from rcc_dask.models.carriers import Carriers, concatenate
from rcc_dask.models.chunks import Chunk
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.stages.job import attempt
from rcc_dask.stages.loader import Loader
from rcc_dask.stages.marginal import ChunkResults, formatter
from rcc_dask.store.record_files import Framed
from rcc_dask.store.variant_records import CARRIERS_AT_ONCE, Records


@dataclass
class ImportFitter:
    """Is given one task's variants in order, a few at a time."""

    fit: Callable[[Chunk, range], list[Marginal]]
    format_chunk: Callable[[range, list[Marginal]], ChunkResults]
    n_people: int
    chunk_size: int
    variants: range
    # Variants wait for a run that is worth fitting, and their fits for the rest of their chunk.
    _frames: list[Framed] = field(default_factory=list)
    _dosages: list[Carriers] = field(default_factory=list)
    _fits: list[list[Marginal]] = field(default_factory=list)  # by run, and by trait
    _results: list[ChunkResults] = field(default_factory=list)
    _n_fitted: int = 0
    _n_waiting: int = 0
    _n_carriers: int = 0
    _has_failed: bool = False

    def add(self, framed: Framed, dosages: Carriers | None) -> None:
        """Dosages are used as they were read. The records of calls need no decoding."""
        self._frames.append(framed)
        self._n_waiting += len(framed.bounds) - 1
        if dosages is not None:
            self._dosages.append(dosages)
            self._n_carriers += len(dosages.people)
        if self._n_waiting >= self.chunk_size or self._n_carriers >= CARRIERS_AT_ONCE:
            self._fit_waiting()

    def results(self) -> list[ChunkResults] | None:
        """Return None if a trait failed. The rule marginal then finds which, and says why."""
        self._fit_waiting()
        return None if self._has_failed else self._results

    def _fit_waiting(self) -> None:
        run = self.variants[self._n_fitted :][: self._n_waiting]
        if run and not self._has_failed:
            self._has_failed = bool(attempt(partial(self._fit, run)))
        self._frames, self._dosages = [], []
        self._n_fitted, self._n_waiting, self._n_carriers = self._n_fitted + len(run), 0, 0

    def _fit(self, run: range) -> None:
        chunk: Chunk
        if len(self._dosages) == len(self._frames):
            chunk = concatenate(self._dosages)
        else:
            chunk = Records.of_frames(self._frames, self.n_people)
        self._fits.append(self.fit(chunk, run))
        self._format_whole_chunks(run.stop)

    def _format_whole_chunks(self, fitted_to: int) -> None:
        unformatted = self.variants[len(self._results) * self.chunk_size :]
        chunks = records.batched(unformatted, self.chunk_size)
        for chunk in takewhile(lambda chunk: chunk.stop <= fitted_to, chunks):
            fits = list(map(records.concatenate, zip(*self._fits, strict=True)))
            in_chunk = [records.select(fit, slice(len(chunk))) for fit in fits]
            self._results.append(self.format_chunk(chunk, in_chunk))
            self._fits = [[records.select(fit, slice(len(chunk), None)) for fit in fits]]


def import_fitters(loader: Loader, work: tuple[list[str], int]) -> Callable[[range], ImportFitter]:
    """Given some traits and a part, return the function from a task's variants to its fitter."""
    (traits, part), loader = work, replace(loader, is_importing=True)
    planned, in_memory = loader.plan.studies[traits[0]], dict[range, Chunk]()
    studies = [replace(loader.cohort_study(trait), read=in_memory.pop) for trait in traits]
    shard, size = planned.shards.variants(part), planned.shards.chunk_size
    fitter = once(steps.fitter, studies, shard, planned.methods, loader.plan.options.seed)

    def fit(chunk: Chunk, variants: range) -> list[Marginal]:
        in_memory[variants] = chunk
        return fitter()(variants)

    format_chunk = formatter(studies, shard, size)
    return partial(ImportFitter, fit, format_chunk, planned.cohort["people"], size)

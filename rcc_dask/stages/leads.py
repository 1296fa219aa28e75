"""From chunks of variants to every replicate's leads. The rules and the API share this."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from rcc_dask import records
from rcc_dask.methods.blockwise.library import Library, merge_libraries
from rcc_dask.methods.interface import Batch, Observed, Settings
from rcc_dask.models.chunks import TILE, Chunk, UnitRows
from rcc_dask.models.correlation import Correlation
from rcc_dask.models.design import Design
from rcc_dask.models.full_fit import FullFits, fit_in_full
from rcc_dask.models.loco import ByChromosome
from rcc_dask.models.marginal import Marginal
from rcc_dask.models.refit import Refitter, Tile, make_refitter
from rcc_dask.ranking.leads import Leads, in_rank_order, merge
from rcc_dask.ranking.replicates import leads_of
from rcc_dask.resampling.counts import draw_counts
from rcc_dask.resampling.noise import independent_noise
from rcc_dask.resampling.units import deal
from rcc_dask.stages.correction import Corrector, Prepared, errors_of_leads


def observe(
    fit: Marginal,
    design: Design,
    blocks: np.ndarray,
    neighbourhoods: np.ndarray,
    truth: np.ndarray | None = None,
) -> Observed:
    kept = fit.analysed
    return Observed(
        kept,
        fit.beta[kept],
        fit.standard_error[kept],
        design.residual_df,
        neighbourhoods[kept],
        Correlation(fit.sketch, kept, design.sketched_covariates),
        None if truth is None else truth[kept],
        halves=None if fit.halves is None else fit.halves[kept],
        blocks=blocks[kept],
    )


def paired(replicates: int) -> range:
    """Replicates are drawn in pairs, and an odd one out is dropped at the end."""
    return range(replicates + replicates % 2)


@dataclass(frozen=True)
class Found:
    """What the second pass finds among some variants."""

    leads: list[Leads]  # for each ranking of each method
    full_fits: FullFits  # of the observed leads
    library: Library  # of the one method that simulates blocks, if there is one


def merge_found(parts: Sequence[Found], top: int) -> Found:
    leads = [merge(own, top) for own in zip(*(part.leads for part in parts), strict=True)]
    full_fits = records.concatenate([part.full_fits for part in parts])
    return Found(leads, full_fits, merge_libraries([part.library for part in parts]))


@dataclass(frozen=True)
class Draws:
    """The replicates that one trait's methods call for. The methods share sums and noise."""

    methods: Sequence[Prepared]
    blocks: np.ndarray
    settings: Settings
    first: int = 0  # the replicates before this one are at hand already
    widening: float = 1  # of every standard error, for inflation

    @property
    def replicates(self) -> range:
        return paired(self.settings.replicates)[self.first :]

    @cached_property
    def reported(self) -> np.ndarray:
        return np.unique(np.concatenate([prepared.leads for prepared in self.methods]))

    @cached_property
    def plain_leads(self) -> np.ndarray:
        """The leads of the methods that replicate, which all rank on z."""
        return next(prepared.leads for prepared in self.methods if prepared.method.replicate)

    def find(self, batches: Callable[[bool], Iterable[Batch]]) -> Found:
        """`batches(everything)` covers all the analysed variants, or else the plain leads."""
        asked, none = self.settings.ranking, Leads.none(len(self.replicates))
        found = [{ranking: [none] for ranking in p.method.rankings(asked)} for p in self.methods]
        simulated = []
        for reranks in {p.method.reranks for p in self.methods if p.method.replicate}:
            for batch in (own.widened(self.widening) for own in batches(reranks)):
                se, blocks = batch.standard_error[:, 0], self.blocks[batch.variants]
                for prepared, own in zip(self.methods, found, strict=True):
                    if prepared.method.replicate and prepared.method.reranks == reranks:
                        drawn = prepared.method.replicate(batch, prepared.state)
                        for ranking, parts in own.items():
                            parts.append(leads_of(drawn, se, batch.variants, blocks, ranking))
                        if prepared.method.simulate:
                            simulated.append(prepared.method.simulate(batch, prepared.state))
        leads = [merge(parts, asked.top) for own in found for parts in own.values()]
        return Found(leads, FullFits.none(), merge_libraries(simulated))

    def correctors(self, found: Found, observed: Observed) -> list[Corrector]:
        """`found` is for all the variants and replicates."""
        asked, leads = self.settings.ranking, iter(found.leads)
        correctors: list[Corrector] = []
        for prepared in self.methods:
            rankings = prepared.method.rankings(asked)
            ranked = [in_rank_order(next(leads), asked.top) for _ in rankings]
            by_ranking = [own.error for own in ranked]
            library = found.library if prepared.method.simulate else Library.none()
            errors = errors_of_leads(
                prepared, by_ranking, observed, self.blocks, self.settings, library
            )
            fits = found.full_fits.of(prepared.leads)
            fits = replace(fits, standard_error=self.widening * fits.standard_error)
            main = None
            if not correctors and rankings == [asked] and prepared.method.reranks:
                main = records.select(ranked[0], slice(self.settings.replicates))
            correctors.append(
                Corrector(prepared, observed, self.settings, errors, fits, main, library)
            )
        return correctors


class LeadFinder:
    def __init__(
        self, draws: Draws, design: Design, chromosomes: np.ndarray | None, buckets: int
    ) -> None:
        seed, self._draws = draws.settings.seed, draws
        units = deal(design.id_order, design.groups, buckets, seed, design.families, design.cases)
        counts = draw_counts(units.per_group, draws.replicates.stop, seed)[draws.first :]
        make = partial(make_refitter, units=units, counts=counts)
        self._refitters = ByChromosome(design, chromosomes, make)
        # Given if the trait's sums can be made together with those of others.
        self.plain_buckets: UnitRows | None = None
        if buckets and design.model == "linear" and design.predictions is None:
            [(_, refitter)] = self._refitters.over(range(1))
            self.plain_buckets = refitter.rows

    def in_chunk(self, chunk: Chunk, variants: range, fit: Marginal) -> Found:
        """`fit` is for the chunk's variants."""
        start, reported = variants.start, self._draws.reported
        reported = reported[slice(*np.searchsorted(reported, [start, variants.stop]))] - start

        def batches(everything: bool) -> Iterator[Batch]:
            for own, refitter in self._refitters.over(variants):
                wanted = fit.analysed if everything else self._draws.plain_leads - start
                for rows in records.runs(np.intersect1d(own, wanted), TILE):
                    tile = Tile(chunk, rows, records.select(fit, rows))
                    yield self._batch(tile, start + rows, refitter)

        fits = [
            fit_in_full(chunk, start, np.intersect1d(own, reported), fit, refitter.design)
            for own, refitter in self._refitters.over(variants)
        ]
        return replace(self._draws.find(batches), full_fits=records.concatenate(fits))

    def _batch(self, tile: Tile, variants: np.ndarray, refitter: Refitter) -> Batch:
        replicates, seed = self._draws.replicates, self._draws.settings.seed
        sums: Callable = cache(lambda: refitter.unit_sums(tile))
        return Batch(
            variants,
            replicates,
            tile.fit.beta[:, None],
            tile.fit.standard_error[:, None],
            refit=cache(lambda: refitter.refit(tile, sums)),
            data_noise=cache(lambda: refitter.noise(tile, sums())),
            independent_noise=cache(partial(independent_noise, variants, replicates, seed)),
            sketch=tile.fit.sketch,
        )

"""From a chunk of people's genotypes or features to every replicate's leads."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from threading import Lock
from typing import Any, TypeVar

import numpy as np

from rcc_dask import records
from rcc_dask.analysis.draws import Draws, ReplicateLeads
from rcc_dask.ld.correlation import Correlation
from rcc_dask.ld.noise import LdNoise
from rcc_dask.ld.strong_leads import strong_calls
from rcc_dask.methods.interface import Batch, Needs, Observed
from rcc_dask.models.chunks import TILE, Chunk
from rcc_dask.models.design import Design
from rcc_dask.models.loco import ByChromosome
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.models.refit import Refitter, Tile, make_refitter
from rcc_dask.records import content
from rcc_dask.resampling.counts import draw_counts
from rcc_dask.resampling.noise import independent_noise
from rcc_dask.resampling.units import Units, deal

T = TypeVar("T")
_BATCH_WITH_LD_NOISE = 4 * TILE  # variants; the remaining cost is mostly Python overhead per batch
NoiseOfRows = Callable[[np.ndarray], np.ndarray]  # from rows of a chunk to rows by replicates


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
        Correlation(fit.subsample, kept, design.subsampled_covariates),
        None if truth is None else truth[kept],
        halves=None if fit.halves is None else fit.halves[kept],
        blocks=blocks[kept],
    )


class LeadFinder:
    def __init__(
        self, draws: Draws, design: Design, chromosomes: np.ndarray | None, buckets: int
    ) -> None:
        self._draws, self._design, self._population = draws, design, design.noise_from
        seed, replicates = draws.settings.seed, draws.replicates

        @cache  # every chromosome has the same ones
        def resamples() -> tuple[Units, np.ndarray]:
            units = deal(
                design.id_order,
                design.groups,
                buckets,
                seed,
                design.families,
                design.model.strata(),
            )
            return units, draw_counts(units.per_group, replicates.stop, seed)[replicates.start :]

        def refitter(chromosome_design: Design) -> Refitter:
            return make_refitter(chromosome_design, *resamples())

        # Most methods need no refitter where the noise is the population's.
        self._by_chromosome = ByChromosome([design], chromosomes, lambda d: (d, once(refitter, d)))
        refits = any(prepared.method.needs == Needs.PEOPLE for prepared in draws.methods)
        self._batch_size = _BATCH_WITH_LD_NOISE if self._population and not refits else TILE
        self.ld_noise = once(LdNoise, self._population, replicates, seed)

    def noise_key(self) -> str | None:
        """Traits with the same key have the same `ld_noise`. One with None has its own noise."""
        return content(self._population, self._draws.replicates) if self._population else None

    def in_chunk(
        self, chunk: Chunk, variants: range, fit: Marginal, noise: NoiseOfRows | None = None
    ) -> ReplicateLeads:
        """`fit` is for the chunk's variants. `noise` is given if other traits share it."""
        start, reported = variants.start, self._draws.reported
        reported = reported[slice(*np.searchsorted(reported, [start, variants.stop]))] - start
        if self._population and not noise:
            noise = partial(self._unshared_ld_noise, chunk)

        def batches(everything: bool) -> Iterator[Batch]:
            for places, (_, refitter) in self._by_chromosome.over(variants):
                wanted = fit.analysed if everything else self._draws.plain_leads - start
                for rows in records.runs(np.intersect1d(places, wanted), self._batch_size):
                    tile = Tile(chunk, rows, records.select(fit, rows))
                    yield self._batch(tile, start + rows, refitter, noise)

        fits = [
            design.model.fit_in_full(design, chunk, start, np.intersect1d(places, reported), fit)
            for places, (design, _) in self._by_chromosome.over(variants)
        ]
        strong = strong_calls(chunk, start, reported, fit, self._design)
        return replace(
            self._draws.find(batches), full_fits=records.concatenate(fits), strong=strong
        )

    def _unshared_ld_noise(self, chunk: Chunk, rows: np.ndarray) -> np.ndarray:
        return self.ld_noise().of(chunk, rows)

    def _batch(
        self,
        tile: Tile,
        variants: np.ndarray,
        refitter: Callable[[], Refitter],
        noise: NoiseOfRows | None,
    ) -> Batch:
        replicates, seed = self._draws.replicates, self._draws.settings.seed
        full_tile: Callable = cache(lambda: refitter().with_coefficients(tile))
        sums: Callable = cache(lambda: refitter().unit_sums(full_tile()))
        return Batch(
            variants,
            replicates,
            tile.fit.beta[:, None],
            tile.fit.standard_error[:, None],
            refit=cache(lambda: refitter().refit(full_tile(), sums)),
            data_noise=cache(lambda: noise(tile.rows) if noise else refitter().noise(tile, sums())),
            independent_noise=cache(partial(independent_noise, variants, replicates, seed)),
            subsample=tile.fit.subsample,
        )


def once(make: Callable[..., T], *arguments: Any) -> Callable[[], T]:
    """Return a function that calls `make` once, and caches the result for all threads."""
    cached, lock = cache(partial(make, *arguments)), Lock()

    def get() -> T:
        with lock:
            return cached()

    return get

"""From a chunk of people's genotypes or features to every replicate's leads."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from rcc_dask import records
from rcc_dask.engine.draws import Draws, Found
from rcc_dask.methods.interface import Batch, Observed
from rcc_dask.models.chunks import TILE, Chunk, UnitRows
from rcc_dask.models.correlation import Correlation
from rcc_dask.models.design import Design
from rcc_dask.models.full_fit import fit_in_full
from rcc_dask.models.loco import ByChromosome
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.models.refit import Refitter, Tile, make_refitter
from rcc_dask.resampling.counts import draw_counts
from rcc_dask.resampling.noise import independent_noise
from rcc_dask.resampling.units import deal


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


class LeadFinder:
    def __init__(
        self, draws: Draws, design: Design, chromosomes: np.ndarray | None, buckets: int
    ) -> None:
        seed, self._draws = draws.settings.seed, draws
        units = deal(design.id_order, design.groups, buckets, seed, design.families, design.cases)
        counts = draw_counts(units.per_group, draws.replicates.stop, seed)[draws.replicates.start :]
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

"""From chunks of variants to every replicate's leads. The rules and the API share this."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from rcc_dask import records
from rcc_dask.methods.interface import Batch, Method, Observed, Settings, State
from rcc_dask.models.chunks import TILE, Chunk
from rcc_dask.models.correlation import Correlation
from rcc_dask.models.design import Design
from rcc_dask.models.full_fit import FullFits, fit_in_full
from rcc_dask.models.loco import ByChromosome
from rcc_dask.models.marginal import Marginal
from rcc_dask.models.refit import Refitter, Tile, make_refitter
from rcc_dask.ranking.leads import Leads, in_rank_order, merge, rank_observed
from rcc_dask.ranking.replicates import Ranking, leads_of
from rcc_dask.resampling.counts import draw_counts
from rcc_dask.resampling.noise import independent_noise
from rcc_dask.resampling.units import deal


def observe(
    fit: Marginal, design: Design, neighbourhoods: np.ndarray, truth: np.ndarray | None = None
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
    )


def observed_leads(fit: Marginal, blocks: np.ndarray, ranking: Ranking) -> np.ndarray:
    kept = fit.analysed
    z = fit.beta[kept] / fit.standard_error[kept]
    return kept[rank_observed(z, blocks[kept], ranking.rank_by, ranking.top)]


def paired(replicates: int) -> range:
    """Replicates are drawn in pairs, and an odd one out is dropped at the end."""
    return range(replicates + replicates % 2)


def prepare_refitters(
    design: Design, chromosomes: np.ndarray | None, buckets: int, settings: Settings
) -> ByChromosome[Refitter]:
    seed = settings.seed
    units = deal(design.id_order, design.groups, buckets, seed, design.families, design.cases)
    counts = draw_counts(units.per_group, len(paired(settings.replicates)), seed)
    return ByChromosome(design, chromosomes, partial(make_refitter, units=units, counts=counts))


@dataclass(frozen=True)
class Found:
    """What the second pass finds among some variants."""

    leads: list[Leads]  # for each method
    full_fits: FullFits  # of the observed leads


def merge_found(parts: Sequence[Found], top: int) -> Found:
    leads = [merge(own, top) for own in zip(*(part.leads for part in parts), strict=True)]
    return Found(leads, records.concatenate([part.full_fits for part in parts]))


@dataclass(frozen=True)
class LeadFinder:
    """Finds the leads under each of several methods, which share the sums and the resamples."""

    methods: Sequence[tuple[Method, State]]
    refitters: ByChromosome[Refitter]
    blocks: np.ndarray
    observed_leads: np.ndarray
    settings: Settings

    def in_chunk(self, chunk: Chunk, variants: range, fit: Marginal) -> Found:
        """`fit` is for the chunk's variants."""
        start, found, fits = variants.start, [], []
        reranks = any(method.reranks for method, _ in self.methods)
        for own, refitter in self.refitters.over(variants):
            reported = np.intersect1d(own, self.observed_leads - start)
            for rows in records.runs(
                np.intersect1d(own, fit.analysed) if reranks else reported, TILE
            ):
                tile = Tile(chunk, rows, records.select(fit, rows))
                found.append(self._in_batch(self._batch(tile, start + rows, refitter)))
            fits.append(fit_in_full(chunk, start, reported, fit, refitter.design))
        found.append([Leads.none(len(paired(self.settings.replicates)))] * len(self.methods))
        leads = [merge(own, self.settings.ranking.top) for own in zip(*found, strict=True)]
        return Found(leads, records.concatenate(fits))

    def _in_batch(self, batch: Batch) -> list[Leads]:
        se, blocks = batch.standard_error[:, 0], self.blocks[batch.variants]
        return [
            leads_of(
                method.replicate(batch, state), se, batch.variants, blocks, self.settings.ranking
            )
            for method, state in self.methods
        ]

    def _batch(self, tile: Tile, variants: np.ndarray, refitter: Refitter) -> Batch:
        replicates = paired(self.settings.replicates)
        sums: Callable = cache(lambda: refitter.unit_sums(tile))
        return Batch(
            variants,
            replicates,
            tile.fit.beta[:, None],
            tile.fit.standard_error[:, None],
            refit=lambda: refitter.refit(tile, sums),
            data_noise=cache(lambda: refitter.noise(tile, sums())),
            independent_noise=lambda: independent_noise(variants, replicates, self.settings.seed),
        )


def errors_by_rank(leads: Leads, method: Method, settings: Settings) -> np.ndarray:
    """Return the errors that make the intervals, replicates by ranks."""
    ordered = in_rank_order(leads, settings.ranking.top)
    return method.adjust(ordered.error[: settings.replicates])

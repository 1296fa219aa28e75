"""From a chunk of people's genotypes or features to its replicates."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial

import numpy as np

from rcc_dask import records
from rcc_dask.execution.graphs import once
from rcc_dask.ld.noise import LdNoise
from rcc_dask.ld.strong_leads import strong_calls
from rcc_dask.methods.interface import Batch
from rcc_dask.models.chunks import TILE, Chunk
from rcc_dask.models.design import Design
from rcc_dask.models.loco import ByChromosome
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.models.refit import Refitter, Tile, make_refitter
from rcc_dask.resampling.counts import draw_counts
from rcc_dask.resampling.noise import independent_noise
from rcc_dask.resampling.units import Units, assign_units
from rcc_dask.studies.study import ChunkReplicates, Resampler, SecondPass

_BATCH_WITH_LD_NOISE = 4 * TILE  # variants; the remaining cost is mostly Python overhead per batch
NoiseOfRows = Callable[[np.ndarray], np.ndarray]  # from rows of a chunk to rows by replicates


class TraitReplicates:
    def __init__(
        self, request: SecondPass, design: Design, chromosomes: np.ndarray | None, buckets: int
    ) -> None:
        self._request, self._design, self._population = request, design, design.noise_from
        seed, replicates = request.seed, request.replicates

        @cache  # every chromosome has the same ones
        def resamples() -> tuple[Units, np.ndarray]:
            strata = design.model.strata()
            units = assign_units(
                design.id_order, design.groups, buckets, seed, design.families, strata
            )
            return units, draw_counts(units.per_group, replicates.stop, seed)[replicates.start :]

        def refitter(chromosome_design: Design) -> Refitter:
            return make_refitter(chromosome_design, *resamples())

        # Most methods need no refitter where the noise is the population's.
        self._by_chromosome = ByChromosome([design], chromosomes, lambda d: (d, once(refitter, d)))
        self._batch_size = _BATCH_WITH_LD_NOISE if self._population and not request.refits else TILE
        self.ld_noise = once(LdNoise, self._population, replicates, seed)

    @property
    def replicates(self) -> range:
        return self._request.replicates

    def noise_key(self) -> str | None:
        """Traits with one key have the same `ld_noise`, as far as their replicates go."""
        if not self._population:
            return None
        return records.content_hash(self._population, self.replicates.start)

    def fit_of(self, variants: range) -> Marginal:
        return records.select(self._request.fit, records.within(self._request.variants, variants))

    def in_chunk(
        self, chunk: Chunk, variants: range, fit: Marginal, noise: NoiseOfRows | None
    ) -> ChunkReplicates:
        """`fit` is for the chunk's variants. `noise` is given if other traits share it."""
        start, reported = variants.start, self._request.reported
        reported = reported[slice(*np.searchsorted(reported, [start, variants.stop]))] - start
        if self._population and not noise:
            noise = partial(self._unshared_ld_noise, chunk)

        def batches(everything: bool) -> Iterator[Batch]:
            for places, (_, refitter) in self._by_chromosome.over(variants):
                wanted = fit.analysed if everything else self._request.plain_leads - start
                for rows in records.batched(np.intersect1d(places, wanted), self._batch_size):
                    tile = Tile(chunk, rows, records.select(fit, rows))
                    yield self._batch(tile, start + rows, refitter, noise)

        fits = [
            design.model.fit_in_full(design, chunk, start, np.intersect1d(places, reported), fit)
            for places, (design, _) in self._by_chromosome.over(variants)
        ]
        strong = strong_calls(chunk, start, reported, fit, self._design)
        return ChunkReplicates(batches, records.concatenate(fits), strong)

    def _unshared_ld_noise(self, chunk: Chunk, rows: np.ndarray) -> np.ndarray:
        return self.ld_noise().of(chunk, rows)

    def _batch(
        self,
        tile: Tile,
        variants: np.ndarray,
        refitter: Callable[[], Refitter],
        noise: NoiseOfRows | None,
    ) -> Batch:
        replicates, seed = self._request.replicates, self._request.seed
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


def traits_resampler(
    traits: Sequence[TraitReplicates], read: Callable[[range], Chunk], chunks: list[range]
) -> Resampler:
    """Each trait gets the replicates that it would have alone, but shared noise is drawn once."""
    sharing_noise = defaultdict(list)
    for index, trait in enumerate(traits):
        sharing_noise[trait.noise_key() or index].append(index)

    def resample(task: int) -> Iterator[tuple[int, ChunkReplicates]]:
        chunk = read(variants := chunks[task])
        for group in sharing_noise.values():
            fits = [traits[index].fit_of(variants) for index in group]
            longest = max((traits[index] for index in group), key=lambda t: len(t.replicates))
            noise = _shared_noise(longest, chunk, fits) if len(group) > 1 else None
            for index, fit in zip(group, fits, strict=True):
                of_rows = noise and partial(noise, len(traits[index].replicates))
                yield index, traits[index].in_chunk(chunk, variants, fit, of_rows)

    return resample


def _shared_noise(
    trait: TraitReplicates, chunk: Chunk, fits: Sequence[Marginal]
) -> Callable[[int, np.ndarray], np.ndarray]:
    """Return the function from a number of replicates, and rows of the chunk, to their noise."""
    needed = np.unique(np.concatenate([fit.analysed for fit in fits]))
    noise = cache(lambda: trait.ld_noise().of(chunk, needed))
    return lambda count, rows: noise()[records.as_slice(np.searchsorted(needed, rows)), :count]

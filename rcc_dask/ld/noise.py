"""Noise with a population's LD, which serves every trait that is measured in most of its people.

Whatever the trait, estimates have their variants' partial correlations given the covariates.
So each bucket's score is computed for a trait of random signs. Random rotations of the scores keep
their correlations, and make them normal even for a variant with one carrier.
"""

import numpy as np
from scipy import linalg

from rcc_dask.models.chunks import TILE, Chunk, UnitRows, joined
from rcc_dask.models.design import Population
from rcc_dask.models.kernels.mixing import rotate
from rcc_dask.records import batched
from rcc_dask.resampling.streams import Stream, generator
from rcc_dask.resampling.units import DEFAULT_BUCKETS, assign_units

_BUCKETS = DEFAULT_BUCKETS  # each rotation gives as many replicates
_SIGNS = np.array([-1, 1], np.float32)


class LdNoise:
    def __init__(self, population: Population, replicates: range, seed: int) -> None:
        self._people, self._replicates = population.people, replicates
        count = len(self._people)
        units = assign_units(population.id_order, np.zeros(count, int), _BUCKETS, seed)
        signs, ones = generator(seed, Stream.SIGNS).choice(_SIGNS, count), np.ones(count, "f4")
        members, bounds = units.members, units.bounds
        self._units = UnitRows(self._people[members], bounds, ones[:, None], signs, ones)
        # The covariates are projected out of the buckets' scores, rather than out of each genotype.
        scores = np.add.reduceat(signs[:, None] * population.basis[members], bounds[:-1])
        self._basis = linalg.orth(scores).astype(np.float32)
        self._rotations = []
        for index in range(replicates.start // _BUCKETS, -(-replicates.stop // _BUCKETS)):
            rng = generator(seed, Stream.ROTATIONS, index)
            orders = np.array([rng.permutation(_BUCKETS) for _ in range(2)])
            self._rotations.append((index * _BUCKETS, orders, rng.choice(_SIGNS, orders.shape)))

    def of(self, chunk: Chunk, rows: np.ndarray) -> np.ndarray:
        """Return variants by replicates, in standard errors."""
        noise = np.empty((len(rows), len(self._replicates)), np.float32)
        first = self._replicates.start
        for tile in batched(range(len(rows)), TILE):
            tile_rows = slice(tile.start, tile.stop)
            scores = self.scores(chunk.take(rows[tile_rows]))
            for start, orders, signs in self._rotations:
                out = noise[tile_rows, max(start - first, 0) : start + _BUCKETS - first]
                rotate(scores, orders, signs, max(first - start, 0), out)
        return noise

    def scores(self, chunk: Chunk) -> np.ndarray:
        """Return buckets by variants."""
        parts = []
        for places, part in chunk.parts():
            mean, all_rows = part.moments(self._people).mean, np.arange(len(places))
            parts.append((places, part.unit_sums(all_rows, mean, self._units)[1:]))
        [scores] = joined(parts, axis=1)
        return scores - self._basis @ (self._basis.T @ scores)

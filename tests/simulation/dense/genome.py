"""A genome whose LD runs across every block edge, and whose true marginal effects are exact.

The population's haplotypes are mosaics: each copies one donor, and may jump to another between
segments. Two variants then correlate as they do among the donors, times the chance of no jump
between them. So a study's z need no people, though people can be drawn too. Every chromosome has
the same donors, and effects and noise of its own.
"""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

MEGABASE = 1_000_000
_SEGMENT = 20_000
_BETWEEN_JUMPS = 400_000
_STAY = np.exp(-_SEGMENT / _BETWEEN_JUMPS)

Region = tuple[np.ndarray, np.ndarray]  # positions, and variants by donors of 0 or 1


def real_regions(files: Sequence[Path], repeats: int = 5) -> list[Region]:
    """Each file holds `position` and `h`. Shuffling the donors unlinks a region from its repeat."""
    rng, read = np.random.default_rng(0), [dict(np.load(file)) for file in files]
    return [
        (region["position"], region["h"][:, rng.permutation(region["h"].shape[1])[:1000]])
        for region in read * repeats
    ]


def coalescent_regions(
    count: int, seed: int = 1, *, uneven: bool = False, ancestries: Sequence[str] = ("large",)
) -> list[Region]:
    """Regions of 2 Mb. If `uneven`, they differ tenfold in LD and up to 300-fold in density.

    Each ancestry gives 500 donors. The small one split from the large 2,000 generations ago, and
    is about as far from it as Europeans are from Africans.
    """
    import msprime

    rng, regions, history = np.random.default_rng(seed), [], msprime.Demography()
    for name, size in {"large": 10_000, "small": 4_000, "common": 10_000}.items():
        history.add_population(name=name, initial_size=size)
    history.add_population_split(2000, derived=["large", "small"], ancestral="common")
    for index in range(count):
        recombination = 1e-8 * (10 ** rng.uniform(-0.7, 0.3) if uneven else 1)
        density = (1, 0.01, 1, 3, 0.1, 1, 0.5)[index % 7] if uneven else 1
        seeds = rng.integers(1, 2**31, 2)
        trees = msprime.sim_ancestry(
            [msprime.SampleSet(250, name) for name in ancestries],
            demography=history,
            sequence_length=2 * MEGABASE,
            recombination_rate=recombination,
            model="smc_prime",
            random_seed=seeds[0],
        )
        trees = msprime.sim_mutations(trees, 1.3e-8 * density, model="binary", random_seed=seeds[1])
        regions.append((trees.sites_position.astype(int), trees.genotype_matrix().astype(np.int8)))
    return regions


def growing_regions(count: int, seed: int = 1) -> list[Region]:
    """Regions of 2 Mb in 2,000 donors, of a population that has grown, with many rare variants."""
    import msprime

    rng, regions, history = np.random.default_rng(seed), [], msprime.Demography()
    history.add_population(initial_size=300_000, growth_rate=np.log(30) / 300)
    history.add_population_parameters_change(300, initial_size=10_000, growth_rate=0)
    edges = np.linspace(0, 2 * MEGABASE, 401)
    for _ in range(count):
        hotspots = msprime.RateMap(position=edges, rate=rng.gamma(0.2, 6e-8, len(edges) - 1))
        seeds = rng.integers(1, 2**31, 2)
        trees = msprime.sim_ancestry(
            1000, demography=history, recombination_rate=hotspots, random_seed=seeds[0]
        )
        trees = msprime.sim_mutations(trees, 1.3e-8, model="binary", random_seed=seeds[1])
        regions.append((trees.sites_position.astype(int), trees.genotype_matrix().astype(np.int8)))
    return regions


class Genome:
    def __init__(
        self, regions: Sequence[Region], chromosomes: int, foreign: int = 0, min_maf: float = 0.0105
    ) -> None:
        """The last `foreign` donors are no part of the population."""
        lengths = [np.ptp(places) + 70_000 for places, _ in regions]
        starts = np.cumsum([1, *lengths[:-1]])
        position = np.concatenate([p - p[0] + s for (p, _), s in zip(regions, starts, strict=True)])
        donors = np.concatenate([alleles for _, alleles in regions])
        donors, foreigners = np.hsplit(donors, [donors.shape[1] - foreign])
        is_common = np.abs(donors.mean(axis=1) - 0.5) < 0.5 - min_maf
        self.position, self.donors = position[is_common], donors[is_common]
        self.foreigners = foreigners[is_common]
        self.frequency, self.chromosomes = self.donors.mean(axis=1), chromosomes
        self._segment = self.position // _SEGMENT
        cuts = np.searchsorted(self._segment, np.arange(self._segment[-1] + 2))
        self._segments = [slice(*ends) for ends in pairwise(cuts)]

    def with_chromosomes(self, count: int) -> "Genome":
        other = copy(self)
        other.chromosomes = count
        for name in ("blocks", "places"):
            vars(other).pop(name, None)
        return other

    @property
    def shape(self) -> tuple[int, int]:
        return self.chromosomes, len(self.position)

    @property
    def megabases(self) -> float:
        """Of one chromosome."""
        return np.ptp(self.position) / MEGABASE

    @cached_property
    def blocks(self) -> np.ndarray:
        """Each variant's window of 1 Mb."""
        window = np.unique((self.position - 1) // MEGABASE, return_inverse=True)[1]
        return (window + (window[-1] + 1) * np.arange(self.chromosomes)[:, None]).ravel()

    def noise(self, rng: np.random.Generator) -> np.ndarray:
        """Return standard normals with the population's LD, chromosomes by variants."""
        noise = np.empty(self.shape, np.float32)
        shape = self.chromosomes, self.donors.shape[1]
        weights = rng.standard_normal(shape, np.float32)
        for rows in self._segments:
            weights *= _STAY
            weights += np.float32(np.sqrt(1 - _STAY**2)) * rng.standard_normal(shape, np.float32)
            noise[:, rows] = weights @ self._unit_vectors[rows].T
        return noise

    def marginal(self, causal: np.ndarray) -> np.ndarray:
        """Return what each variant tags of the causal effects. Both are in units of z."""
        tagged = np.zeros(self.shape, np.float32)
        vectors, causal = self._unit_vectors, causal.astype(np.float32)
        for direction in (1, -1):
            carried = np.zeros((self.chromosomes, vectors.shape[1]), np.float32)
            for rows in self._segments[::direction]:
                before = np.float32(_STAY) * carried
                carried = before + causal[:, rows] @ vectors[rows]
                carried[np.abs(carried) < 1e-20] = 0  # subnormal numbers are slow
                tagged[:, rows] += (carried if direction == 1 else before) @ vectors[rows].T
        return tagged

    def correlations(self, rows: np.ndarray, others: np.ndarray | None = None) -> np.ndarray:
        """Return the population's r of a few variants of the genome, with each other by default."""
        chromosome, within = np.divmod(rows, self.shape[1])
        other_chromosome, other = np.divmod(rows if others is None else others, self.shape[1])
        stays = np.float32(_STAY) ** np.abs(
            self._segment[within, None] - self._segment[other], dtype=np.float32
        )
        r = self._unit_vectors[within] @ self._unit_vectors[other].T
        return r * stays * (chromosome[:, None] == other_chromosome)

    def clump(self, z: np.ndarray, rows: np.ndarray, r2: float = 0.1) -> np.ndarray:
        """Return those of the ascending rows that clumping by the population's LD leaves."""
        is_left, kept = np.ones(len(rows), bool), []
        for index in np.argsort(-abs(z[rows])):
            if is_left[index]:
                kept.append(rows[index])
                near = np.flatnonzero(is_left & (abs(rows - rows[index]) < 5000))
                is_left[near] = self.correlations(rows[[index]], rows[near])[0] ** 2 < r2
        return np.array(kept, int)

    def people(self, rng: np.random.Generator, count: int, *, foreign: bool = False) -> np.ndarray:
        """Return one chromosome's genotypes, variants by people."""
        donors = self.foreigners if foreign else self.donors
        genotypes = np.empty((len(self.position), count), np.int8)
        copied = rng.integers(donors.shape[1], size=(2, count))
        for rows in self._segments:
            jumps = rng.random(copied.shape) > _STAY
            copied[jumps] = rng.integers(donors.shape[1], size=jumps.sum())
            genotypes[rows] = sum(donors[rows].take(donor, axis=1) for donor in copied)
        return genotypes

    def variants(self) -> pd.DataFrame:
        """The columns of a .bim. Beyond 22 chromosomes, several share a number, far apart."""
        lap, number = np.divmod(np.arange(self.chromosomes), 22)
        stride = (self.position[-1] // MEGABASE + 20) * MEGABASE
        return pd.DataFrame(
            {
                "chromosome": np.repeat(number + 1, len(self.position)),
                "variant": np.char.add("rs", np.arange(np.prod(self.shape)).astype(str)),
                "cm": 0,
                "position": (self.position + stride * lap[:, None]).ravel(),
                "effect_allele": "A",
                "other_allele": "G",
            }
        )

    @cached_property
    def places(self) -> pd.DataFrame:
        return self.variants()[["chromosome", "position"]]

    @cached_property
    def _unit_vectors(self) -> np.ndarray:
        centred = self.donors - self.frequency[:, None].astype(np.float32)
        return centred / np.linalg.norm(centred, axis=1, keepdims=True)

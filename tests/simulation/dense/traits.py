"""Genetic architectures, and the studies that they give on a genome. Effects are in units of z."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simulation.dense.genome import Genome

PEOPLE = 100_000


@dataclass(frozen=True)
class Architecture:
    per_megabase: float  # causal variants
    effects: Callable[[np.random.Generator, int], np.ndarray]
    by_frequency: float = 0.375  # an effect's z grows with this power of the heterozygosity
    clustering: float = 0  # the variance of the causal variants' density between blocks
    unequal: bool = False  # a third of the variants are measured in a fifth of the people
    intercept: float = 1  # the variance of the noise


def _disease(rng: np.random.Generator, count: int) -> np.ndarray:
    return rng.normal(size=count) * rng.choice([7, 1.2], count, p=[0.06, 0.94])


def _bmi(rng: np.random.Generator, count: int) -> np.ndarray:
    return 0.9 * rng.standard_t(5, count)


# The method was developed on these.
STANDARD = {
    "height": Architecture(4, lambda rng, count: 2.2 * rng.standard_t(3, count)),
    "bmi": Architecture(8, _bmi),
    "moderate": Architecture(2, lambda rng, count: rng.laplace(0, 1.1, count)),
    "disease": Architecture(1, _disease),
    "sparse": Architecture(0.1, lambda rng, count: rng.normal(0, 12, count)),
    "none": Architecture(0, _bmi),
    "unequal": Architecture(8, _bmi, unequal=True),
    "infinitesimal": Architecture(150, lambda rng, count: rng.normal(0, 0.35, count)),
}
# And not on these.
UNSEEN = {
    "very polygenic": Architecture(40, lambda rng, count: rng.laplace(0, 0.5, count)),
    "clustered": Architecture(2, lambda rng, count: rng.laplace(0, 1.5, count), clustering=4),
    "any frequency": Architecture(1.5, lambda rng, count: rng.normal(0, 2.5, count), 0),
    "one size": Architecture(0.3, lambda rng, count: rng.choice([-5, 5], count), 0.1),
    "unequal disease": Architecture(1, _disease, unequal=True),
    "steep": Architecture(2, lambda rng, count: rng.laplace(0, 1.5, count), 0.75),
}


@dataclass(frozen=True)
class Study:
    """One entry for each variant of the genome."""

    z: np.ndarray
    true_z: np.ndarray
    people: np.ndarray
    standard_error: np.ndarray


def causal_effects(genome: Genome, traits: Architecture, rng: np.random.Generator) -> np.ndarray:
    chance = traits.per_megabase * genome.megabases / genome.shape[1]
    if traits.clustering:
        density = rng.gamma(1 / traits.clustering, traits.clustering, genome.blocks[-1] + 1)
        chance = chance * density[genome.blocks].reshape(genome.shape)
    is_causal = rng.random(genome.shape) < chance
    effects = np.zeros(genome.shape)
    effects[is_causal] = traits.effects(rng, is_causal.sum())
    size = (genome.frequency * (1 - genome.frequency)) ** traits.by_frequency
    return effects * size / np.sqrt(np.mean(size**2))


def draw_study(genome: Genome, traits: Architecture, rng: np.random.Generator) -> Study:
    truth, noise = genome.marginal(causal_effects(genome, traits, rng)), genome.noise(rng)
    share = np.ones(genome.shape)
    if traits.unequal:
        # The same variants in every study, as if one cohort alone had typed them.
        share[np.random.default_rng(0).random(genome.shape) < 1 / 3] = 0.2
        truth = truth * np.sqrt(share)
        noise = noise * np.sqrt(share) + genome.noise(rng) * np.sqrt(1 - share)
    people, variance = PEOPLE * share, 2 * genome.frequency * (1 - genome.frequency)
    columns = truth + noise * np.sqrt(traits.intercept), truth, people, (people * variance) ** -0.5
    return Study(*(column.ravel().astype(float) for column in columns))

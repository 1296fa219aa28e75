"""The limit for any method: the posterior given the true LD and prior, by Gibbs sampling."""

import numba
import numpy as np
from scipy import stats

from simulation.dense.genome import Genome
from simulation.dense.traits import Architecture

_REACH = 2000  # variants on each side, beyond which LD is taken as none
_SDS = 0.3 * 1.7 ** np.arange(10)  # the effects' distribution is written as a mixture of normals


def ld_band(genome: Genome) -> np.ndarray:
    """Return each variant of a chromosome by its neighbours."""
    count = genome.shape[1]
    band = np.zeros((count, 2 * _REACH + 1), np.float32)
    for start in range(0, count, 1000):
        rows = np.arange(start, min(start + 1000, count))
        near = np.arange(max(start - _REACH, 0), min(rows[-1] + _REACH + 1, count))
        r = np.pad(genome.correlations(rows, near), [(0, 0), (_REACH, _REACH)])
        for index, first in enumerate(rows - near[0]):
            band[rows[index]] = r[index, first : first + 2 * _REACH + 1]
    return band


def exact_posterior(
    genome: Genome, band: np.ndarray, traits: Architecture, z: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """Return the mean, and the 5% and 95% quantiles, of these variants' true z."""
    effects = traits.effects(np.random.default_rng(0), 20_000)
    likelihoods, weights = stats.norm.pdf(effects[:, None], scale=_SDS) + 1e-300, np.ones(len(_SDS))
    for _ in range(200):
        weights = weights * np.mean(likelihoods / (likelihoods @ weights)[:, None], axis=0)
    chance = traits.per_megabase * genome.megabases / genome.shape[1]
    scales = (genome.frequency * (1 - genome.frequency)) ** traits.by_frequency
    variances = np.outer(scales**2 / np.mean(scales**2), _SDS**2)
    odds = chance / (1 - chance) * weights / np.sqrt(1 + variances)
    chromosomes, within = np.divmod(rows, genome.shape[1])
    results = np.empty((3, len(rows)))
    for chromosome in np.unique(chromosomes):
        here, of_chromosome = chromosomes == chromosome, z.reshape(genome.shape)[chromosome]
        chains = [
            _gibbs(of_chromosome, band, odds, variances / (1 + variances), within[here], seed)[100:]
            for seed in (2 * chromosome, 2 * chromosome + 1)
        ]
        draws = np.concatenate(chains)
        results[:, here] = draws.mean(axis=0), *np.quantile(draws, [0.05, 0.95], axis=0)
    return results


@numba.njit(fastmath=True)
def _gibbs(z, band, odds, shrinkage, rows, seed, sweeps=500):
    """Each variant in turn gets no causal effect, or one from a normal of the mixture."""
    np.random.seed(seed)  # noqa: NPY002 - Numba's own generator
    causal, tagged = np.zeros(len(z)), np.zeros(len(z) + 2 * _REACH, np.float32)
    draws, weights, order = (
        np.empty((sweeps, len(rows))),
        np.empty(odds.shape[1]),
        np.argsort(-np.abs(z)),
    )
    total_odds, bounds = odds.sum(axis=1), np.exp((np.arange(100) + 1) / 2)
    for sweep in range(sweeps):
        for step in range(len(z)):
            j = step if sweep else order[step]
            residual, effect = z[j] - tagged[j + _REACH] + causal[j], 0.0
            square, uniform = min(residual**2, 1200.0), np.random.random()  # noqa: NPY002
            # Most variants are ruled out by a bound, without the exponentials.
            if square >= 99 or uniform < total_odds[j] * bounds[int(square)]:
                weights[:] = odds[j] * np.exp(square * shrinkage[j] / 2)
                component = np.searchsorted(np.cumsum(weights), uniform * (1 + weights.sum()))
                if component < len(weights):
                    kept = shrinkage[j, component]
                    effect = kept * residual + np.sqrt(kept) * np.random.randn()  # noqa: NPY002
            if effect != causal[j]:
                tagged[j : j + 2 * _REACH + 1] += np.float32(effect - causal[j]) * band[j]
                causal[j] = effect
        draws[sweep] = tagged[rows + _REACH]
    return draws

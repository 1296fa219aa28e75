"""The reference table where LD is unknown: synthetic blocks, with LD matched to the study's z.

A synthetic block has as many variants as a real one. They are mutations on coalescent trees, and
their correlation decays along the block, in uneven steps as at recombination hotspots. The one
free parameter is the block's length, in units over which correlation falls by a factor of e.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from rcc_dask import records
from rcc_dask.methods.block_prior.mixture import CANDIDATES, draw_effects
from rcc_dask.methods.block_prior.other_variants import Correlations, SimulatedBlock
from rcc_dask.methods.block_prior.reference_table import (
    ReferenceTable,
    Simulator,
    merge_reference_tables,
)
from rcc_dask.methods.block_prior.summaries import Summaries
from rcc_dask.methods.interface import Observed, Settings
from rcc_dask.models.chunks import TILE
from rcc_dask.records import spread_over
from rcc_dask.resampling.noise import independent_noise
from rcc_dask.resampling.streams import Stream, generator

_LEAVES = 100  # so that the rarest variant has a frequency of 1%
_TREES = 16
_STEP_SHAPE = 0.3  # of the steps' gamma distribution
_LOG_LENGTH_SD = 0.5  # between blocks
_GOLDEN_RATIO = (1 + 5**0.5) / 2
_LENGTHS = 0.1 * 3.0 ** np.arange(8)  # those tried
_USUAL_LENGTH = 10  # of a human megabase, within a factor of e
_TOLERANCES = np.array([0.02, 0.1])  # how well synthetic blocks can match real ones
_EXCESS_THAT_DOUBLES = 0.05  # the tolerances; it is the log of mean |z| over that of noise
_LOG_MEAN_OF_NOISE = np.log(2 / np.pi) / 2
_TRIAL_BLOCKS, _TRIAL_REPLICATES = 16, 64
_VARIANTS_SOUGHT, _FEWEST_BLOCKS, _MOST_BLOCKS, _ROUNDS = 200_000, 24, 384, 4
_NOISE_ROWS = 2048
_SMALL_BLOCK = 256  # variants; up to here the noise is quickest from the whole correlation matrix


class SyntheticBlocks:
    def __init__(self, seed: int, replicates: int) -> None:
        self._seed, self._replicates = seed, range(replicates + replicates % 2)
        rng = generator(seed, Stream.GENERIC_LD)
        self._trees = [_branches(rng) for _ in range(_TREES)]
        noise = independent_noise(np.arange(_NOISE_ROWS), self._replicates, seed, Stream.GENERIC_LD)
        self._noise = noise.astype(np.float32)

    def simulate(
        self, slot: int, information: np.ndarray, length: float, rounds: int
    ) -> ReferenceTable:
        r, _, noises = self._draw(slot, len(information), length)
        simulator = Simulator(draw_effects(self._seed, self._replicates), rounds)
        mean_r2 = float(np.mean(r * r))
        return merge_reference_tables(
            [
                simulator.simulate(slot, noise, r[rows], mean_r2, information[rows])
                for rows, noise in noises
            ]
        )

    def whole(self, slot: int, information: np.ndarray, length: float) -> SimulatedBlock:
        r, correlations, noises = self._draw(slot, len(information), length)
        noise = np.concatenate([part for _, part in noises])
        return SimulatedBlock(noise, r, information, correlations, is_measured=False)

    def _draw(
        self, slot: int, count: int, length: float
    ) -> tuple[np.ndarray, Correlations, Iterator[tuple[slice, np.ndarray]]]:
        """Return a block's r with its candidates, its r with any variants, and its noise."""
        rng = generator(self._seed, Stream.GENERIC_LD, slot)
        # Successive blocks' lengths are spread evenly over a lognormal, which random ones are not.
        length *= np.exp(_LOG_LENGTH_SD * special.ndtri((0.5 + slot * _GOLDEN_RATIO) % 1))
        n_steps = min(count, int(np.clip(5 * length, 16, 200)))
        steps = rng.gamma(_STEP_SHAPE, length / n_steps / _STEP_SHAPE, n_steps)
        step_of = np.arange(count) * n_steps // count
        position = np.cumsum(steps)[step_of].astype(np.float32)
        vectors = self._mutations(rng, position)

        def correlations(rows: np.ndarray) -> np.ndarray:
            return vectors[rows] @ vectors.T * np.exp(-np.abs(position[rows, None] - position))

        r = np.ascontiguousarray(correlations(rng.integers(count, size=CANDIDATES)).T)
        if count > _SMALL_BLOCK:
            return r, correlations, self._noise_along(rng, vectors, steps, step_of)
        root = np.linalg.cholesky(correlations(np.arange(count)) + 1e-4 * np.eye(count))
        normals = rng.standard_normal((count, len(self._replicates)), np.float32)
        return r, correlations, iter([(slice(count), root.astype(np.float32) @ normals)])

    def _mutations(self, rng: np.random.Generator, position: np.ndarray) -> np.ndarray:
        """Return variants by leaves. Each unit of length has a tree of its own."""
        vectors = []
        for count in np.unique(position.astype(int), return_counts=True)[1]:
            branches, cumulative = self._trees[rng.integers(_TREES)]
            mutated = np.searchsorted(cumulative, rng.random(count))
            vectors.append(branches[mutated][:, rng.permutation(_LEAVES)])
        return np.concatenate(vectors)

    def _noise_along(
        self, rng: np.random.Generator, vectors: np.ndarray, steps: np.ndarray, step_of: np.ndarray
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield the noise of about a tile of variants at a time."""
        leaves, start, pending = np.zeros_like(self._noise[:_LEAVES]), 0, []
        ends = np.searchsorted(step_of, np.arange(len(steps) + 1))
        for step, autocorrelation in enumerate([0, *np.exp(-steps[1:]).tolist()]):
            first = rng.integers(_NOISE_ROWS - _LEAVES)
            leaves *= autocorrelation
            leaves += (1 - autocorrelation**2) ** 0.5 * self._noise[first : first + _LEAVES]
            stop = ends[step + 1]
            pending.append(vectors[ends[step] : stop] @ leaves)
            if stop - start >= TILE // 2 or stop == len(vectors):
                yield slice(start, stop), np.concatenate(pending)
                start, pending = stop, []


def _branches(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return a coalescent tree's branches as unit vectors over its leaves, and their cumulative
    fractions of its length."""
    lineages, now, branches, lengths = [(leaf, 0.0) for leaf in np.eye(_LEAVES)], 0.0, [], []
    for count in range(_LEAVES, 1, -1):
        now += rng.exponential(2 / count / (count - 1))
        pair = [lineages.pop(int(rng.random() * len(lineages))) for _ in range(2)]
        branches += [leaves for leaves, _ in pair]
        lengths += [now - born for _, born in pair]
        lineages.append((pair[0][0] + pair[1][0], now))
    centred = np.array(branches, np.float32)
    centred -= centred.mean(axis=1, keepdims=True)
    total = np.cumsum(lengths)
    return centred / np.linalg.norm(centred, axis=1, keepdims=True), total / total[-1]


class Design(NamedTuple):
    """What a synthetic block takes from the study."""

    size_class: int
    information: np.ndarray  # of a real block's variants
    length: float


def design_blocks(observed: Observed, seed: int) -> list[Design]:
    partition, summaries = observed.partition, observed.partition.summaries(observed.z)
    trial = SyntheticBlocks(seed, _TRIAL_REPLICATES)
    count = np.clip(_VARIANTS_SOUGHT / partition.sizes.mean(), _FEWEST_BLOCKS, _MOST_BLOCKS)

    def information_of(blocks: np.ndarray, count: int) -> list[np.ndarray]:
        by_size = blocks[np.argsort(partition.sizes[blocks], kind="stable")]
        chosen = np.resize(spread_over(by_size, count), count)
        return [observed.information[partition.members(block)] for block in chosen]

    designs = []
    for size_class in range(partition.size_classes.max() + 1):
        blocks = np.flatnonzero(partition.size_classes == size_class)
        in_class = records.select(summaries, blocks)
        length = _match_length(in_class, information_of(blocks, _TRIAL_BLOCKS), trial)
        n_simulated = max(round(count * len(blocks) / len(partition.sizes)), 12)
        designs += [
            Design(size_class, each, length) for each in information_of(blocks, n_simulated)
        ]
    return designs


def synthetic_reference_table(designs: list[Design], settings: Settings) -> ReferenceTable:
    synthetic = SyntheticBlocks(settings.seed, settings.replicates)

    def simulate(slot: int) -> ReferenceTable:
        return synthetic.simulate(slot, designs[slot].information, designs[slot].length, _ROUNDS)

    return merge_reference_tables(list(settings.map_over(simulate, range(len(designs)))))


def _match_length(
    summaries: Summaries, blocks: list[np.ndarray], synthetic: SyntheticBlocks
) -> float:
    trials = []
    for length in _LENGTHS:
        parts = [
            synthetic.simulate(slot, information, length, 0)
            for slot, information in enumerate(blocks)
        ]
        trials.append(_ld_statistics(merge_reference_tables(parts).summaries()))
    return _likely_length(summaries, np.array(trials))


def _ld_statistics(summaries: Summaries) -> np.ndarray:
    """Return two statistics of the weaker blocks. Both grow with the blocks' length."""
    is_weak = summaries.lead <= np.median(summaries.lead)
    return np.array([np.quantile(summaries.prominence, 0.25), -summaries.support[is_weak].mean()])


def _likely_length(summaries: Summaries, trials: np.ndarray) -> float:
    """Return the length at which noise alone matches the study's LD statistics.

    `trials` has them at each length tried. Effects mimic a greater length, and the statistics
    barely tell great lengths apart. So the more a study's z exceed noise, the more weight goes to
    the penalty on lengths over a human megabase's.
    """
    logs = np.linspace(np.log(_LENGTHS[0]), np.log(_LENGTHS[-1]), 100)
    curves = np.maximum.accumulate(trials, axis=0).T
    expected = np.array([np.interp(logs, np.log(_LENGTHS), curve) for curve in curves]).T
    log_mean_z = float(np.mean(np.log(summaries.lead) - summaries.prominence))
    excess = max(log_mean_z - _LOG_MEAN_OF_NOISE, 0)
    tolerances = _TOLERANCES * (1 + excess / _EXCESS_THAT_DOUBLES)
    misfit = (_ld_statistics(summaries) - expected) / tolerances
    distance = np.sum(misfit**2, axis=1) + (logs - np.log(_USUAL_LENGTH)).clip(0) ** 2
    return float(np.exp(logs[distance.argmin()]))

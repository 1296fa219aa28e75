"""The library where LD is unknown: from invented blocks, whose LD is matched to the study's z.

An invented block has as many variants as a real one. They are mutations on coalescent trees, and
their correlation decays along the block, in uneven steps as at recombination hotspots. The one
free number is the block's length, in units over which correlation falls by a factor of e.
"""

from collections.abc import Callable, Iterator
from functools import partial
from operator import call

import numpy as np

from rcc_dask import records
from rcc_dask.ld.correlation import spread_over
from rcc_dask.methods.block_prior.kinds import CANDIDATES, draw_effects
from rcc_dask.methods.block_prior.library import Library, Simulator, merge_libraries
from rcc_dask.methods.block_prior.looks import Looks
from rcc_dask.methods.interface import Observed, Settings
from rcc_dask.models.chunks import TILE
from rcc_dask.resampling.noise import independent_noise
from rcc_dask.resampling.streams import Stream, generator

_LEAVES = 100  # so that the rarest variant has a frequency of 1%
_TREES = 16
_UNEVENNESS = 0.3  # the shape of the steps' gamma distribution
_LENGTH_SPREAD = 0.5  # between blocks, on the log scale
_LENGTHS = 0.1 * 3.0 ** np.arange(8)  # those tried
_USUAL_LENGTH = 10  # of a human megabase, within a factor of e
_SIGN_ERRORS = np.array([0.02, 0.1])  # how well invented blocks can match real ones
_EXCESS_THAT_DOUBLES = 0.05  # those errors; it is the log of mean |z| over that of noise
_LOG_MEAN_OF_NOISE = np.log(2 / np.pi) / 2
_TRIAL_BLOCKS, _TRIAL_REPLICATES = 16, 64
_VARIANTS_SOUGHT, _FEWEST_BLOCKS, _MOST_BLOCKS, _ROUNDS = 200_000, 24, 96, 4
_NOISE_ROWS = 2048


class Inventor:
    def __init__(self, seed: int, replicates: int) -> None:
        self._seed, self._replicates = seed, range(replicates + replicates % 2)
        rng = generator(seed, Stream.GENERIC_LD)
        self._trees = [_branches(rng) for _ in range(_TREES)]
        noise = independent_noise(np.arange(_NOISE_ROWS), self._replicates, seed, Stream.GENERIC_LD)
        self._noise = noise.astype(np.float32)

    def simulate(self, slot: int, information: np.ndarray, length: float, rounds: int) -> Library:
        rng, count = generator(self._seed, Stream.GENERIC_LD, slot), len(information)
        length *= np.exp(_LENGTH_SPREAD * rng.normal())
        n_steps = min(count, int(np.clip(5 * length, 16, 200)))
        steps = rng.gamma(_UNEVENNESS, length / n_steps / _UNEVENNESS, n_steps)
        step_of = np.arange(count) * n_steps // count
        place = np.cumsum(steps)[step_of]
        vectors = self._mutations(rng, place)
        candidates = rng.integers(count, size=CANDIDATES)
        r = vectors @ vectors[candidates].T * np.exp(-np.abs(place[:, None] - place[candidates]))
        simulator = Simulator(draw_effects(self._seed, self._replicates), rounds)
        mean_r2 = float(np.mean(r * r))
        return merge_libraries(
            [
                simulator.simulate(slot, noise, r[rows], mean_r2, information[rows])
                for rows, noise in self._noise_along(rng, vectors, steps, step_of)
            ]
        )

    def _mutations(self, rng: np.random.Generator, place: np.ndarray) -> np.ndarray:
        """Return variants by leaves. Each unit of length has a tree of its own."""
        vectors = []
        for count in np.unique(place.astype(int), return_counts=True)[1]:
            branches, shares = self._trees[rng.integers(_TREES)]
            hit = np.searchsorted(shares, rng.random(count))
            vectors.append(branches[hit][:, rng.permutation(_LEAVES)])
        return np.concatenate(vectors)

    def _noise_along(
        self, rng: np.random.Generator, vectors: np.ndarray, steps: np.ndarray, step_of: np.ndarray
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield the noise of about a tile of variants at a time."""
        leaves, start, pending = np.zeros_like(self._noise[:_LEAVES]), 0, []
        ends = np.searchsorted(step_of, np.arange(len(steps) + 1))
        for step, kept in enumerate([0, *np.exp(-steps[1:]).tolist()]):
            first = rng.integers(_NOISE_ROWS - _LEAVES)
            leaves *= kept
            leaves += (1 - kept**2) ** 0.5 * self._noise[first : first + _LEAVES]
            pending.append(vectors[ends[step] : (stop := ends[step + 1])] @ leaves)
            if stop - start >= TILE // 2 or stop == len(vectors):
                yield slice(start, stop), np.concatenate(pending)
                start, pending = stop, []


def _branches(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return a coalescent tree's branches as unit vectors over its leaves, and their cumulative
    shares of its length."""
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


def invent_library(observed: Observed, settings: Settings) -> tuple[Library, np.ndarray]:
    """Also return each invented block's size group."""
    partition, looks = observed.partition, observed.partition.looks(observed.z)
    trial, inventor = (Inventor(settings.seed, n) for n in (_TRIAL_REPLICATES, settings.replicates))
    count = np.clip(_VARIANTS_SOUGHT / partition.sizes.mean(), _FEWEST_BLOCKS, _MOST_BLOCKS)
    tasks: list[Callable[[], Library]] = []
    groups: list[int] = []
    for group in range(partition.groups.max() + 1):
        blocks = np.flatnonzero(partition.groups == group)
        by_size = blocks[np.argsort(partition.sizes[blocks], kind="stable")]

        def imitated(count: int, by_size: np.ndarray = by_size) -> list[np.ndarray]:
            chosen = np.resize(spread_over(by_size, count), count)
            return [observed.information[partition.members(block)] for block in chosen]

        length = _match_length(records.select(looks, blocks), imitated(_TRIAL_BLOCKS), trial)
        for own in imitated(max(round(count * len(blocks) / len(partition.sizes)), 12)):
            tasks.append(partial(inventor.simulate, len(tasks), own, length, _ROUNDS))
            groups.append(group)
    return merge_libraries(list(settings.map_over(call, tasks))), np.array(groups)


def _match_length(looks: Looks, blocks: list[np.ndarray], inventor: Inventor) -> float:
    trials = []
    for length in _LENGTHS:
        parts = [inventor.simulate(slot, own, length, 0) for slot, own in enumerate(blocks)]
        trials.append(_signs(merge_libraries(parts).looks()))
    return _likely_length(looks, np.array(trials))


def _signs(looks: Looks) -> np.ndarray:
    """Return two measures of the weaker blocks. Both grow with the blocks' length."""
    is_weak = looks.lead <= np.median(looks.lead)
    return np.array([np.quantile(looks.prominence, 0.25), -looks.support[is_weak].mean()])


def _likely_length(looks: Looks, trials: np.ndarray) -> float:
    """Return the length at which noise alone shows the study's signs, given them at each length.

    Effects make blocks look longer, and all long blocks look much alike. So the more a study's z
    exceed noise, the less it is believed that its blocks are longer than a human megabase.
    """
    logs = np.linspace(np.log(_LENGTHS[0]), np.log(_LENGTHS[-1]), 100)
    curves = np.maximum.accumulate(trials, axis=0).T
    expected = np.array([np.interp(logs, np.log(_LENGTHS), curve) for curve in curves]).T
    excess = max(float(np.mean(np.log(looks.lead) - looks.prominence)) - _LOG_MEAN_OF_NOISE, 0)
    misfit = (_signs(looks) - expected) / (_SIGN_ERRORS * (1 + excess / _EXCESS_THAT_DOUBLES))
    distance = np.sum(misfit**2, axis=1) + (logs - np.log(_USUAL_LENGTH)).clip(0) ** 2
    return float(np.exp(logs[distance.argmin()]))

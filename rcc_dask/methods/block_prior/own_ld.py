"""The library from the study's LD: each replicate's noise, plus simulated effects."""

import numpy as np

from rcc_dask.ld.correlation import Correlation, spread_over
from rcc_dask.methods.block_prior.kinds import CANDIDATES, draw_effects
from rcc_dask.methods.block_prior.library import Library, Simulator, merge_libraries
from rcc_dask.methods.interface import Batch, Observed, State
from rcc_dask.records import as_run
from rcc_dask.resampling.streams import Stream, generator

MOST_BLOCKS = 1024
_COPIES_SOUGHT = 512  # with effects, in each replicate
_MOST_ROUNDS = 12
_FOR_MEAN_R2 = 128  # variants


def choose_candidates(observed: Observed, seed: int) -> State:
    """Choose the blocks to simulate, and in each the variants that can be causal."""
    correlation, partition = observed.correlation, observed.partition
    assert correlation is not None
    rng, slot, z = (
        generator(seed, Stream.CANDIDATES),
        np.full(len(observed.beta), -1, np.int16),
        observed.z,
    )
    candidates: list[np.ndarray] = []
    mean_r2 = []
    for block in partition.sample(MOST_BLOCKS):
        members = partition.members(block)
        if len(with_ld := members[observed.has_ld[members]]) <= len(members) / 2:
            continue
        members = with_ld
        slot[members] = len(candidates)
        own, some = rng.choice(members, CANDIDATES), spread_over(members, _FOR_MEAN_R2)
        vectors = correlation.unit_vectors(np.append(some, own))
        r2 = _damped(vectors[: len(some)] @ vectors[len(some) :].T, correlation) ** 2
        others = r2[some[:, None] != own]
        mean_r2.append((1 + (len(members) - 1) * others.sum() / max(len(others), 1)) / len(members))
        candidates.append(own)
    if not len(chosen := np.array(candidates)):
        return {}
    return {
        "slot": observed.by_variant(slot + 1) - 1,
        "information": observed.by_variant(observed.information.astype(np.float16)),
        "candidates": observed.variants[chosen],
        # Effects are for the allele that raised the trait, whichever one the files count.
        "signs": np.where(z[chosen] < 0, -1, 1).astype(np.int8),
        "subsamples": correlation.subsample_of(chosen),
        "covariates": correlation.covariates,
        "mean_r2": np.array(mean_r2),
        "seed": np.array(str(seed)),
    }


def simulate(batch: Batch, state: State) -> Library:
    if "slot" not in state:
        return Library.none()
    assert batch.subsample is not None
    slots, rounds = state["slot"][batch.variants], -(-_COPIES_SOUGHT // len(state["mean_r2"]))
    effects = draw_effects(int(state["seed"].item()), batch.replicates)
    simulator, parts = Simulator(effects, min(rounds, _MOST_ROUNDS)), []
    if not len(present := np.unique(slots[slots >= 0])):
        return Library.none()
    correlation = Correlation(batch.subsample, np.arange(len(slots)), state["covariates"])
    taking_part, subsamples = np.flatnonzero(slots >= 0), state["subsamples"][present]
    ours = correlation.unit_vectors(taking_part)
    theirs = correlation.vectors_of(subsamples.reshape(-1, subsamples.shape[-1]))
    for slot, vectors in zip(present.tolist(), np.split(theirs, len(present)), strict=True):
        places = np.flatnonzero(slots[taking_part] == slot)
        rows, r = taking_part[places], _damped(ours[as_run(places)] @ vectors.T, correlation)
        r[batch.variants[rows, None] == state["candidates"][slot]] = 1  # even if never subsampled
        r *= state["signs"][slot]
        noise = batch.data_noise()[as_run(rows)]
        information = state["information"][batch.variants[rows]]
        parts.append(simulator.simulate(slot, noise, r, state["mean_r2"][slot], information))
    return merge_libraries(parts)


def _damped(r: np.ndarray, correlation: Correlation) -> np.ndarray:
    """Damp what chance explains, or a large effect would raise its whole block."""
    r2 = r * r
    return r * r2 / (r2 + 2 * correlation.chance_r2 * (1 - r2) ** 2)

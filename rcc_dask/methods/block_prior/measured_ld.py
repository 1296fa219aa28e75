"""The reference table from a cohort's or panel's LD: replicate noise, plus simulated effects."""

import math

import numpy as np

from rcc_dask.ld.correlation import Correlation
from rcc_dask.methods.block_prior.mixture import CANDIDATES, draw_effects
from rcc_dask.methods.block_prior.other_variants import COPIES, Correlations, SimulatedBlock
from rcc_dask.methods.block_prior.reference_table import (
    ReferenceTable,
    Simulator,
    merge_reference_tables,
)
from rcc_dask.methods.interface import Batch, Observed, Settings, State
from rcc_dask.records import as_slice, content_hash, spread_over
from rcc_dask.resampling.streams import Stream, generator

MOST_BLOCKS = 1024
_COPIES_SOUGHT = 512  # with effects, in each replicate
_MOST_ROUNDS = 12
_FOR_MEAN_R2 = 128  # variants


def plan_simulation(observed: Observed, settings: Settings) -> State:
    shared, seed = observed.shared_ld, settings.seed
    if not shared or not shared.shares_noise:
        return choose_candidates(observed, seed)
    source = shared.observed
    grouped = source.blocks, source.neighbourhoods, source.share_of_people
    key = content_hash("candidates", shared.key, *grouped, seed)
    state = settings.cached(key, lambda: choose_candidates(source, seed))
    return state | {"shared_key": np.array(key)} if state else {}


def shared_key(state: State) -> str | None:
    """Traits with the same key have the same reference table."""
    return state["shared_key"].item() if "shared_key" in state else None


def simulates_alone(state: State) -> bool:
    return "slot" in state and not shared_key(state)


def are_simulated(state: State, variants: range) -> np.ndarray:
    slots = state["slot"][variants.start : variants.stop]
    return np.pad(slots >= 0, (0, len(variants) - len(slots)))


def blocks_of_slots(state: State, observed: Observed) -> np.ndarray:
    """Return the study's block for each slot, or -1 if it analyses none of the candidates."""
    rows = np.searchsorted(observed.variants, state["candidates"])
    is_analysed = observed.variants.take(rows, mode="clip") == state["candidates"]
    first = rows[np.arange(len(rows)), is_analysed.argmax(axis=1)]
    return np.where(is_analysed.any(axis=1), observed.partition.block_of(first), -1)


def choose_candidates(observed: Observed, seed: int) -> State:
    """Choose the blocks to simulate, and in each the variants that can be causal."""
    correlation, partition = observed.correlation, observed.partition
    assert correlation is not None
    rng = generator(seed, Stream.CANDIDATES)
    slot = np.full(len(observed.beta), -1, np.int16)
    candidates: list[np.ndarray] = []
    mean_r2 = []
    for block in partition.sample(MOST_BLOCKS):
        members = partition.members(block)
        with_ld = members[observed.has_ld[members]]
        if len(with_ld) <= len(members) / 2:
            continue
        members = with_ld
        slot[members] = len(candidates)
        causal, sampled = rng.choice(members, CANDIDATES), spread_over(members, _FOR_MEAN_R2)
        vectors = correlation.unit_vectors(np.append(sampled, causal))
        r2 = _shrunken(vectors[: len(sampled)] @ vectors[len(sampled) :].T, correlation) ** 2
        off_diagonal = r2[sampled[:, None] != causal]
        ld_score = 1 + (len(members) - 1) * off_diagonal.sum() / max(len(off_diagonal), 1)
        mean_r2.append(ld_score / len(members))
        candidates.append(causal)
    if not candidates:
        return {}
    chosen = np.array(candidates)
    return {
        "slot": observed.by_variant(slot + 1) - 1,
        "information": observed.by_variant(observed.information.astype(np.float16)),
        "candidates": observed.variants[chosen],
        "signs": np.array(list(map(correlation.orientations, chosen))),
        "subsamples": correlation.subsample_of(chosen),
        "covariates": correlation.covariates,
        "mean_r2": np.array(mean_r2),
        "seed": np.array(str(seed)),
    }


def simulate(batch: Batch, state: State) -> ReferenceTable:
    if "slot" not in state:
        return ReferenceTable.none()
    assert batch.subsample is not None
    slots = state["slot"][batch.variants]
    if not len(present := np.unique(slots[slots >= 0])):
        return ReferenceTable.none()
    rounds = math.ceil(_COPIES_SOUGHT / len(state["mean_r2"]))
    effects = draw_effects(int(state["seed"].item()), batch.replicates)
    simulator, parts = Simulator(effects, min(rounds, _MOST_ROUNDS)), []
    correlation = Correlation(batch.subsample, np.arange(len(slots)), state["covariates"])
    simulated, subsamples = np.flatnonzero(slots >= 0), state["subsamples"][present]
    variant_vectors = correlation.unit_vectors(simulated)
    candidate_vectors = correlation.vectors_of(subsamples.reshape(-1, subsamples.shape[-1]))
    for slot, vectors in zip(
        present.tolist(), np.split(candidate_vectors, len(present)), strict=True
    ):
        in_block = np.flatnonzero(slots[simulated] == slot)
        rows = simulated[in_block]
        r = _shrunken(variant_vectors[as_slice(in_block)] @ vectors.T, correlation)
        # A candidate tags itself, even if it is constant in the LD subsample.
        r[batch.variants[rows, None] == state["candidates"][slot]] = 1
        r *= state["signs"][slot]
        noise = batch.data_noise()[as_slice(rows)]
        information = state["information"][batch.variants[rows]]
        parts.append(simulator.simulate(slot, noise, r, state["mean_r2"][slot], information))
    return merge_reference_tables(parts)


def block_correlations(vectors: np.ndarray, correlation: Correlation) -> Correlations:
    return lambda rows: _shrunken(vectors[rows] @ vectors.T, correlation)


def simulated_block(observed: Observed, block: int, rng: np.random.Generator) -> SimulatedBlock:
    """The LD subsample stands for the population, and a bootstrap sample of it for the panel."""
    correlation, members = observed.correlation, observed.partition.members(block)
    assert correlation is not None
    members = members[observed.has_ld[members]]
    vectors = correlation.unit_vectors(members)
    vectors *= np.where(observed.z_of(members) < 0, -1, 1)[
        :, None
    ]  # so allele coding is immaterial
    members, vectors = members[varies := vectors.any(axis=1)], vectors[varies]
    people = vectors.shape[1]
    r = block_correlations(vectors, correlation)(rng.integers(len(members), size=CANDIDATES)).T
    noise = vectors @ rng.standard_normal((people, COPIES), np.float32)
    resampled = vectors * np.sqrt(rng.standard_exponential(people, np.float32))
    resampled /= np.linalg.norm(resampled, axis=1, keepdims=True)
    correlations = block_correlations(resampled, correlation)
    return SimulatedBlock(noise, r, observed.information[members], correlations, is_measured=True)


def _shrunken(r: np.ndarray, correlation: Correlation) -> np.ndarray:
    """Shrink r that is within sampling error of 0, or every variant would tag a large effect."""
    r2 = r * r
    return r * r2 / (r2 + 2 * correlation.chance_r2 * (1 - r2) ** 2)

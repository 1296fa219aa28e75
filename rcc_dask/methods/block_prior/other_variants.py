"""The posterior of variants that lead no block.

Blocks are simulated from the fitted prior, and the same density regression as for leads is fitted
to some of their variants. A variant's summary statistics describe the z around it and, where LD is
measured, what its stronger LD proxies predict for it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rcc_dask import records
from rcc_dask.methods.block_prior.density import LARGEST_Z, Density, basis_at, fit_density, ramps
from rcc_dask.methods.block_prior.kernels import ld_summaries, local_summaries, sample_strata
from rcc_dask.methods.block_prior.mixture import BACKGROUNDS, N_CELLS, SIZES, draw_effects
from rcc_dask.methods.block_prior.reference_table import background_scales, with_partial_overlap
from rcc_dask.methods.block_prior.summaries import PEAK_POWER

LEAST_Z_WITH_LD = 3.5  # LD costs too much to measure for every weaker variant, and says little
COPIES = 256  # of each simulated block

_WINDOWS = np.array([1 / 256, 1 / 32])  # as fractions of the block
_STRATA = np.array([0, 2, LEAST_Z_WITH_LD, 4.5, 5.5, 7, np.inf])  # of |z|, for sampling variants
_CLUMP_R2, _MOST_CLUMPS = 0.1, 8
# Users bring mostly clumped hits, and without LD those cannot be told from LD proxies. So they
# have this weight in the regression, relative to that of all variants of the same strength.
_CLUMPED_WEIGHT = 0.5
_WITHOUT_LD = 0.1  # the share of the simulated variants that stand for those that a panel lacks
_EFFECT_REPLICATES = 1000  # of the effects that the copies are drawn from
# By cell. Large effects are rare under the prior, but give the variants that users ask about.
_OVERSAMPLING = (1 + 10 * BACKGROUNDS[:, None] + np.minimum(SIZES, 12) ** 2).ravel()
_PRIOR_SD = 1  # of the regression's coefficients
_AT_ONCE = 256  # variants, whose correlations with their block are held at once

# From some of a block's variants to their correlations with all of them.
Correlations = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class SimulatedBlock:
    noise: np.ndarray  # variants by COPIES
    r: np.ndarray  # variants by the candidates for causal effects
    information: np.ndarray
    correlations: Correlations  # with the sampling error that the study's have
    is_measured: bool  # whether the study's LD is known, so that it can be a summary statistic


@dataclass(frozen=True)
class VariantSummaries:
    z: np.ndarray  # its size
    lead: np.ndarray  # of its block
    mean: np.ndarray  # |z| in its block
    support: np.ndarray  # log Σ min(|z| / its |z|, 1)¹⁶ over its block
    local: np.ndarray  # for each window, the log mean z² and the support within it
    ld: np.ndarray  # from `ld_summaries`; NaN where it is not measured


def summarise(z: np.ndarray, rows: np.ndarray) -> VariantSummaries:
    """`z` is of a whole block, in genome order. The LD is left to be filled in."""
    size = np.abs(z, dtype=float).clip(1e-3, 1e3)
    ascending = np.sort(size)
    lower = np.searchsorted(ascending, size[rows], "right")
    support = (
        len(z) - lower + np.cumsum(ascending**PEAK_POWER)[lower - 1] / size[rows] ** PEAK_POWER
    )
    decays = np.exp(-1 / np.maximum(_WINDOWS * len(z), [1, 3]))
    local = np.log(local_summaries(size, decays)[rows])
    lead, mean = np.full(len(rows), ascending[-1]), np.full(len(rows), size.mean())
    return VariantSummaries(
        size[rows], lead, mean, np.log(support), local, np.full((len(rows), 5), np.nan)
    )


def measure_ld(z: np.ndarray, rows: np.ndarray, correlations: Correlations) -> np.ndarray:
    parts = [
        ld_summaries(np.broadcast_to(z, (len(batch), len(z))), batch, correlations(batch))
        for batch in records.batched(rows, _AT_ONCE)
    ]
    return np.concatenate([np.empty((0, 5)), *parts])


def features_of(summaries: VariantSummaries, *, with_ld: bool) -> np.ndarray:
    z, (near_square, near_support, far_square, far_support) = summaries.z, summaries.local.T
    strength = ramps(z, [2, 4.5, 9])
    excess = [z - np.exp(log_square / 2) for log_square in (near_square, far_square)]
    columns = [
        np.ones(len(z)),
        ramps(z, [0, 2, 3.5, 4.5, 5.5, 7, 10, 24]),
        ramps(summaries.lead - z, [0, 0.5, 2, 6, 20]),
        ramps(np.log(summaries.mean), [-0.6, -0.1, 0.4, 2]),
        ramps(summaries.support, [0, 2, 4, 8]),
        *(ramps(values, [-2, 1, 2.5, 4, 8]) for values in excess),
        *(ramps(values, [0, 1, 3, 12]) for values in (near_support, far_support)),
        strength[:, :1] * ramps(np.log(summaries.mean), [-0.6, 1]),
    ]
    if with_ld:
        residual, r2_of_best, most_r2, weak_proxies, strong_proxies = summaries.ld.T
        by_ld = [
            np.ones(len(z)),
            ramps(residual, [-3, 0, 1.5, 3, 4.5, 8]),
            ramps(residual / np.sqrt(1.05 - r2_of_best), [-3, 2, 6]),
            ramps(most_r2, [0, 0.1, 0.4, 0.8, 1]),
            *(ramps(values, [-3, 0, 3]) for values in (weak_proxies, strong_proxies)),
        ]
        columns.append(np.where(np.isnan(residual[:, None]), 0, np.column_stack(by_ld)))
    return np.column_stack(columns)


@dataclass(frozen=True)
class Sample:
    """Some variants of the simulated blocks."""

    summaries: VariantSummaries
    truth: np.ndarray
    weight: np.ndarray
    is_clumped: np.ndarray


def fit_variants(samples: Sequence[Sample], *, with_ld: bool) -> Density:
    summaries = records.concatenate([part.summaries for part in samples])
    truth, weight, is_clumped = (
        np.concatenate([getattr(part, name) for part in samples])
        for name in ("truth", "weight", "is_clumped")
    )
    # Each stratum counts for its effective sample size, so that strong variants are fitted too.
    stratum = 2 * np.digitize(summaries.z, _STRATA) + is_clumped
    totals, squares = (np.bincount(stratum, weight**power) + 1e-300 for power in (1, 2))
    effective = totals**2 / squares
    effective[1::2] = np.minimum(
        effective[1::2], _CLUMPED_WEIGHT * effective[: len(effective) // 2 * 2 : 2]
    )
    weight = weight * (effective / totals)[stratum]
    shifted = truth - np.maximum(summaries.z - LARGEST_Z, 0)
    features = features_of(summaries, with_ld=with_ld)
    return fit_density(
        features, summaries.z, weight, weight[:, None] * basis_at(shifted), _PRIOR_SD
    )


def sample_variants(
    block: SimulatedBlock, prior: np.ndarray, seed: int, rng: np.random.Generator
) -> Sample:
    noise = with_partial_overlap(block.noise, block.information)
    truth, copy_weights = _draw_truths(block, noise, prior, seed, rng)
    z = np.ascontiguousarray((truth + noise).T)
    size, copies = np.abs(z), np.arange(COPIES)
    strata = sample_strata(size, rng.random(z.shape), _STRATA)
    picks = []  # the copy, the variant, how many it stands for, and whether it is clumped
    for least_z, counts, chosen in zip(_STRATA[:-1], *strata, strict=True):
        is_taken = (counts > 0) & ((least_z >= LEAST_Z_WITH_LD) | (copies % 4 == 0))
        picks.append((copies[is_taken], chosen[is_taken], counts[is_taken], 0))
    left = np.where(size > LEAST_Z_WITH_LD + 0.5, size, 0)
    for clump in range(_MOST_CLUMPS):
        if not len(active := np.flatnonzero(left.any(axis=1))):
            break
        index = left[active].argmax(axis=1)
        left[active] *= block.correlations(index) ** 2 < _CLUMP_R2
        left[active, index] = 0
        if clump:
            picks.append((active, index, 1, 1))
    copy, row, count, is_clumped = np.hstack([np.broadcast_arrays(*pick) for pick in picks])
    order = np.argsort(copy, kind="stable")
    copy, row, count, is_clumped = copy[order], row[order], count[order], is_clumped[order]
    summaries = records.concatenate([summarise(z[k], row[copy == k]) for k in copies])
    if block.is_measured:
        has_ld = (summaries.z >= LEAST_Z_WITH_LD) & (rng.random(len(row)) > _WITHOUT_LD)
        for batch in records.batched(np.flatnonzero(has_ld), _AT_ONCE):
            summaries.ld[batch] = ld_summaries(
                z[copy[batch]], row[batch], block.correlations(row[batch])
            )
    mirrored = truth[row, copy] * np.sign(z[copy, row])
    return Sample(summaries, mirrored, count * copy_weights[copy], is_clumped)


def _draw_truths(
    block: SimulatedBlock, noise: np.ndarray, prior: np.ndarray, seed: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the true z, variants by copies, and the copies' importance weights."""
    effects = draw_effects(seed, range(_EFFECT_REPLICATES))
    drawn, weights = _importance_sample(effects.cell.ravel(), prior, rng)
    sets, replicates = np.unravel_index(drawn, effects.cell.shape)
    mean_r2 = float(np.mean(block.r**2))
    sparse = effects.background[sets, :, replicates] * mean_r2**-0.5
    causal = sparse + effects.larger[sets, :, replicates]
    tagged = np.sqrt(block.information)[:, None] * block.r @ causal.T
    # Infinitesimal effects are correlated as noise is, so another copy's noise stands for them.
    paired = noise[:, np.arange(COPIES) ^ 1]
    infinitesimal = background_scales(block.r, mean_r2, block.information) * paired
    return tagged + effects.infinitesimal_sd[sets, replicates] * infinitesimal, weights


def _importance_sample(
    cells: np.ndarray, prior: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return an index into `cells` for each copy, by systematic resampling, and its weight."""
    chance = (prior * _OVERSAMPLING / np.maximum(np.bincount(cells, minlength=N_CELLS), 1))[cells]
    order = np.argsort(cells, kind="stable")
    spaced = (rng.permutation(COPIES) + rng.random()) / COPIES
    places = np.searchsorted(np.cumsum(chance[order]) / chance.sum(), spaced)
    drawn = order[places.clip(max=len(order) - 1)]
    return drawn, chance.sum() / _OVERSAMPLING[cells[drawn]]

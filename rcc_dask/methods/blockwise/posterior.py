"""From a library and the study's own blocks to each lead's posterior."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from rcc_dask import records
from rcc_dask.methods.blockwise.kinds import KINDS, draw_effects
from rcc_dask.methods.blockwise.library import Library
from rcc_dask.methods.blockwise.lookalikes import ERRORS, LEADS, Lookalikes
from rcc_dask.methods.blockwise.looks import Looks, Partition
from rcc_dask.methods.blockwise.shares import fit_shares
from rcc_dask.ranking.pivot import onto_full_fit
from rcc_dask.resampling.streams import Stream, generator

_MOST_FITTED = 4096  # of the strongest blocks, and as many again to stand for the rest
# In standard errors. The grid blurs a truth of zero by about this much, so the ends allow for it.
_RESOLUTION = 0.05
# The fits disagree about a lead that has few like it, but too little: none can weigh blocks that
# the study lacks. So their variance is added again, this many times. Both were set by simulation.
_DOUBT = 2
_DOUBT_AT_THE_TOP = 6  # further times, divided by the rank


@dataclass(frozen=True)
class _Judged:
    """Some blocks of one group."""

    lookalikes: Lookalikes
    blocks: np.ndarray
    looks: Looks
    priors: np.ndarray  # blocks by cells
    mean_errors: np.ndarray  # blocks by fits


class Posterior:
    """Answers for any z of the same variants."""

    def __init__(
        self,
        library: Library,
        groups: np.ndarray,
        partition: Partition,
        independent_count: float,
        df: float,
        seed: int,
    ) -> None:
        """`groups` has the size group of each of the library's slots."""
        self._partition, self._df, self._seed = partition, df, seed
        # Blocks that are shorter than the LD repeat each other, and so say less about the prior.
        self._worth = min(independent_count / len(partition.sizes), 1)
        effects = draw_effects(seed, range(library.tallies.shape[-1]))
        groups, self._lookalikes = groups[library.slot], []
        for group in range(partition.groups.max() + 1):
            own = records.select(library, groups == group) if group in groups else library
            self._lookalikes.append(Lookalikes(own.looks(), own.errors(), own.cells(effects)))

    def mean_errors(self, z: np.ndarray, leads: np.ndarray) -> np.ndarray:
        """Return by how much each lead's |z| is expected to exceed its truth."""
        errors = np.zeros(len(self._partition.sizes))
        for own in self._judge(z, leads):
            errors[own.blocks] = own.mean_errors.mean(axis=1)
        return self._of_t(errors[self._partition.block[leads]], z[leads])

    def errors(self, z: np.ndarray, leads: np.ndarray, count: int) -> np.ndarray:
        """Return `count` equally likely errors of each lead, as values by leads in rank order."""
        errors, blocks = np.empty((len(leads), count)), self._partition.block[leads]
        times = _DOUBT + _DOUBT_AT_THE_TOP / (1 + np.arange(len(leads)))
        for own in self._judge(z, leads):
            here = np.flatnonzero(np.isin(blocks, own.blocks))
            rows = np.searchsorted(own.blocks, blocks[here])
            chances = own.lookalikes.error_chances(own.looks, own.priors)[rows]
            doubt = times[here] * own.mean_errors[rows].var(axis=1)
            errors[here] = _quantiles(chances, own.looks.lead[rows], doubt, count)
        errors = generator(self._seed, Stream.ORDER_OF_DRAWS).permuted(errors, axis=1)
        return self._of_t(errors.T, z[leads])

    def _judge(self, z: np.ndarray, leads: np.ndarray) -> list[_Judged]:
        partition = self._partition
        looks = partition.looks(_as_normal(z, self._df))
        counts = self._worth * _counts(looks.lead)
        is_needed = counts > 0
        is_needed[partition.block[leads]] = True
        parts, likelihoods, fitted_counts = [], [], []
        for group, lookalikes in enumerate(self._lookalikes):
            blocks = np.flatnonzero(is_needed & (partition.groups == group))
            own = records.select(looks, blocks)
            chances, moments = (by_cell @ KINDS.T for by_cell in lookalikes.likelihoods(own))
            chances += 1e-20
            parts.append((lookalikes, blocks, own, chances, moments))
            likelihoods.append(chances[counts[blocks] > 0])
            fitted_counts.append(counts[blocks][counts[blocks] > 0])

        rng, judged = generator(self._seed, Stream.PRIOR_WEIGHTS), []
        for part, shares in zip(parts, fit_shares(likelihoods, fitted_counts, rng), strict=True):
            lookalikes, blocks, own, chances, moments = part
            evidence = chances @ shares
            priors = (1 / evidence) @ shares.T @ KINDS  # so that every fit counts equally
            priors /= priors.sum(axis=1, keepdims=True)
            judged.append(_Judged(lookalikes, blocks, own, priors, moments @ shares / evidence))
        return judged

    def _of_t(self, errors: np.ndarray, t: np.ndarray) -> np.ndarray:
        """Carry errors of the normal statistic over to Student's."""
        if np.isinf(self._df):
            return errors
        size, ones = np.abs(t), np.ones(len(t))
        normal = _as_normal(size, self._df)
        return size - onto_full_fit(normal - errors, normal, ones, size, ones)


def _as_normal(t: np.ndarray, df: float) -> np.ndarray:
    """Return nearly the |z| that has the same p-value."""
    return np.abs(t) if np.isinf(df) else np.sqrt((df - 0.5) * np.log1p(t * t / df))


def _counts(leads: np.ndarray) -> np.ndarray:
    """Return how many blocks each stands for in the fit."""
    counts, weak = np.ones(len(leads)), np.argsort(-leads, kind="stable")[_MOST_FITTED:]
    if len(weak) > _MOST_FITTED:
        counts[weak] = 0
        middles = (2 * np.arange(_MOST_FITTED) + 1) * len(weak) // (2 * _MOST_FITTED)
        counts[weak[middles]] = len(weak) / _MOST_FITTED
    return counts


def _quantiles(chances: np.ndarray, leads: np.ndarray, doubt: np.ndarray, count: int) -> np.ndarray:
    """Return leads by `count` evenly spaced quantiles, moved apart to add the doubt's variance."""
    levels, step = (np.arange(count) + 0.5) / count, ERRORS[1] - ERRORS[0]
    quantiles = np.empty((len(chances), count))
    for own, total in zip(quantiles, chances.cumsum(axis=1), strict=True):
        own[:] = np.interp(levels, total, ERRORS + step / 2)
    variance = quantiles.var(axis=1)
    blur = np.interp(leads, LEADS[-2:], [_RESOLUTION, 0])
    added = blur + np.sqrt(variance + doubt) - np.sqrt(variance)
    return quantiles + added[:, None] * special.ndtri(levels)

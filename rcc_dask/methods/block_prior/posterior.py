"""From a library and the study's own blocks to each lead's posterior."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from rcc_dask import records
from rcc_dask.methods.block_prior.kinds import KINDS, draw_effects
from rcc_dask.methods.block_prior.library import Library
from rcc_dask.methods.block_prior.lookalikes import ERRORS, LEADS, Lookalikes, Matches
from rcc_dask.methods.block_prior.looks import Looks, Partition
from rcc_dask.methods.block_prior.shares import fit_shares
from rcc_dask.ranking.pivot import onto_full_fit
from rcc_dask.resampling.streams import Stream, generator

_MOST_FITTED = 4096  # of the strongest blocks, and as many again to stand for the rest
# In standard errors. The grid blurs a truth of zero by about this much, so the ends allow for it.
_RESOLUTION = 0.05
# The fits disagree about a lead that has few like it, but too little: none can weigh blocks that
# the study lacks. So their variance is added again, this many times. Both were set by simulation.
_DOUBT = 2
_DOUBT_AT_THE_TOP = 6  # further times, divided by the rank
_AT_ONCE = 64  # leads, whose quantiles then stay in the processor's cache


@dataclass(frozen=True)
class _Judged:
    """The leads of one group."""

    lookalikes: Lookalikes
    ranks: np.ndarray  # from 0
    looks: Looks
    matches: Matches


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
        errors = np.empty(len(leads))
        for own in self._judge(z, leads):
            errors[own.ranks] = own.matches.mean_errors.mean(axis=1)
        return self._of_t(errors, z[leads])

    def errors(self, z: np.ndarray, leads: np.ndarray, count: int) -> np.ndarray:
        """Return `count` equally likely errors of each lead, as values by leads in rank order."""
        errors, rng = np.empty((len(leads), count)), generator(self._seed, Stream.ORDER_OF_DRAWS)
        for own in self._judge(z, leads):
            chances = own.lookalikes.error_chances(own.matches)
            times = _DOUBT + _DOUBT_AT_THE_TOP / (1 + own.ranks)
            doubt = times * own.matches.mean_errors.var(axis=1)
            for rows in records.runs(np.arange(len(chances)), _AT_ONCE):
                quantiles = _quantiles(chances[rows], own.looks.lead[rows], doubt[rows], count)
                errors[own.ranks[rows]] = self._of_t(quantiles.T, z[leads[own.ranks[rows]]]).T
        return rng.permuted(errors, axis=1, out=errors).T

    def _judge(self, z: np.ndarray, leads: np.ndarray) -> Iterator[_Judged]:
        partition = self._partition
        looks = partition.looks(z, lambda some: _as_normal(some, self._df))
        blocks = partition.block_of(leads)
        for group, shares in enumerate(self._shares(looks)):
            ranks = np.flatnonzero(partition.groups[blocks] == group)
            lookalikes, own = self._lookalikes[group], records.select(looks, blocks[ranks])
            yield _Judged(lookalikes, ranks, own, lookalikes.match(own, KINDS.T @ shares))

    def _shares(self, looks: Looks) -> np.ndarray:
        counts, likelihoods, fitted_counts = self._worth * _counts(looks.lead), [], []
        for group, lookalikes in enumerate(self._lookalikes):
            blocks = np.flatnonzero((counts > 0) & (self._partition.groups == group))
            by_cell = lookalikes.likelihoods(records.select(looks, blocks))
            likelihoods.append(by_cell @ KINDS.T + 1e-20)
            fitted_counts.append(counts[blocks])
        return fit_shares(likelihoods, fitted_counts, generator(self._seed, Stream.PRIOR_WEIGHTS))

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

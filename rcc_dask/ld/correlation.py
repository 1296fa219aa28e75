"""The correlations of the variants' estimates, from an LD subsample of a few hundred people."""

from functools import cached_property

import numpy as np
from scipy import linalg

from rcc_dask.models import packing
from rcc_dask.models.call_products import Weights
from rcc_dask.models.chunks import PackedCalls
from rcc_dask.models.kernels.call_values import values_of_calls
from rcc_dask.records import batched, spread_over

_MOST_PARTNERS = 512  # variants with which each is compared; more cost time and add little
_MOST_AT_ONCE = 4096
_MOST_IN_MEMORY = 500_000
_MOST_PCS = 32
_NEIGHBOURS = 128  # variants among which those in LD share one weight
_DENSE = 1000  # variants; fewer are seldom alike enough to repay summing by their differences
_ABOVE_CHANCE = 2  # how many times the largest chance eigenvalue a PC's must be
_LEAST_DEVIATION = 0.1234  # of the largest distance; calls could tie with a round fraction
_DOSAGES = packing.unpack(np.arange(4, dtype=np.uint8)[:, None], 1)[:, 0]  # by code


class Correlation:
    """Partial correlations given the covariates, among the chosen variants of an LD subsample."""

    def __init__(self, subsample: np.ndarray, rows: np.ndarray, covariates: np.ndarray) -> None:
        """`covariates` has a row for each person in the subsample."""
        self._subsample, self._rows, self._n_people = subsample, rows, len(covariates)
        self.covariates = covariates
        self._only_centres = covariates.shape[1] == 1 and (covariates == 1).all()
        basis = (
            covariates / len(covariates) ** 0.5 if self._only_centres else linalg.orth(covariates)
        )
        self._basis = basis.astype(np.float32)
        self.chance_r2 = 1 / max(self._n_people - self._basis.shape[1], 2)

    @property
    def subsample(self) -> np.ndarray:
        """Of all the variants, chosen or not."""
        return self._subsample

    def among(self, members: np.ndarray) -> "Correlation":
        return Correlation(self._subsample, self._rows[members], self.covariates)

    def given(self, covariates: np.ndarray) -> "Correlation":
        """Return the same variants' correlations, adjusted for these covariates instead."""
        return Correlation(self._loaded, self._rows, covariates)

    def shared_pcs(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Return people by the principal components that two unlinked sets of variants share.

        The PCs of one set may only be its long LD. Population structure is in both, so it alone
        gives the product of their relationship matrices large eigenvalues. Chance gives it as many
        negative eigenvalues as positive ones, and the negative ones set the threshold.
        """
        if not len(first) or not len(second):
            return np.empty((self._n_people, 0), np.float32)
        product = self._excess_relationship(first) @ self._excess_relationship(second)
        values, vectors = np.linalg.eigh(product + product.T)
        count = np.sum(values > _ABOVE_CHANCE * abs(values[0]))
        return vectors[:, ::-1][:, : min(count, _MOST_PCS, self._n_people // 8)]

    def _excess_relationship(self, members: np.ndarray) -> np.ndarray:
        """Return the LD-weighted relationship matrix, less what unrelated people would have."""
        vectors = self.unit_vectors(members)
        for neighbours in batched(vectors, _NEIGHBOURS):  # or one inversion could dominate
            ld_scores = np.square(neighbours @ neighbours.T).sum(axis=1, keepdims=True)
            neighbours /= np.sqrt(np.maximum(ld_scores, 1))
        relationship = vectors.T @ vectors
        unrelated = np.eye(self._n_people, dtype=np.float32) - self._basis @ self._basis.T
        relationship -= np.trace(relationship) * self.chance_r2 * unrelated
        np.fill_diagonal(relationship, 0)  # missing calls or inbreeding, rather than structure
        return relationship

    def ld_scores(self, neighbourhoods: np.ndarray) -> np.ndarray:
        """Return each variant's Σr² over its neighbourhood, itself included."""
        scores = np.ones(len(self._rows))
        order = np.argsort(neighbourhoods, kind="stable")
        _, starts, sizes = np.unique(neighbourhoods[order], return_index=True, return_counts=True)
        for start, size in zip(starts[sizes > 1], sizes[sizes > 1], strict=True):
            members = order[start : start + size]
            partners = spread_over(members, _MOST_PARTNERS)
            scores[members] = 1 + (size - 1) * self._mean_r2(members, partners)
        return scores

    def independent_count(self, ld_scores: np.ndarray) -> float:
        """Return the effective number of independent estimates.

        Local LD and correlation across the whole set each give a bound.
        """
        return float(min(np.sum(1 / np.maximum(ld_scores, 1)), self.overall_count))

    @cached_property
    def overall_count(self) -> float:
        """The bound on `independent_count` from correlation across the whole set."""
        count = len(self._rows)
        sample = spread_over(np.arange(count), _MOST_PARTNERS)
        overall = max(self._mean_r2(sample, sample).mean(), 0) if len(sample) > 1 else 0
        return count / (1 + (count - 1) * overall)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Return normal noise with these correlations, and 0 for a variant that has none."""
        weights = rng.normal(size=self._n_people)
        batches = batched(np.arange(len(self._rows)), _MOST_AT_ONCE)
        return np.concatenate([self.unit_vectors(batch) @ weights for batch in batches])

    def _mean_r2(self, members: np.ndarray, partners: np.ndarray) -> np.ndarray:
        """Average each member's r² with the partners other than itself, less that due to chance."""
        partner_vectors = self.unit_vectors(partners)
        means = []
        for batch in batched(members, _MOST_AT_ONCE):
            if len(batch) == len(members) == len(partners):
                vectors = partner_vectors
            else:
                vectors = self.unit_vectors(batch)
            r2 = (vectors @ partner_vectors.T) ** 2
            unbiased = (r2 - self.chance_r2) / (1 - self.chance_r2)
            others = batch[:, None] != partners
            means.append((unbiased * others).sum(axis=1, dtype=float) / others.sum(axis=1))
        return np.concatenate(means)

    def unit_vectors(self, members: np.ndarray) -> np.ndarray:
        """Return members by people, such that products of rows are correlations."""
        return self.vectors_of(self.subsample_of(members))

    def between(self, few: np.ndarray, members: np.ndarray) -> np.ndarray:
        """Return the correlations of a few variants with many that lie along the genome."""
        vectors, rows = self.unit_vectors(few), self.subsample_of(members)
        if rows.dtype == np.uint8 and self._only_centres:
            return Weights(vectors).times(rows, self._n_people).T
        if rows.dtype != np.uint8 or len(members) < _DENSE:
            return vectors @ self.vectors_of(rows).T
        # The few are orthogonal to the covariates, so the many need only their residual norms.
        products = Weights(np.vstack([vectors, self._basis.T])).times(rows, self._n_people)
        r, coefficients = np.hsplit(products, [len(few)])
        residual = 1 - np.einsum("vc,vc->v", coefficients, coefficients)
        r /= np.sqrt(np.where(residual > 1e-4, residual, np.inf))[:, None]
        return r.T

    def orientations(self, members: np.ndarray) -> np.ndarray:
        """Return signs that change with the allele counted, and depend on nothing but the calls.

        Each is that of the first person who deviates from the mean; or else of the mean less 1.
        """
        values = _filled(self.subsample_of(members), self._n_people)
        mean = values.mean(axis=1)
        distance = np.abs(centred := values - mean[:, None])
        first = (distance > _LEAST_DEVIATION * distance.max(axis=1, keepdims=True)).argmax(axis=1)
        deviation = np.where(distance.any(axis=1), centred[np.arange(len(values)), first], mean - 1)
        return np.where(deviation < 0, -1, 1).astype(np.int8)

    def subsample_of(self, members: np.ndarray) -> np.ndarray:
        return self._loaded[self._rows[members]]

    @cached_property
    def _loaded(self) -> np.ndarray:
        """The subsample may be on disk. A small one is read into memory at once."""
        return self._subsample[:] if len(self._subsample) <= _MOST_IN_MEMORY else self._subsample

    def vectors_of(self, rows: np.ndarray) -> np.ndarray:
        """As `unit_vectors`, for rows of any subsample of the same people."""
        if rows.dtype == np.uint8 and self._only_centres:
            return _standardised(rows, self._n_people)
        values = _filled(rows, self._n_people)
        values -= values @ self._basis @ self._basis.T
        length = np.sqrt(np.einsum("vp,vp->v", values, values))[:, None]
        values /= np.where(length > 1e-3, length, np.inf)  # constant in these few people
        return values


def _filled(rows: np.ndarray, n_people: int) -> np.ndarray:
    """Return variants by people, with the variant's mean for a missing value."""
    if rows.dtype == np.uint8:
        mean = np.nan_to_num(PackedCalls(rows).moments(np.arange(n_people)).mean)
        return _unpacked(rows, np.where(np.isnan(_DOSAGES), mean[:, None], _DOSAGES), n_people)
    values = rows.astype(np.float32)
    if (missing := np.isnan(values)).any():
        called = np.maximum((~missing).sum(axis=1, keepdims=True, dtype=np.float32), 1)
        values = np.where(missing, np.nansum(values, axis=1, keepdims=True) / called, values)
    return values


def _standardised(calls: np.ndarray, n_people: int) -> np.ndarray:
    """Centre and scale packed calls as they are unpacked, which is ten times as fast."""
    mean, sum_of_squares, _ = PackedCalls(calls).moments(np.arange(n_people))
    scale = 1 / np.sqrt(np.where(sum_of_squares > 0, sum_of_squares, np.inf))
    return _unpacked(calls, np.nan_to_num((_DOSAGES - mean[:, None]) * scale[:, None]), n_people)


def _unpacked(calls: np.ndarray, by_code: np.ndarray, n_people: int) -> np.ndarray:
    words = np.ascontiguousarray(calls).view(np.uint32)
    return values_of_calls(words, by_code.astype(np.float32))[:, :n_people]

"""The LD among a trait's leads, and its significance."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rcc_dask.ld.correlation import Correlation
from rcc_dask.models.chunks import PackedCalls
from rcc_dask.records import batched

LEAST_R2 = 0.1
# Among thousands of pairs, chance gives a high r² if the people, or the carriers, are few.
_LEAST_Z = 5
_FEWEST_ALLELES = 5
_AT_ONCE = 1024


class Pairs(NamedTuple):
    """Each array is leads by other leads."""

    r: np.ndarray
    deviate: np.ndarray  # the normal deviate of r among unlinked variants; it has r's sign
    is_measured: np.ndarray  # whether enough of the people carry both minor alleles
    degrees_of_freedom: int


@dataclass(frozen=True)
class LeadsLd:
    """The genotypes of the top leads in a subsample of the people."""

    subsample: np.ndarray  # in rank order
    covariates: np.ndarray  # of those people

    def __len__(self) -> int:
        return len(self.subsample)

    @property
    def degrees_of_freedom(self) -> int:
        return max(self.covariates.shape[0] - self.covariates.shape[1], 1)

    @cached_property
    def minor_alleles(self) -> np.ndarray:
        if self.subsample.dtype != np.uint8:  # centred dosages: k carriers give a Σv⁴ of 1 / k
            fourths = (self.unit_vectors(np.arange(len(self))) ** 4).sum(axis=1)
            return 1 / np.where(fourths > 0, fourths, np.inf)
        mean, _, called = PackedCalls(self.subsample).moments(np.arange(len(self.covariates)))
        return np.nan_to_num(np.minimum(mean, 2 - mean) * called)

    def unit_vectors(self, leads: np.ndarray) -> np.ndarray:
        return self._correlation.unit_vectors(leads)

    def pairs(self, leads: np.ndarray, others: np.ndarray) -> Pairs:
        """`leads` must be the last of `others`."""
        vectors, root = self.unit_vectors(others), np.float32(self.degrees_of_freedom**0.5)
        lead_rows = slice(-len(leads), None)
        is_carried = self.minor_alleles[others] >= _FEWEST_ALLELES
        r = vectors[lead_rows] @ vectors.T
        cubes = np.einsum("vp,vp,vp->v", vectors, vectors, vectors)
        # Two rare variants share a carrier far more often than the normal would have it. So r is
        # referred to a gamma of the same skewness, by Wilson and Hilferty's cube root.
        skew = root * np.outer(cubes[lead_rows], cubes)
        ratio = np.cbrt(1 + skew * root * r / 2)
        deviate = 3 * root * r / (1 + ratio + ratio * ratio) + skew / 6
        deviate = np.where(deviate * r > 0, deviate, 0)
        is_measured = np.outer(is_carried[lead_rows], is_carried)
        return Pairs(r, deviate, is_measured, self.degrees_of_freedom)

    @cached_property
    def _correlation(self) -> Correlation:
        return Correlation(self.subsample, np.arange(len(self)), self.covariates)


def linked_leads(ld: LeadsLd, chromosomes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each lead's most correlated higher lead (or -1), and the r²."""
    least = max(LEAST_R2, _LEAST_Z**2 / (_LEAST_Z**2 + ld.degrees_of_freedom))
    partner, best, alleles = np.full(len(ld), -1), np.full(len(ld), np.nan), ld.minor_alleles
    for chromosome in np.unique(chromosomes):
        leads = np.flatnonzero(chromosomes == chromosome)
        vectors = ld.unit_vectors(leads)
        for rows in batched(np.arange(len(leads)), _AT_ONCE):
            r2 = (vectors[rows] @ vectors.T) ** 2
            shared = r2 * np.outer(alleles[leads[rows]], alleles[leads]) >= _FEWEST_ALLELES**2
            r2 *= shared & (r2 >= least) & (np.arange(len(leads)) < rows[:, None])
            is_linked = r2.any(axis=1)
            partner[leads[rows[is_linked]]] = leads[r2[is_linked].argmax(axis=1)]
            best[leads[rows[is_linked]]] = np.minimum(r2[is_linked].max(axis=1), 1)
    return partner, best


def r2_with(
    subsample: np.ndarray, covariates: np.ndarray, lead: int, rows: np.ndarray
) -> np.ndarray:
    """Return NaN where either variant does not vary among the people."""
    both = LeadsLd(subsample[np.append(lead, rows)], covariates)
    vectors = both.unit_vectors(np.arange(len(both)))
    varies = np.count_nonzero(vectors, axis=1) > 0
    return np.where(varies[0] & varies[1:], (vectors[1:] @ vectors[0]) ** 2, np.nan)

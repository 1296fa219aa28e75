"""Which leads are in LD with a higher-ranked one, as one signal across a block's edge is."""

import numpy as np

from rcc_dask.models.chunks import PackedCalls
from rcc_dask.models.correlation import Correlation
from rcc_dask.records import runs

LEAST_R2 = 0.1
# Among thousands of pairs, chance gives a high r² if the people, or the carriers, are few.
_LEAST_Z = 5
_FEWEST_SHARED_ALLELES = 5
_AT_ONCE = 1024


def linked_leads(
    sketch: np.ndarray, covariates: np.ndarray, chromosomes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Given leads in rank order, return each one's closest partner above it (or -1), and the r²."""
    count, (n_people, n_terms) = len(sketch), covariates.shape
    least = max(LEAST_R2, _LEAST_Z**2 / (_LEAST_Z**2 + max(n_people - n_terms, 1)))
    mean, _, called = PackedCalls(sketch).moments(np.arange(n_people))
    alleles = np.nan_to_num(np.minimum(mean, 2 - mean) * called)
    partner, best = np.full(count, -1), np.full(count, np.nan)
    for chromosome in np.unique(chromosomes):
        own = np.flatnonzero(chromosomes == chromosome)
        vectors = Correlation(sketch, own, covariates).unit_vectors(np.arange(len(own)))
        for rows in runs(np.arange(len(own)), _AT_ONCE):
            r2 = (vectors[rows] @ vectors.T) ** 2
            shared = r2 * np.outer(alleles[own[rows]], alleles[own]) >= _FEWEST_SHARED_ALLELES**2
            r2 *= shared & (r2 >= least) & (np.arange(len(own)) < rows[:, None])
            found = r2.any(axis=1)
            partner[own[rows[found]]] = own[r2[found].argmax(axis=1)]
            best[own[rows[found]]] = np.minimum(r2[found].max(axis=1), 1)
    return partner, best

"""Normal noise that depends on the seed, the variant and the replicate alone."""

import numpy as np
from scipy import special

from rcc_dask.compiled import kernel
from rcc_dask.models.call_products import Weights
from rcc_dask.resampling.streams import Stream, generator

_WINDOWS = 2**14
# The sizes that a normal exceeds with probability 2⁻⁴⁸ to 1, at 64 points in each doubling.
_OCTAVES = 48
_CHANCES = np.append(np.outer(2.0 ** np.arange(-_OCTAVES, 0), 1 + np.arange(64) / 64), 1)
_SIZES = -special.ndtri(_CHANCES / 2)


def independent_noise(
    variants: np.ndarray, replicates: range, seed: int, stream: Stream = Stream.NOISE
) -> np.ndarray:
    """Return variants by replicates.

    A generator gives its numbers in sequence, which would tie them to the chunking. So each pair
    of indices is hashed instead (SplitMix64), and the hash looked up among normal quantiles.
    """
    key = generator(seed, stream).integers(2**64, dtype=np.uint64)
    return _hashed_normals(variants.astype(np.uint64), np.array(replicates, np.uint64), key, _SIZES)


@kernel
def _hashed_normals(
    variants: np.ndarray, replicates: np.ndarray, key: np.uint64, sizes: np.ndarray
) -> np.ndarray:
    noise, u = np.empty((len(variants), len(replicates))), np.uint64
    for i in range(len(variants)):
        for k in range(len(replicates)):
            bits = ((variants[i] << u(32)) | replicates[k]) * u(0x9E3779B97F4A7C15) + key
            bits = (bits ^ (bits >> u(30))) * u(0xBF58476D1CE4E5B9)
            bits = (bits ^ (bits >> u(27))) * u(0x94D049BB133111EB)
            bits ^= bits >> u(31)
            # A float's exponent and first six bits number the table's cell; the rest interpolate.
            pattern = np.float64(np.int64(bits >> u(64 - _OCTAVES)) | 1).view(np.uint64)
            cell = (pattern >> u(46)) - u(1023 * 64)
            along = np.int64(pattern & u(2**46 - 1)) * 2.0**-46
            size = sizes[cell] + along * (sizes[cell + u(1)] - sizes[cell])
            noise[i, k] = size * (1 - 2 * np.int64(bits & u(1)))
    return noise


class PanelNoise:
    """Noise with a panel's LD: its standardised genotypes, times normal weights for its people.

    Shared weights would carry a small panel's chance correlations across the whole genome, and
    new ones for each neighbourhood would cost more than the product. So each takes a random
    window of a long row, which leaves the chance correlations of a panel of that length.
    """

    def __init__(self, n_people: int, replicates: range, seed: int) -> None:
        self._n_people, self._seed, self._count = n_people, seed, len(replicates)
        shape = (replicates.stop, _WINDOWS + n_people)
        rows = generator(seed, Stream.PANEL).standard_normal(shape, np.float32)
        self._weights = Weights(rows[replicates.start :])

    def of(self, subsample: np.ndarray, neighbourhoods: np.ndarray) -> np.ndarray:
        """Return variants by replicates. No variant's noise depends on which others are given."""
        if len(present := np.unique(neighbourhoods).tolist()) == 1:
            return self._within(subsample, *present)
        noise = np.empty((len(subsample), self._count), np.float32)
        for neighbourhood in present:
            inside = neighbourhoods == neighbourhood
            noise[inside] = self._within(subsample[inside], neighbourhood)
        return noise

    def _within(self, subsample: np.ndarray, neighbourhood: int) -> np.ndarray:
        start = generator(self._seed, Stream.PANEL, neighbourhood).integers(_WINDOWS)
        return self._weights.times(subsample, self._n_people, int(start))

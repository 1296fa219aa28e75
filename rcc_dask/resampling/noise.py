"""Normal noise that depends on the seed, the variant and the replicate alone."""

import numpy as np

from rcc_dask.resampling.streams import Stream, generator

_WINDOWS = 2**14


def independent_noise(
    variants: np.ndarray, replicates: range, seed: int, stream: Stream = Stream.NOISE
) -> np.ndarray:
    """Return variants by replicates.

    A generator gives its numbers in sequence, which would tie them to the chunking. So each pair
    of indices is hashed instead (SplitMix64), and the hash made normal (Box and Muller).
    """
    key = generator(seed, stream).integers(2**64, dtype=np.uint64)
    pairs = (variants.astype(np.uint64)[:, None] << 32) | np.array(replicates, np.uint64)
    bits = pairs * np.uint64(0x9E3779B97F4A7C15) + key
    bits = (bits ^ (bits >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> 27)) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> 31
    radius = np.sqrt(-2 * np.log(((bits >> 24).astype(np.int64) + 0.5) * 2.0**-40))
    angle = (bits & 0xFFFFFF).astype(np.float32) * np.float32(2 * np.pi * 2.0**-24)
    return radius * np.cos(angle)


class PanelWeights:
    """Normal weights for a panel's people, whose product with standardised genotypes has their LD.

    Shared weights would carry a small panel's chance correlations across the whole genome, and
    new ones for each neighbourhood would cost more than the product. So each takes a random
    window of a long row, which leaves the chance correlations of a panel of that length.
    """

    def __init__(self, n_people: int, replicates: int, seed: int) -> None:
        self._n_people, self._seed = n_people, seed
        shape = (replicates, _WINDOWS + n_people)
        self._rows = generator(seed, Stream.PANEL).standard_normal(shape, np.float32)

    def of(self, neighbourhood: int) -> np.ndarray:
        """Return people by replicates."""
        start = generator(self._seed, Stream.PANEL, neighbourhood).integers(_WINDOWS)
        return self._rows[:, start : start + self._n_people].T

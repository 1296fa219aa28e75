"""Normal noise that depends on the seed, the variant and the replicate alone."""

import numpy as np

from rcc_dask.resampling.streams import Stream, generator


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


def panel_weights(neighbourhood: int, n_people: int, replicates: int, seed: int) -> np.ndarray:
    """Return people by replicates, whose product with standardised genotypes has their LD.

    Each neighbourhood has its own: shared ones would carry a small panel's chance correlations
    across the whole genome.
    """
    rng = generator(seed, Stream.PANEL, neighbourhood)
    return rng.standard_normal((replicates, n_people), np.float32).T

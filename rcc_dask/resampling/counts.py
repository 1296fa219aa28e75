"""How often each replicate draws each unit."""

import numpy as np

from rcc_dask.resampling.streams import Stream, generator


def draw_counts(n_units: int, replicates: int, seed: int) -> np.ndarray:
    """Return replicates by units. A row depends on the seed and its own index alone."""
    rng = generator(seed, Stream.COUNTS)
    return rng.multinomial(n_units, np.full(n_units, 1 / n_units), size=replicates)

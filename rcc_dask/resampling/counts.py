"""How often each replicate draws each unit."""

import numpy as np

from rcc_dask.resampling.streams import Stream, generator


def draw_counts(units_per_group: list[int], replicates: int, seed: int) -> np.ndarray:
    """Return replicates by units, drawn within groups.

    A row depends on the seed and its own index alone.
    """
    return np.hstack(
        [
            generator(seed, Stream.COUNTS, group).multinomial(n, np.full(n, 1 / n), size=replicates)
            for group, n in enumerate(units_per_group)
        ]
    )


def draw_rows(groups: np.ndarray, seed: int, replicate: int) -> np.ndarray:
    """Return one resample: each row is replaced by a random one of its own group."""
    sizes = np.bincount(groups)
    picks = generator(seed, Stream.ROWS, replicate).integers(sizes[groups])
    return np.argsort(groups, kind="stable")[(sizes.cumsum() - sizes)[groups] + picks]

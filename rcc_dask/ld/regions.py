"""--blocks ld: from a cohort's or a panel's genotypes to the regions of a BED file."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError
from rcc_dask.ld.between_leads import LeadsLd
from rcc_dask.ld.correlation import Correlation
from rcc_dask.ld.cutting import FINEST_STEP, cut_chromosome
from rcc_dask.models.chunks import Chunk
from rcc_dask.records import MapOver

_LEAST_MAF = 0.02


def ld_regions(
    read: Callable[[range], Chunk],
    chunks: Sequence[range],
    places: pd.DataFrame,
    people: np.ndarray,
    map_over: MapOver = map,
) -> pd.DataFrame:
    """Return `chromosome`, `start` and `stop`. `places` has every variant's position."""
    chromosome, position = places.chromosome.astype("category").cat, places.position.to_numpy()
    codes, ones = chromosome.codes.to_numpy(), np.ones((len(people), 1))

    def common(variants: range) -> tuple[np.ndarray, np.ndarray]:
        """Return the common variants, thinned to the cuts' resolution, and their LD subsample."""
        subsample, rows = read(variants).subsample(people), np.arange(variants.start, variants.stop)
        is_common = LeadsLd(subsample, ones).minor_alleles >= _LEAST_MAF * 2 * len(people)
        rows = rows[is_common & (position[rows] > 0)]
        step = (codes[rows].astype(np.int64) << 40) + position[rows] // FINEST_STEP
        rows = rows[np.unique(step, return_index=True)[1]]
        return rows, subsample[rows - variants.start]

    rows, subsample = map(np.concatenate, zip(*map_over(common, chunks), strict=True))
    if not len(rows):
        raise InputError(
            f"--blocks ld: no variant has a minor allele frequency of {_LEAST_MAF} or more, so LD "
            "cannot be measured. Give a window, such as 1Mb."
        )
    order = np.lexsort((position[rows], codes[rows]))

    def cut(members: np.ndarray) -> pd.DataFrame:
        ends = cut_chromosome(
            position[rows[members]].astype(np.int64), Correlation(subsample, members, ones)
        )
        name = chromosome.categories[codes[rows[members[0]]]]
        return pd.DataFrame({"chromosome": name, "start": ends[:, 0], "stop": ends[:, 1]})

    by_chromosome = np.split(order, 1 + np.flatnonzero(np.diff(codes[rows[order]])))
    return pd.concat(map_over(cut, by_chromosome), ignore_index=True)

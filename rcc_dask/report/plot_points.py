"""The points of the Manhattan and QQ plots, thinned to those that can be told apart."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcc_dask.inputs.chromosomes import natural_order
from rcc_dask.methods.interface import Observed
from rcc_dask.models.t_distribution import neg_log_10_p

_COLUMNS, _ROWS = 700, 150  # of the grid in which each cell keeps one point
_GAP = 0.004  # between chromosomes, as a share of the genome


@dataclass(frozen=True)
class Manhattan:
    """Places run from 0 to 1, and heights are −log₁₀ p."""

    points: np.ndarray  # place and height, by points
    leads: np.ndarray  # the same, in rank order
    threshold: float
    chromosomes: list[str]  # none if the variants have no positions
    edges: np.ndarray


def manhattan_points(
    places: pd.DataFrame | None, observed: Observed, leads: np.ndarray, cutoff: float
) -> Manhattan:
    """`places` has every variant's chromosome and position."""
    size, names, edges = np.abs(observed.z), list[str](), np.array([0.0, 1.0])
    if places is None:
        place = (np.arange(len(size)) + 0.5) / len(size)
    else:
        place, names, edges = _along_genome(places.iloc[observed.variants])
    row = (size / max(size.max(), 1) * np.minimum(size, 50) / min(max(size.max(), 1), 50)) * _ROWS
    grid = np.full((_COLUMNS + 1, _ROWS + 1), -1)
    grid[(place * _COLUMNS).astype(int), row.astype(int)] = np.arange(len(size))
    points, marked = (
        np.array([place[rows], neg_log_10_p(size[rows], observed.df)])
        for rows in (grid[grid >= 0], np.searchsorted(observed.variants, leads))
    )
    return Manhattan(points, marked, neg_log_10_p(np.array([cutoff]), observed.df)[0], names, edges)


def quantiles(observed: Observed) -> np.ndarray | None:
    """Return ranks, and the −log₁₀ p at each. A file cut to its hits has no known ranks."""
    if observed.is_cut:
        return None
    size = np.sort(np.abs(observed.z))[::-1]
    ranks = np.unique(np.geomspace(1, len(size), _COLUMNS).round().astype(int))
    return np.array([ranks, neg_log_10_p(size[ranks - 1], observed.df)])


def _along_genome(places: pd.DataFrame) -> tuple[np.ndarray, list[str], np.ndarray]:
    spans = places.groupby("chromosome", observed=True).position.agg(["min", "max"])
    spans = spans.loc[sorted(spans.index, key=natural_order)]
    lengths = (spans["max"] - spans["min"] + 1).to_numpy(float)
    gap = _GAP * lengths.sum()
    edges = np.append(0, np.cumsum(lengths + gap))
    own = pd.Index(list(spans.index)).get_indexer(places.chromosome.cat.categories)
    starts = (edges[:-1] + gap / 2 - spans["min"].to_numpy())[own]
    place = starts[places.chromosome.cat.codes] + places.position.to_numpy()
    return place / edges[-1], list(spans.index), edges / edges[-1]

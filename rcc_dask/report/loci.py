"""The points of the regional plots: the variants around each of the top independent hits."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcc_dask.methods.interface import Observed
from rcc_dask.models.t_distribution import neg_log_10_p
from rcc_dask.records import pieces

_MOST_LOCI = 6
# Base pairs. A plot widens to include the lead's echoes, and enough points of a sparse array.
_FLANK, _WIDEST_FLANK, _FEWEST_POINTS = 500_000, 10_000_000, 80
_COLUMNS, _ROWS = 300, 100  # of the grid in which each cell keeps its strongest point

R2With = Callable[[int, np.ndarray], np.ndarray]  # of one variant with others; NaN if unknown


@dataclass(frozen=True)
class Locus:
    rank: int
    span: tuple[int, int]
    points: np.ndarray  # position, −log₁₀ p, and r² with the lead
    lead: np.ndarray  # position and −log₁₀ p
    echoes: np.ndarray  # the same, of the hits that are not independent of it


def top_loci(
    intervals: pd.DataFrame,
    is_hit: np.ndarray,
    leads: np.ndarray,
    places: pd.DataFrame | None,
    observed: Observed,
    r2_with: R2With | None,
) -> list[Locus]:
    """`places` has every variant's chromosome and position. The top lead is shown in any case."""
    if places is None:
        return []
    codes, position = places.chromosome.cat.codes.to_numpy(), places.position.to_numpy()
    is_shown = intervals.independent.to_numpy() & (is_hit | (np.arange(len(leads)) == 0))
    ranks = np.flatnonzero(is_shown)[:_MOST_LOCI]

    def points(variants: np.ndarray) -> np.ndarray:
        rows = np.searchsorted(observed.variants, variants)
        z = observed.beta[rows] / observed.standard_error[rows]
        return np.array([position[variants], neg_log_10_p(z, observed.df)])

    def around(lead: int) -> np.ndarray:
        on_chromosome = (part[codes[part] == codes[lead]] for part in pieces(observed.variants))
        return np.concatenate(
            [part[abs(position[part] - position[lead]) <= _WIDEST_FLANK] for part in on_chromosome]
        )

    def locus(row: int) -> Locus:
        lead, names = leads[row], intervals.echo_of.to_numpy(object)
        echoes = leads[is_hit & (names == intervals.variant.iloc[row])]
        echoes = echoes[codes[echoes] == codes[lead]]  # names may repeat
        near, centre = around(lead), int(position[lead])
        distance = np.abs(position[near] - centre)
        enough = np.sort(distance)[:_FEWEST_POINTS][-1]
        farthest = np.abs(position[echoes] - centre).max(initial=enough)
        flank = int(np.clip(1.1 * farthest, _FLANK, _WIDEST_FLANK))
        near, span = near[distance <= flank], (max(centre - flank, 0), centre + flank)
        near = near[_thinned(*points(near))]
        r2 = r2_with(lead, near) if r2_with else np.full(len(near), np.nan)
        shown = np.vstack([points(near), r2]), points(leads[[row]]), points(echoes)
        return Locus(row + 1, span, *shown)

    return list(map(locus, ranks))


def _thinned(position: np.ndarray, height: np.ndarray) -> np.ndarray:
    column = (position - position.min()) / (np.ptp(position) + 1) * _COLUMNS
    cell = column.astype(int) * (_ROWS + 1) + (height / (height.max() + 1e-9) * _ROWS).astype(int)
    order = np.argsort(-height, kind="stable")
    return np.sort(order[np.unique(cell[order], return_index=True)[1]])

"""The points of the Manhattan, QQ and regional plots, thinned to one for each cell of a grid."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcc_dask.inputs.chromosomes import natural_order
from rcc_dask.methods.interface import Observed
from rcc_dask.models.t_distribution import neg_log_10_p
from rcc_dask.records import pieces, slices

_COLUMNS, _ROWS = 700, 150  # of the grid in which each cell keeps one point
_GAP = 0.004  # between chromosomes, as a share of the genome
_MOST_LOCI = 6
# Base pairs. A plot widens to include the lead's echoes, and enough points of a sparse array.
_FLANK, _WIDEST_FLANK, _FEWEST_POINTS = 500_000, 10_000_000, 80
_LOCUS_COLUMNS, _LOCUS_ROWS = 300, 100  # each cell of this grid keeps its strongest point

R2With = Callable[[int, np.ndarray], np.ndarray]  # of one variant with others; NaN if unknown


@dataclass(frozen=True)
class Manhattan:
    """Places run from 0 to 1, and heights are −log₁₀ p."""

    points: np.ndarray  # place and height, by points
    leads: np.ndarray  # the same, in rank order
    threshold: float
    cutoff: float  # the same, as a z
    chromosomes: list[str]  # none if the variants have no positions
    edges: np.ndarray


@dataclass(frozen=True)
class Locus:
    rank: int
    span: tuple[int, int]
    points: np.ndarray  # position, −log₁₀ p, and r² with the lead
    lead: np.ndarray  # position and −log₁₀ p
    echoes: np.ndarray  # the same, of the hits that are not independent of it


def with_full_fits(observed: Observed, leads: np.ndarray, intervals: pd.DataFrame) -> Observed:
    """Return the results to plot, so that a block is over the threshold only if its lead is a hit.

    A logistic model's hits go by the full fit, which only the leads have. So a lead takes that z,
    and the variants that it outranks in its block are capped at it.
    """
    if "score_z" not in intervals:
        return observed
    assert observed.blocks is not None
    z, is_fitted = observed.z, np.isfinite(intervals.z.to_numpy())
    lead_rows = np.searchsorted(observed.variants, leads[is_fitted])
    full_z = intervals.z.to_numpy()[is_fitted]
    score_size, cap = np.full((2, observed.blocks.max() + 1), np.inf)
    score_size[observed.blocks[lead_rows]] = np.abs(z[lead_rows])
    cap[observed.blocks[lead_rows]] = np.abs(full_z)
    for rows in slices(len(z)):
        blocks = observed.blocks[rows]
        limit = np.where(np.abs(z[rows]) <= score_size[blocks], cap[blocks], np.inf)
        z[rows] = np.clip(z[rows], -limit, limit)
    z[lead_rows] = full_z
    return observed.with_estimates(z, np.broadcast_to(1.0, len(z)))


def manhattan_points(
    places: pd.DataFrame | None, observed: Observed, leads: np.ndarray, cutoff: float
) -> Manhattan:
    """`places` has every variant's chromosome and position."""
    count, names, edges = len(observed.beta), list[str](), np.array([0.0, 1.0])
    if places is not None:
        codes, position = places.chromosome.cat.codes.to_numpy(), places.position.to_numpy()
        starts, names, edges = _along_genome(places, observed.variants)

    def at(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        size = np.abs(observed.beta[rows] / observed.standard_error[rows])
        variants = observed.variants[rows]
        if places is None:
            return (rows + 0.5) / count, size
        return (starts[codes[variants]] + position[variants]) / edges[-1], size

    largest = max(
        1, *(np.abs(observed.beta[s] / observed.standard_error[s]).max() for s in slices(count))
    )
    grid = np.full((_COLUMNS + 1, _ROWS + 1), -1)
    for rows in (np.arange(batch.start, batch.stop) for batch in slices(count)):
        place, size = at(rows)
        height = (size / largest * np.minimum(size, 50) / min(largest, 50)) * _ROWS
        grid[(place * _COLUMNS).astype(int), height.astype(int)] = rows
    shown = at(grid[grid >= 0]), at(np.searchsorted(observed.variants, leads))
    points, marked = (np.array([place, neg_log_10_p(size, observed.df)]) for place, size in shown)
    threshold = neg_log_10_p(np.array([cutoff]), observed.df)[0]
    return Manhattan(points, marked, threshold, cutoff, names, edges / edges[-1])


def quantiles(observed: Observed) -> np.ndarray | None:
    """Return ranks, and the −log₁₀ p at each. A file cut to its hits has no known ranks."""
    if observed.is_truncated:
        return None
    size = observed.abs_z
    size.sort()
    ranks = np.unique(np.geomspace(1, len(size), _COLUMNS).round().astype(int))
    return np.array([ranks, neg_log_10_p(size[-ranks], observed.df)])


def _along_genome(
    places: pd.DataFrame, analysed: np.ndarray
) -> tuple[np.ndarray, list[str], np.ndarray]:
    """Return where position 0 lies for each category of chromosome, and their names and edges."""
    by_piece = [
        places.iloc[rows].groupby("chromosome", observed=True).position.agg(["min", "max"])
        for rows in pieces(analysed)
    ]
    spans = pd.concat(by_piece).groupby(level=0, observed=True).agg({"min": "min", "max": "max"})
    spans = spans.loc[sorted(spans.index, key=natural_order)]
    lengths = (spans["max"] - spans["min"] + 1).to_numpy(float)
    gap = _GAP * lengths.sum()
    edges = np.append(0, np.cumsum(lengths + gap))
    span_index = pd.Index(list(spans.index)).get_indexer(places.chromosome.cat.categories)
    starts = (edges[:-1] + gap / 2 - spans["min"].to_numpy())[span_index]
    return starts, list(spans.index), edges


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
        if observed.has_genes:
            block = observed.partition.block_of(np.searchsorted(observed.variants, [lead]))[0]
            members = observed.variants[observed.partition.members(int(block))]
            return members[codes[members] == codes[lead]]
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
    column = (position - position.min()) / (np.ptp(position) + 1) * _LOCUS_COLUMNS
    row = height / (height.max() + 1e-9) * _LOCUS_ROWS
    cell = column.astype(int) * (_LOCUS_ROWS + 1) + row.astype(int)
    order = np.argsort(-height, kind="stable")
    return np.sort(order[np.unique(cell[order], return_index=True)[1]])

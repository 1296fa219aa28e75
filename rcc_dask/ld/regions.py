"""--blocks ld: cutting each chromosome into regions where the least LD crosses."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError
from rcc_dask.ld.between_leads import LeadsLd
from rcc_dask.ld.correlation import Correlation
from rcc_dask.models.chunks import Chunk
from rcc_dask.records import MapOver, spread_over

_LEAST_MAF = 0.02
# A block's usual length is the shortest of these over whose quarter the mean r² decays to this.
_LENGTHS = 1_000_000 * 2 ** np.arange(6)
_DECAYED_R2 = 0.05
_SAMPLED_PAIRS = 512
_SHORTEST, _LONGEST = 0.25, 4  # times the usual length
_LENGTH_PENALTY = 0.1  # the cost of a block of twice that length; a random cut costs 1
_VARIANTS, _CANDIDATES = 400, 25  # kept by thinning, per usual length
_FINEST_STEP = _LENGTHS[0] // _VARIANTS
_PARTNERS = 128  # each variant is compared with this many beyond it, or up to twice as many
_CHANCE = 15  # the χ² up to which an r² is taken for noise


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
        step = (codes[rows].astype(np.int64) << 40) + position[rows] // _FINEST_STEP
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
        ends = _cut_chromosome(
            position[rows[members]].astype(np.int64), Correlation(subsample, members, ones)
        )
        name = chromosome.categories[codes[rows[members[0]]]]
        return pd.DataFrame({"chromosome": name, "start": ends[:, 0], "stop": ends[:, 1]})

    by_chromosome = np.split(order, 1 + np.flatnonzero(np.diff(codes[rows[order]])))
    return pd.concat(map_over(cut, by_chromosome), ignore_index=True)


def _cut_chromosome(position: np.ndarray, correlation: Correlation) -> np.ndarray:
    """Return each block's start and stop, given common variants in ascending order.

    A long stretch with no such variant is left in no block.
    """
    usual = _usual_length(position, correlation)
    blocks: list[tuple[int, int]] = []
    thinned = np.unique(position // (usual // _VARIANTS), return_index=True)[1]
    for rows in np.split(thinned, 1 + np.flatnonzero(np.diff(position[thinned]) > 2 * usual)):
        run, margin = position[rows], usual // 4
        crossing = _crossing(correlation, rows)
        cuts = _cheapest_cuts((run[1:] + run[:-1]) // 2, crossing, run[0], run[-1], usual)
        blocks += pairwise([max(run[0] - margin, 0), *cuts, run[-1] + margin])
    return np.array(blocks, np.int64)


def _usual_length(position: np.ndarray, correlation: Correlation) -> int:
    """The r² of distant variants, from sampling error and population structure, is subtracted."""
    sample = spread_over(np.arange(len(position)), _SAMPLED_PAIRS)
    vectors = correlation.unit_vectors(sample)

    def mean_r2(distance: float) -> float:
        partners = np.searchsorted(position, position[sample] + distance)
        if not (has_partner := partners < len(position)).any():
            return 0
        partner_vectors = correlation.unit_vectors(partners[has_partner])
        return float(np.mean(np.einsum("vp,vp->v", vectors[has_partner], partner_vectors) ** 2))

    background = mean_r2(np.ptp(position) / 2 + 1)
    for length in _LENGTHS:
        if mean_r2(length / 4) - background < _DECAYED_R2:
            return int(length)
    return int(_LENGTHS[-1])


def _crossing(correlation: Correlation, rows: np.ndarray) -> np.ndarray:
    """Return for each gap between the variants the Σr² of the pairs that span it."""
    increments = np.zeros(len(rows))
    for start in range(0, len(rows), _PARTNERS):
        vectors = correlation.unit_vectors(rows[start : start + 2 * _PARTNERS])
        r2 = np.triu(vectors[:_PARTNERS] @ vectors.T, 1) ** 2
        r2 = np.maximum(r2 - _CHANCE * correlation.chance_r2, 0)
        increments[start : start + _PARTNERS] += r2.sum(axis=1, dtype=float)
        increments[start : start + 2 * _PARTNERS] -= r2.sum(axis=0, dtype=float)
    return increments.cumsum()[:-1]


def _cheapest_cuts(
    gaps: np.ndarray, crossing: np.ndarray, first: int, last: int, usual: int
) -> list[int]:
    """Choose among the gaps, by dynamic programming, for little crossing LD and even lengths."""
    if not len(gaps):
        return []
    # Where variants are too sparse to be in LD, the lengths alone decide.
    crossing = crossing / max(float(np.median(crossing)), 1)
    order = np.argsort(crossing, kind="stable")
    best = order[np.unique(gaps[order] // (usual // _CANDIDATES), return_index=True)[1]]
    # The median stretch's best cut costs 0, or blocks would grow where LD crosses every gap.
    typical = np.median(crossing[order[np.unique(gaps[order] // usual, return_index=True)[1]]])
    place, cost = np.concatenate([[first], gaps[best], [last]]), np.pad(crossing[best] - typical, 1)
    total, previous = np.zeros(len(place)), np.zeros(len(place), int)
    earliest = np.searchsorted(place, place - _LONGEST * usual)
    for stop in range(1, len(place)):
        starts = slice(earliest[stop], stop)
        length = (place[stop] - place[starts]) / usual
        # A block that is too short is a last resort.
        options = total[starts] + _LENGTH_PENALTY * (length - 1) ** 2 + (length < _SHORTEST)
        chosen = options.argmin()
        previous[stop] = starts.start + chosen
        total[stop] = options[chosen] + cost[stop]
    cuts, stop = [], previous[-1]
    while stop:
        cuts.append(int(place[stop]))
        stop = previous[stop]
    return cuts[::-1]

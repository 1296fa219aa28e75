"""LD scores over windows wide enough for LD score regression, adjusted for population structure.

Structure correlates unlinked variants, and most of all those that it confounds most. Unadjusted
scores would attribute that confounding to polygenic signal.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rcc_dask.ld.correlation import Correlation
from rcc_dask.records import MapOver, spread_over

FEWEST_SAMPLED = 64  # in each window; in a large study, more of them add little
_PAIRS_IN_ALL = 1 << 25  # of a sampled variant and another in its window; this bounds the time
_PAIRS_IN_WINDOW = 1 << 20  # and this the memory
_FEWEST_IN_WINDOW = 400  # few variants to the megabase usually mean long LD
_MOST_IN_WINDOW = 20_000
_VARIANTS_FOR_PCS = 4096  # in each half of the genome


@dataclass(frozen=True)
class LdSample:
    rows: np.ndarray  # along the genome
    score: np.ndarray  # Σr² over the variant's window and the two beside it
    partner: np.ndarray  # the row of the other variant with which it is most correlated
    r: np.ndarray  # that correlation
    window: np.ndarray
    loadings: np.ndarray  # variants by the PCs that were taken out: their correlations
    in_mhc: np.ndarray | None = None


def sample_ld(
    correlation: Correlation,
    rows: np.ndarray,
    megabases: np.ndarray,
    map_over: MapOver = map,
    for_pcs: Correlation | None = None,
) -> LdSample:
    """`rows` run along the genome, and `megabases` labels each with the one that it lies in.

    The PCs and their loadings come from `for_pcs`, if that is given.
    """
    cuts = [0]
    for stop in [*(np.flatnonzero(np.diff(megabases)) + 1), len(rows)]:
        while stop - cuts[-1] >= _FEWEST_IN_WINDOW or cuts[-1] < stop == len(rows):
            cuts.append(min(stop, cuts[-1] + _MOST_IN_WINDOW))
    windows = [rows[start:stop] for start, stop in pairwise(cuts)]
    offsets = [_sampled_offsets(len(window), len(rows)) for window in windows]
    starts = np.cumsum([0, *map(len, offsets)])
    sampled = np.concatenate([window[at] for window, at in zip(windows, offsets, strict=True)])

    middle = len(windows) // 2  # this window is left out, so that no LD joins the two halves
    for_pcs = for_pcs or correlation
    pcs = for_pcs.shared_pcs(
        spread_over(rows[: cuts[middle]], _VARIANTS_FOR_PCS),
        spread_over(rows[cuts[middle + 1] :], _VARIANTS_FOR_PCS),
    )
    adjusted = correlation.given(np.column_stack([correlation.covariates, pcs]))
    loadings = np.empty((len(sampled), pcs.shape[1]), np.float32)

    def near(index: int) -> slice:
        return slice(starts[max(index - 1, 0)], starts[min(index + 2, len(windows))])

    def compare(index: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return Σr² over a window, and the closest in it, for the variants sampled around it."""
        window, inside = windows[index], np.arange(starts[index], starts[index + 1])
        if pcs.size:
            loadings[inside] = for_pcs.unit_vectors(sampled[inside]) @ pcs
        r = adjusted.between(sampled[near(index)], window)
        r[inside - near(index).start, offsets[index]] = 0
        r2 = r * r
        best = (r2 == r2.max(axis=1, keepdims=True)).argmax(axis=1)  # fast in either layout
        return r2.sum(axis=1, dtype=float), window[best], r[np.arange(len(r)), best]

    total, count = np.zeros((2, len(sampled)))
    partner, closest = np.full(len(sampled), -1), np.zeros(len(sampled), np.float32)
    for index, (sums, best, r) in enumerate(map_over(compare, range(len(windows)))):
        around = near(index)
        total[around] += sums
        count[around] += len(windows[index])
        wins = (r * r > closest[around] ** 2) | (partner[around] < 0)
        partner[around][wins], closest[around][wins] = best[wins], r[wins]
    score = 1 + (total - adjusted.chance_r2 * (count - 1)) / (1 - adjusted.chance_r2)
    window_of = np.repeat(range(len(windows)), np.diff(starts))
    return LdSample(sampled, score, partner, closest, window_of, loadings)


def _sampled_offsets(in_window: int, in_all: int) -> np.ndarray:
    """Take every variant if that is cheap. A larger sample always contains the smallest."""
    affordable = min(_PAIRS_IN_ALL // in_all, _PAIRS_IN_WINDOW // in_window)
    return spread_over(np.arange(in_window), max(affordable // FEWEST_SAMPLED, 1) * FEWEST_SAMPLED)

"""LD scores of a sample of the variants, over windows wide enough for LD score regression."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rcc_dask.models.correlation import Correlation, spread_over
from rcc_dask.records import MapOver

_SAMPLED = 64  # in each window; in dense LD, more of them add little
_FEWEST_IN_WINDOW = 400  # few variants to the megabase usually mean long LD
_MOST_IN_WINDOW = 20_000


@dataclass(frozen=True)
class LdSample:
    rows: np.ndarray  # along the genome
    score: np.ndarray  # Σr² over the variant's window and the two beside it
    partner: np.ndarray  # the row of the other variant with which it is most correlated
    r: np.ndarray  # that correlation
    window: np.ndarray


def sample_ld(
    correlation: Correlation, rows: np.ndarray, megabases: np.ndarray, map_over: MapOver = map
) -> LdSample:
    """`rows` run along the genome, and `megabases` labels each with the one that it lies in."""
    cuts = [0]
    for stop in [*(np.flatnonzero(np.diff(megabases)) + 1), len(rows)]:
        while stop - cuts[-1] >= _FEWEST_IN_WINDOW or cuts[-1] < stop == len(rows):
            cuts.append(min(stop, cuts[-1] + _MOST_IN_WINDOW))
    windows = [rows[start:stop] for start, stop in pairwise(cuts)]
    sampled = [spread_over(own, _SAMPLED) for own in windows]
    starts, every = np.cumsum([0, *map(len, sampled)]), np.concatenate(sampled)

    def near(index: int) -> slice:
        return slice(starts[max(index - 1, 0)], starts[min(index + 2, len(windows))])

    def compare(index: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return Σr² over a window, and the closest in it, for the variants sampled around it."""
        own, around = windows[index], every[near(index)]
        r = correlation.between(around, own)
        itself = np.arange(starts[index], starts[index + 1]) - near(index).start
        r[itself, spread_over(np.arange(len(own)), _SAMPLED)] = 0
        r2 = r * r
        best = (r2 == r2.max(axis=1, keepdims=True)).argmax(axis=1)  # fast in either layout
        return r2.sum(axis=1, dtype=float), own[best], r[np.arange(len(r)), best]

    total, count = np.zeros((2, len(every)))
    partner, closest = np.full(len(every), -1), np.zeros(len(every), np.float32)
    for index, (sums, best, r) in enumerate(map_over(compare, range(len(windows)))):
        own = near(index)
        total[own] += sums
        count[own] += len(windows[index])
        wins = (r * r > closest[own] ** 2) | (partner[own] < 0)
        partner[own][wins], closest[own][wins] = best[wins], r[wins]
    score = 1 + (total - correlation.chance_r2 * (count - 1)) / (1 - correlation.chance_r2)
    return LdSample(every, score, partner, closest, np.repeat(range(len(windows)), np.diff(starts)))

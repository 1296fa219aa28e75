"""LD scores of a sample of the variants, over windows wide enough for LD score regression."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rcc_dask import records
from rcc_dask.models.correlation import Correlation, spread_over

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


def sample_ld(correlation: Correlation, rows: np.ndarray, megabases: np.ndarray) -> LdSample:
    """`rows` run along the genome, and `megabases` labels each with the one that it lies in."""
    cuts = [0]
    for stop in [*(np.flatnonzero(np.diff(megabases)) + 1), len(rows)]:
        while stop - cuts[-1] >= _FEWEST_IN_WINDOW or cuts[-1] < stop == len(rows):
            cuts.append(min(stop, cuts[-1] + _MOST_IN_WINDOW))
    windows = [rows[start:stop] for start, stop in pairwise(cuts)]
    vectors: dict[int, np.ndarray] = {}
    parts = []
    for index, own in enumerate(windows):
        near = range(len(windows))[max(index - 1, 0) : index + 2]
        vectors = {
            i: vectors[i] if i in vectors else correlation.unit_vectors(windows[i]) for i in near
        }
        sampled = spread_over(np.arange(len(own)), _SAMPLED)
        r = np.concatenate([vectors[index][sampled] @ vectors[i].T for i in near], axis=1)
        others, each = rows[cuts[near.start] : cuts[near.stop]], np.arange(len(sampled))
        r[each, cuts[index] - cuts[near.start] + sampled] = 0
        r2, chance = r * r, correlation.chance_r2
        score = 1 + (r2.sum(axis=1, dtype=float) - chance * (len(others) - 1)) / (1 - chance)
        best = r2.argmax(axis=1)
        parts.append(LdSample(own[sampled], score, others[best], r[each, best], each * 0 + index))
    return records.concatenate(parts)

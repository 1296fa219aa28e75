"""Products of standardised calls with weights for the people, without unpacking the calls.

Neighbours in LD differ in few people. So each variant's sum starts from that of its closest
predecessor, and only those people are added. The weights are whole numbers, so that no rounding
depends on the predecessor, or on where a run of variants starts.
"""

import numpy as np

from rcc_dask.compiled import kernel
from rcc_dask.models.chunks import PackedCalls
from rcc_dask.models.kernels.simd import count_bits, load, repeat, store

_ONE = 2**22  # Of normal weights for 512 people, a sum would overflow at 16 standard deviations.
_LANES = 128  # columns that are summed at once
_PREDECESSORS = 64
_LOW_BITS = np.uint64(0x5555555555555555)  # one for each person


class Weights:
    def __init__(self, columns: np.ndarray) -> None:
        """`columns` has a row for each column of the products."""
        self._count, places = columns.shape
        whole = np.pad(
            np.rint(columns * _ONE).astype(np.int32), [(0, -self._count % _LANES), (0, 0)]
        )
        self._groups = whole.reshape(-1, _LANES, places).transpose(0, 2, 1).copy()

    def times(self, calls: np.ndarray, n_people: int, start: int = 0) -> np.ndarray:
        """Return variants by columns, with the first person's weights at `start`.

        Each variant is centred and given a length of 1. A missing call is its mean.
        """
        mean, sum_of_squares, called = PackedCalls(calls).moments(np.arange(n_people))
        present = np.packbits(np.arange(8 * calls.shape[1]) < 2 * n_people, bitorder="little")
        words = np.ascontiguousarray(calls).view(np.uint64)
        people = present.view(np.uint64) & _LOW_BITS
        low, high = words & people, words >> np.uint64(1) & people
        # Counting the rarer allele makes the sums short, and variants in LD alike.
        turn = np.where(mean[:, None] > 1, np.uint64(0), people)
        twos = (low ^ turn) & (high ^ turn)

        def summed(counts: np.ndarray) -> np.ndarray:
            return _weighted_sums(*_differences(counts), self._groups, start)

        sums = summed(twos << np.uint64(1) | high & ~low)
        of_missing = summed(low & ~high) if called.min() < n_people else sums[:0]
        norm = np.sqrt(np.where(sum_of_squares > 0, sum_of_squares, np.inf))
        scale = np.where(mean > 1, -1, 1) / norm / _ONE
        minor, of_all = np.nan_to_num(np.minimum(mean, 2 - mean)), summed(people[None])
        return _standardised(sums, of_missing, of_all[0, : self._count], minor, scale)


@kernel
def _differences(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """`counts` has two bits a person. Return each row's closest predecessor, or -1 if a row of
    zeros is closer; and, end to end, the people who differ from it and by how much."""
    (n_rows, n_words), u = counts.shape, np.uint64
    closest, ends = np.full(n_rows, -1), np.zeros(n_rows + 1, np.int64)
    people, steps = np.empty(32 * counts.size, np.int32), np.empty(32 * counts.size, np.int32)
    end, carriers = 0, np.zeros(n_rows, np.int64)
    for row in range(n_rows):
        current = counts[row]
        for word in range(n_words):
            carriers[row] += count_bits(current[word])
        least = carriers[row]
        for other in range(row - 1, max(row - _PREDECESSORS, 0) - 1, -1):
            if abs(carriers[other] - carriers[row]) >= least:  # the distance is at least that
                continue
            earlier, distance = counts[other], 0
            for word in range(n_words):
                unlike = current[word] ^ earlier[word]
                distance += count_bits((unlike | unlike >> u(1)) & _LOW_BITS)
            if distance < least:
                least, closest[row] = distance, other
        for word in range(n_words):
            before = counts[closest[row], word] if closest[row] >= 0 else u(0)
            unlike = current[word] ^ before
            unlike = (unlike | unlike >> u(1)) & _LOW_BITS
            while unlike:
                bit = u(count_bits(~unlike & (unlike - u(1))))
                people[end] = 32 * word + np.int64(bit >> u(1))
                steps[end] = np.int64(current[word] >> bit & u(3)) - np.int64(before >> bit & u(3))
                end += 1
                unlike &= unlike - u(1)
        ends[row + 1] = end
    return closest, ends, people, steps


@kernel
def _weighted_sums(
    closest: np.ndarray,
    ends: np.ndarray,
    people: np.ndarray,
    steps: np.ndarray,
    weights: np.ndarray,
    start: int,
) -> np.ndarray:
    """`weights` is groups of columns by places by lanes, and the first person is at `start`."""
    width = len(weights) * _LANES
    sums = np.empty((len(closest), width), np.int32)
    for group in range(len(weights)):
        group_weights = weights[group]
        for row in range(len(closest)):
            total = repeat(np.int32(0), _LANES)
            if closest[row] >= 0:
                total = load(sums, closest[row] * width + group * _LANES, _LANES)
            for i in range(ends[row], ends[row + 1]):
                place = (start + people[i]) * _LANES
                total += repeat(steps[i], _LANES) * load(group_weights, place, _LANES)
            store(sums, row * width + group * _LANES, total)
    return sums


@kernel
def _standardised(
    sums: np.ndarray,
    of_missing: np.ndarray,
    of_all: np.ndarray,
    mean: np.ndarray,
    scale: np.ndarray,
) -> np.ndarray:
    products, none = np.empty((len(sums), len(of_all)), np.float32), np.zeros_like(sums[0])
    for row in range(len(sums)):
        row_sums, out = sums[row], products[row]
        lacking = of_missing[row] if len(of_missing) else none
        centre, factor = mean[row], scale[row]
        for k in range(len(of_all)):
            out[k] = (row_sums[k] - centre * (np.float64(of_all[k]) - lacking[k])) * factor
    return products

"""Normal noise with a reference panel's LD: its standardised genotypes times random weights.

Neighbours in LD differ in few people. So each variant's sum starts from that of its closest
predecessor, and only those people are added. The weights are whole numbers, so that no rounding
depends on the predecessor, or on where a run of variants starts.
"""

import numpy as np

from rcc_dask.compiled import kernel
from rcc_dask.models.chunks import PackedCalls
from rcc_dask.models.kernels.simd import count_bits, load, repeat, store
from rcc_dask.resampling.streams import Stream, generator

_WINDOWS = 2**14
_ONE = 2**22  # as a weight. In 512 people, a sum would overflow at 16 standard deviations.
_LANES = 128  # replicates that are summed at once
_PREDECESSORS = 64
_LOW_BITS = np.uint64(0x5555555555555555)  # one for each person


class PanelNoise:
    """Shared weights would carry a small panel's chance correlations across the whole genome, and
    new ones for each neighbourhood would cost more than the product. So each takes a random
    window of a long row, which leaves the chance correlations of a panel of that length.
    """

    def __init__(self, n_people: int, replicates: range, seed: int) -> None:
        self._n_people, self._count, self._seed = n_people, len(replicates), seed
        shape = (replicates.stop, _WINDOWS + n_people)
        rows = generator(seed, Stream.PANEL).standard_normal(shape, np.float32)[replicates.start :]
        rows = np.pad(np.rint(rows * _ONE).astype(np.int32), [(0, -len(rows) % _LANES), (0, 0)])
        self._weights = rows.reshape(-1, _LANES, shape[1]).transpose(0, 2, 1).copy()

    def weights(self, neighbourhood: int) -> np.ndarray:
        """Return people by replicates."""
        own = self._weights[:, self._start(neighbourhood) :][:, : self._n_people]
        return np.hstack(list(own))[:, : self._count] / _ONE

    def of(self, sketch: np.ndarray, neighbourhood: int) -> np.ndarray:
        """Return variants by replicates. Each variant must vary, and a missing call is its mean."""
        mean, spread, called = PackedCalls(sketch).moments(np.arange(self._n_people))
        words, start = np.ascontiguousarray(sketch).view(np.uint64), self._start(neighbourhood)
        present = np.packbits(
            np.arange(8 * sketch.shape[1]) < 2 * self._n_people, bitorder="little"
        )
        people = present.view(np.uint64) & _LOW_BITS
        low, high = words & people, words >> np.uint64(1) & people
        # Counting the rarer allele makes the sums short, and variants in LD alike.
        turn = np.where(mean > 1, people[:, None], np.uint64(0)).T
        twos = (low ^ people ^ turn) & (high ^ people ^ turn)
        sums = self._sums(twos << np.uint64(1) | high & ~low, start)
        of_missing = self._sums(low & ~high, start) if called.min() < self._n_people else sums[:0]
        [of_all] = self._sums(people[None], start)
        scale = np.where(mean > 1, -1, 1) / np.sqrt(spread) / _ONE
        minor = np.minimum(mean, 2 - mean)
        return _standardised(sums, of_missing, of_all[: self._count], minor, scale)

    def _start(self, neighbourhood: int) -> int:
        return int(generator(self._seed, Stream.PANEL, neighbourhood).integers(_WINDOWS))

    def _sums(self, counts: np.ndarray, start: int) -> np.ndarray:
        return _weighted_sums(*_differences(np.ascontiguousarray(counts)), self._weights, start)


@kernel
def _differences(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """`counts` has two bits a person. Return each row's closest predecessor, or -1 if a row of
    zeros is closer; and, end to end, the people who differ from it and by how much."""
    (n_rows, n_words), u = counts.shape, np.uint64
    closest, ends = np.full(n_rows, -1), np.zeros(n_rows + 1, np.int64)
    people, steps = np.empty(32 * counts.size, np.int32), np.empty(32 * counts.size, np.int32)
    end = 0
    for row in range(n_rows):
        own, least = counts[row], 0
        for word in range(n_words):
            least += count_bits(own[word])
        for other in range(row - 1, max(row - _PREDECESSORS, 0) - 1, -1):
            theirs, distance = counts[other], 0
            for word in range(n_words):
                unlike = own[word] ^ theirs[word]
                distance += count_bits((unlike | unlike >> u(1)) & _LOW_BITS)
            if distance < least:
                least, closest[row] = distance, other
        for word in range(n_words):
            before = counts[closest[row], word] if closest[row] >= 0 else u(0)
            unlike = own[word] ^ before
            unlike = (unlike | unlike >> u(1)) & _LOW_BITS
            while unlike:
                bit = u(count_bits(~unlike & (unlike - u(1))))
                people[end] = 32 * word + np.int64(bit >> u(1))
                steps[end] = np.int64(own[word] >> bit & u(3)) - np.int64(before >> bit & u(3))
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
    """`weights` is groups of replicates by places by lanes, and the first person is at `start`."""
    width = len(weights) * _LANES
    sums = np.empty((len(closest), width), np.int32)
    for group in range(len(weights)):
        own = weights[group]
        for row in range(len(closest)):
            total = repeat(np.int32(0), _LANES)
            if closest[row] >= 0:
                total = load(sums, closest[row] * width + group * _LANES, _LANES)
            for i in range(ends[row], ends[row + 1]):
                total += repeat(steps[i], _LANES) * load(own, (start + people[i]) * _LANES, _LANES)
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
    noise, none = np.empty((len(sums), len(of_all)), np.float32), np.zeros_like(sums[0])
    for row in range(len(sums)):
        own, lacking, out = sums[row], of_missing[row] if len(of_missing) else none, noise[row]
        centre, factor = mean[row], scale[row]
        for k in range(len(of_all)):
            out[k] = (own[k] - centre * (np.float64(of_all[k]) - lacking[k])) * factor
    return noise

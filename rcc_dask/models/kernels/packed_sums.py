"""The sums that take most of a run's time, straight from two-bit calls.

Their plain versions are `moments`, `products` and `unit_sums` of `DenseValues`.
"""

from typing import Any

import numba
import numpy as np

from rcc_dask.compiled import kernel
from rcc_dask.models.columns import COLUMNS
from rcc_dask.models.kernels.simd import (
    count_bits,
    load,
    lowest_bit,
    prefetch,
    repeat,
    store,
    where_set,
)
from rcc_dask.models.packing import LOW_BITS

TABLE = 261  # rows for a byte: a few over 256, so that the four tables do not evict each other
STRIP = 16  # calls in a 32-bit word, and words in a cache line
_BITS = np.array([1 << 2 * lane + bit for bit in (0, 1) for lane in range(STRIP)], np.uint32)


@kernel
def count_calls(words: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Count each variant's missing, one-copy and no-copy calls among the masked people."""
    counts = np.empty((3, len(words)), np.int64)
    for variant in range(len(words)):
        row = words[variant]
        low_set = high_set = both_set = 0
        for i in range(len(mask)):
            low, high = row[i] & mask[i], (row[i] >> np.uint64(1)) & mask[i]
            low_set += count_bits(low)
            high_set += count_bits(high)
            both_set += count_bits(low & high)
        counts[0, variant] = low_set - both_set
        counts[1, variant] = high_set - both_set
        counts[2, variant] = both_set
    return counts


@kernel
def looked_up_sums(
    words: np.ndarray,
    rows: np.ndarray,
    powers: np.ndarray,
    columns: np.ndarray,
    tables: np.ndarray,
    sums: np.ndarray,
) -> np.ndarray:
    """Add Σ copies ** powers × columns to each variant's 16 sums. Say which lack a call.

    A byte holds four people's codes. So the sums of their columns are tabulated for every byte,
    and each variant then adds one row of that table, in place of four products. A missing call is
    read as no copies, which leaves 81 bytes, whose rows fit in the fastest cache.
    """
    n_words, gaps = len(columns) // STRIP, np.zeros(len(rows), np.uint32)
    values = np.array([2.0, 0, 1, 0]).reshape(4, 1) ** powers
    band = np.empty((STRIP, len(rows) + 16), np.uint32)  # the padding spreads it over the cache
    for start in range(0, n_words, STRIP):
        width = min(STRIP, n_words - start)
        for variant in range(len(rows)):
            # Rows are too far apart for the processor to foresee the next.
            prefetch(words, rows[variant] * words.shape[1] + start + 2 * STRIP)
            line, changed = words[rows[variant], start : start + width], 0
            for i in range(width):
                band[i, variant] = word = line[i] | (line[i] & 0x55555555) << 1
                changed |= word ^ line[i]
            gaps[variant] |= changed
        for i in range(width):
            for byte in range(4):
                _tabulate(columns, STRIP * (start + i) + 4 * byte, values, tables, TABLE * byte)
            line = band[i]
            for variant in range(len(rows)):
                word, total = np.int64(line[variant]), load(sums, variant * COLUMNS, COLUMNS)
                for byte in range(4):
                    entry = TABLE * byte + (word >> 8 * byte & 255)
                    total += load(tables, entry * COLUMNS, COLUMNS)
                store(sums, variant * COLUMNS, total)
    return gaps > 0


@numba.njit(inline="always")
def _tabulate(columns: Any, person: int, values: Any, tables: Any, start: int) -> None:
    w, place = COLUMNS, person * COLUMNS
    a, b = load(columns, place, COLUMNS), load(columns, place + w, COLUMNS)
    c, d = load(columns, place + 2 * w, COLUMNS), load(columns, place + 3 * w, COLUMNS)
    for fourth in (0, 2, 3):
        for third in (0, 2, 3):
            last = d * load(values, fourth * w, COLUMNS) + c * load(values, third * w, COLUMNS)
            for second in (0, 2, 3):
                rest = last + b * load(values, second * w, COLUMNS)
                entry = (start + 64 * fourth + 16 * third + 4 * second) * w
                store(tables, entry, rest + a * load(values, 0, COLUMNS))
                store(tables, entry + 2 * w, rest + a)
                store(tables, entry + 3 * w, rest)


@kernel
def missing_sums(
    words: np.ndarray, rows: np.ndarray, has_gaps: np.ndarray, columns: np.ndarray, sums: np.ndarray
) -> None:
    """Add to `sums` the columns of each variant's people without a call. Words have 64 bits."""
    u, n_words = np.uint64, len(columns) // 32
    for start in range(0, n_words, 128):  # people whose columns stay in the cache
        for variant in range(len(rows)):
            if not has_gaps[variant]:
                continue
            line = words[rows[variant], start : min(start + 128, n_words)]
            total = load(sums, variant * COLUMNS, COLUMNS)
            for i in range(len(line)):
                missing = line[i] & ~(line[i] >> u(1)) & LOW_BITS
                while missing:
                    person = 32 * (start + i) + (lowest_bit(missing) >> 1)
                    total += load(columns, person * COLUMNS, COLUMNS)
                    missing &= missing - u(1)
            store(sums, variant * COLUMNS, total)


@kernel
def turned(words: np.ndarray) -> np.ndarray:
    """Return a strip for each 16 variants; see `_turn`."""
    strips = np.empty((-(-len(words) // STRIP), STRIP, words.shape[1]), np.uint32)
    for i in range(len(strips)):
        _turn(words, np.arange(i * STRIP, min(i * STRIP + STRIP, len(words))), strips[i])
    return strips


@kernel
def gathered(strips: np.ndarray, people: np.ndarray) -> np.ndarray:
    """Return packed rows of a multiple of 32 people, from strips. Turning twice restores rows."""
    width, places = len(people) // STRIP, _places(people, strips.shape[2])
    words, picked = (
        np.empty((STRIP * len(strips), width), np.uint32),
        np.empty((STRIP, width), "u4"),
    )
    for i in range(len(strips)):
        strip = strips[i].ravel()
        for lane in range(STRIP):
            for j in range(width):
                picked[lane, j] = strip[places[STRIP * j + lane]]
        _turn(picked, np.arange(STRIP), words[STRIP * i : STRIP * i + STRIP])
    return words


@kernel
def unit_sums(
    words: np.ndarray,
    rows: np.ndarray,
    centred: np.ndarray,
    people: np.ndarray,
    bounds: np.ndarray,
    trait: np.ndarray,
    scale: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return each unit's Σg² and Σgy, for g = scale × the centred call, in single precision.

    `centred` holds the values of 0, 1 and 2 copies, for a multiple of 16 variants.
    """
    width, zero, is_scaled = centred.shape[1], repeat(np.float32(0), STRIP), (scale != 1).any()
    squares = np.empty((len(bounds) - 1, width), np.float32)
    products = np.empty((len(bounds) - 1, width), np.float32)
    strip, places = np.zeros(STRIP * words.shape[1], np.uint32), _places(people, words.shape[1])
    for first in range(0, width, STRIP):
        _turn(words, rows[first : first + STRIP], strip.reshape(STRIP, words.shape[1]))
        key = _key(centred, first)
        for unit in range(len(bounds) - 1):
            square = product = zero
            for i in range(np.uint64(bounds[unit]), np.uint64(bounds[unit + 1])):
                g = _decoded(strip[places[i]], key)
                if is_scaled:
                    g = g * repeat(scale[i], STRIP)
                square += g * g
                product += g * repeat(trait[i], STRIP)
            store(squares, unit * width + first, square)
            store(products, unit * width + first, product)
    return squares, products


@numba.njit(inline="always")
def _key(centred: np.ndarray, first: int) -> Any:
    """Return, for a strip, each variant's two bits and the values of 0, 1 and 2 copies."""
    bits, width = _BITS, centred.shape[1]
    none, one = load(centred, first, STRIP), load(centred, width + first, STRIP)
    two = load(centred, 2 * width + first, STRIP)
    return load(bits, 0, STRIP), load(bits, STRIP, STRIP), none, one, two


@numba.njit(inline="always")
def _decoded(calls: Any, key: Any) -> Any:
    (low, high, none, one, two), word = key, repeat(calls, STRIP)
    more = where_set(word, low, repeat(np.float32(0), STRIP), two)
    return where_set(word, high, where_set(word, low, none, one), more)


@kernel
def _places(people: np.ndarray, width: int) -> np.ndarray:
    """Return where `_turn` puts each person."""
    places = np.empty(len(people), np.uint32)
    for i in range(len(people)):
        places[i] = (people[i] & 15) * width + (people[i] >> 4)
    return places


@kernel
def _turn(words: np.ndarray, rows: np.ndarray, strip: np.ndarray) -> None:
    """Transpose 16 variants by 16 people, so that strip[p % 16, p // 16] has person p's calls."""
    for start in range(0, words.shape[1], 256):  # what fits in the fastest cache
        stop = min(start + 256, words.shape[1])
        for lane in range(len(rows)):
            source, target = words[rows[lane], start:stop], strip[lane, start:stop]
            for i in range(len(source)):
                target[i] = source[i]
        for step, pattern in ((8, 0x0000FFFF), (4, 0x00FF00FF), (2, 0x0F0F0F0F), (1, 0x33333333)):
            shift, mask = np.uint32(2 * step), np.uint32(pattern)
            for lane in range(STRIP):
                if not lane & step:
                    upper, lower = strip[lane, start:stop], strip[lane + step, start:stop]
                    for i in range(len(upper)):
                        swap = np.uint32((np.uint32(upper[i] >> shift) ^ lower[i]) & mask)
                        upper[i] ^= np.uint32(swap << shift)
                        lower[i] ^= swap

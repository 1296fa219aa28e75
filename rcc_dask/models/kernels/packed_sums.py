"""The sums that take most of a run's time, straight from two-bit calls.

Their plain versions are `moments`, `project` and `unit_sums` of `DenseValues`.
"""

from typing import Any

import numba
import numpy as np

from rcc_dask.compiled import kernel
from rcc_dask.models.kernels.simd import count_bits, load, prefetch, repeat, store, where_set

COLUMNS = 12  # that `looked_up_sums` takes at once
TRAITS = 4  # whose sums `unit_sums_of_traits` holds in registers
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
    values: np.ndarray,
    row_of: np.ndarray,
    columns: np.ndarray,
    first: int,
) -> np.ndarray:
    """Return values[codes] @ columns[row_of, first : first + 12]; a row of -1 counts as zeros.

    A byte holds four people's codes. So the sums of their columns are tabulated for every byte,
    and each variant then adds one row of that table, in place of four products.
    """
    sums = np.zeros((len(rows), COLUMNS))
    tables, own = np.zeros((4, 256, COLUMNS)), np.zeros(COLUMNS)
    band = np.empty((STRIP, len(rows) + 16), np.uint32)  # the padding spreads it over the cache
    for start in range(0, words.shape[1], STRIP):
        width = min(STRIP, words.shape[1] - start)
        for variant in range(len(rows)):
            # Rows are too far apart for the processor to foresee the next.
            ahead = rows[min(variant + 8, len(rows) - 1)] * words.shape[1] + start
            prefetch(words, ahead)
            prefetch(words, ahead + STRIP)
            line = words[rows[variant], start : start + width]
            for i in range(width):
                band[i, variant] = line[i]
        for i in range(width):
            for person in range(STRIP):
                row = row_of[STRIP * (start + i) + person]
                for j in range(min(COLUMNS, columns.shape[1] - first)):
                    own[j] = columns[row, first + j] if row >= 0 else 0
                _add_person(tables, person // 4 * 256, 1 << person % 4 * 2, values, own)
            line = band[i]
            for variant in range(len(rows)):
                word, total = np.int64(line[variant]), load(sums, variant * COLUMNS, COLUMNS)
                for byte in range(4):
                    entry = 256 * byte + (word >> 8 * byte & 255)
                    total += load(tables, entry * COLUMNS, COLUMNS)
                store(sums, variant * COLUMNS, total)
    return sums


@kernel
def _add_person(
    tables: np.ndarray, start: int, filled: int, values: np.ndarray, own: np.ndarray
) -> None:
    """Make a table of `filled` entries four times as long, with one more person's four codes."""
    if filled == 1:
        store(tables, start * COLUMNS, repeat(0.0, COLUMNS))
    for code in range(3, -1, -1):  # code 0 overwrites the entries that the others build on
        term = load(own, 0, COLUMNS) * repeat(values[code], COLUMNS)
        for i in range(start, start + filled):
            store(tables, (code * filled + i) * COLUMNS, load(tables, i * COLUMNS, COLUMNS) + term)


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


@kernel
def unit_sums_of_traits(
    words: np.ndarray,
    rows: np.ndarray,
    centred: np.ndarray,
    people: np.ndarray,
    bounds: np.ndarray,
    traits: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """As `unit_sums` with no scale, for traits that are given as groups by people by 4.

    Decoding is most of that work, and here is done once. Σgy comes as traits by strips by units.
    """
    width, n_units, zero = centred.shape[1], len(bounds) - 1, repeat(np.float32(0), STRIP)
    squares = np.empty((n_units, width), np.float32)
    products = np.empty((TRAITS * len(traits), width // STRIP, n_units, STRIP), np.float32)
    strip, places = np.zeros(STRIP * words.shape[1], np.uint32), _places(people, words.shape[1])
    calls = np.empty((np.diff(bounds).max(), STRIP), np.float32)
    for first in range(0, width, STRIP):
        _turn(words, rows[first : first + STRIP], strip.reshape(STRIP, words.shape[1]))
        key = _key(centred, first)
        for unit in range(n_units):
            start, size, square = np.uint64(bounds[unit]), bounds[unit + 1] - bounds[unit], zero
            for i in range(size):
                g = _decoded(strip[places[start + np.uint64(i)]], key)
                square += g * g
                store(calls, i * STRIP, g)
            store(squares, unit * width + first, square)
            for group in range(len(traits)):
                a = b = c = d = zero
                for i in range(size):
                    g, y = load(calls, i * STRIP, STRIP), traits[group, start + np.uint64(i)]
                    a, b = a + g * repeat(y[0], STRIP), b + g * repeat(y[1], STRIP)
                    c, d = c + g * repeat(y[2], STRIP), d + g * repeat(y[3], STRIP)
                place = TRAITS * group * squares.size + first * n_units + unit * STRIP
                for j, total in enumerate((a, b, c, d)):
                    store(products, place + j * squares.size, total)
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

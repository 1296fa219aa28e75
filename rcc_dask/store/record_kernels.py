"""Compiled loops that write and read the bodies of records. docs/outputs.md gives the format.

They are tested by a round trip, and against a plain reader.
"""

from typing import Any

import numba
import numpy as np

from rcc_dask.compiled import kernel
from rcc_dask.models.kernels.simd import count_bits, lowest_bit
from rcc_dask.models.packing import LOW_BITS, MISSING_DOSAGE

# What a listed person has.
_ONE_COPY, _OTHER_HOMOZYGOTE, _MISSING, _FRACTION = range(4)
MOST_TOKEN_BYTES = 4  # for one person, among up to 2²⁶


@numba.njit(inline="always")
def _put(tokens: np.ndarray, size: np.uint64, token: Any) -> np.uint64:
    while token > 127:
        tokens[size], token, size = token & 127 | 128, token >> 7, size + np.uint64(1)
    tokens[size] = token
    return size + np.uint64(1)


@kernel
def list_dosages(
    people: np.ndarray,
    codes: np.ndarray,
    usual: int,
    steps: int,
    tokens: np.ndarray,
    fractions: np.ndarray,
) -> tuple[int, int]:
    """Fill the tokens and the fractions' two rows of bytes, and return the lengths of each."""
    size, count, expected = np.uint64(0), np.uint64(0), np.int64(0)
    for i in range(len(people)):
        code, person = np.int64(codes[i]), np.int64(people[i])
        kind = _FRACTION - 3 * (code == steps) - 2 * (code == 2 * steps - usual)
        kind -= code == MISSING_DOSAGE
        size, expected = _put(tokens, size, (person - expected) << 2 | kind), person + 1
        fractions[0, count], fractions[1, count] = code & 255, code >> 8
        count += np.uint64(kind == _FRACTION)
    return int(size), int(count)


@kernel
def list_calls(words: np.ndarray, n_people: int, most: int, out: np.ndarray) -> np.ndarray:
    """Fill the end of each row of `out` with tokens, or with calls for over `most` carriers.

    Return, for each, the usual copies, the carriers or else -1, and the bytes filled.
    """
    u, summary = np.uint64, np.empty((len(words), 3), np.int64)
    for variant in range(len(words)):
        row, target, none, two = words[variant], out[variant, -8 * words.shape[1] :], 0, 0
        for i in range(len(row)):
            none += count_bits(row[i] & row[i] >> u(1) & LOW_BITS)
            two += count_bits(~(row[i] | row[i] >> u(1)) & LOW_BITS)
        usual, count, size, expected = 2 * (two > none), 0, u(0), 0
        if n_people - max(none, two) > most:
            calls = row.view(np.uint8)
            for i in range(len(calls)):
                target[i] = calls[i]
            summary[variant, 0], summary[variant, 1], summary[variant, 2] = 0, -1, len(calls)
            continue
        for i in range(len(row)):
            word = row[i] if usual else ~row[i]
            others = (word | word >> u(1)) & LOW_BITS
            while others:
                person = 32 * i + (lowest_bit(others) >> 1)
                if person >= n_people:  # the row's padding
                    break
                code = row[i] >> u(lowest_bit(others)) & u(3)
                kind = _MISSING if code == 1 else _ONE_COPY if code == 2 else _OTHER_HOMOZYGOTE
                size, expected = _put(target, size, (person - expected) << 2 | kind), person + 1
                count, others = count + 1, others & others - u(1)
        summary[variant, 0], summary[variant, 1], summary[variant, 2] = usual, count, size
    return summary


@kernel
def read_lists(
    body: np.ndarray,
    sizes: np.ndarray,
    spans: np.ndarray,
    units: np.ndarray,
    n_people: int,
    people: np.ndarray,
    codes: np.ndarray,
) -> bool:
    """Fill the people and codes, and say whether the lists were valid.

    `body` has each variant's tokens, low bytes and high bytes in turn, and one byte more.
    `sizes` has each one's bytes of tokens, and number of fractions.
    """
    u, place = np.uint64, np.uint64(0)
    for variant in range(len(spans)):
        (usual, steps), n_fractions = units[variant], u(sizes[variant, 1])
        end, entry, last = place + u(sizes[variant, 0]), u(spans[variant, 0]), u(spans[variant, 1])
        whole = steps | (2 * steps - usual) << 16 | MISSING_DOSAGE << 32  # by kind
        low, person = end, np.int64(-1)
        while place < end and entry < last and low <= end + n_fractions:
            token, place = np.int64(body[place]), place + u(1)
            if token > 127:
                token, shift = token & 127, 7
                while place < end and shift < 7 * MOST_TOKEN_BYTES and body[place - u(1)] > 127:
                    token |= np.int64(body[place] & 127) << shift
                    place, shift = place + u(1), shift + 7
            person, is_fraction = person + 1 + (token >> 2), np.int64(token & 3 == _FRACTION)
            fraction = np.int64(body[low]) | np.int64(body[low + n_fractions]) << 8
            people[entry] = person
            codes[entry] = whole >> 16 * (token & 3) | fraction & -is_fraction
            entry, low = entry + u(1), low + u(is_fraction)
        if place != end or entry != last or low != end + n_fractions or person >= n_people:
            return False
        place += u(2) * n_fractions
    return True


@kernel
def copy_rows(buffer: np.ndarray, starts: np.ndarray, out: np.ndarray) -> None:
    for variant in range(len(starts)):
        source, target = buffer[starts[variant] :], out[variant]
        for i in range(len(target)):
            target[i] = source[i]

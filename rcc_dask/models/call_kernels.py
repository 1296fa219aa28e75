"""Compiled sums over 2-bit calls. `DenseValues` is their plain version, and the tests' check.

The kernels work on a tile: a few hundred variants, transposed so that each row holds the same
16 people of every variant. Inner loops then run across variants, in vector instructions, and
people can be visited in any order at no cost.
"""

from typing import Any

import numba
import numpy as np
import scipy.linalg.cython_blas  # noqa: F401  np.dot's BLAS must load before threads are limited
from numba.extending import intrinsic

from rcc_dask.compiled import kernel

_PEOPLE_PER_PRODUCT = 64


@intrinsic
def _count_bits(context: Any, word: Any) -> Any:
    return numba.int64(numba.uint64), lambda _, builder, __, args: builder.ctpop(args[0])


@numba.njit(inline="always")
def _centred_call(word: Any, shift: Any, mean: Any) -> Any:
    """Codes 0, 2 and 3 are 2, 1 and 0 copies; code 1 is missing and takes the mean."""
    # The casts keep the arithmetic in 32-bit lanes; Numba would widen it to 64.
    code = np.int32(np.int32(word >> shift) & np.int32(3))
    copies = np.int32(np.int32(2) - np.int32(np.int32(code + np.int32(1)) >> np.int32(1)))
    return type(mean)(0) if code == np.int32(1) else type(mean)(copies) - mean


@kernel
def count_calls(words: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Count each variant's missing, one-copy and no-copy calls among the masked people."""
    counts = np.empty((3, len(words)), np.int64)
    for variant in range(len(words)):
        row = words[variant]
        low_set = high_set = both_set = 0
        for i in range(len(mask)):
            low, high = row[i] & mask[i], (row[i] >> np.uint64(1)) & mask[i]
            low_set += _count_bits(low)
            high_set += _count_bits(high)
            both_set += _count_bits(low & high)
        counts[0, variant] = low_set - both_set
        counts[1, variant] = high_set - both_set
        counts[2, variant] = both_set
    return counts


@kernel
def make_tile(words: np.ndarray, rows: np.ndarray) -> np.ndarray:
    tile = np.empty((words.shape[1], len(rows)), words.dtype)
    for start in range(0, len(tile), 16):  # a cache line of each variant at a time
        band = tile[start : start + 16]
        for variant in range(len(rows)):
            line = words[rows[variant], start : start + 16]
            for i in range(len(line)):
                band[i, variant] = line[i]
    return tile


@kernel
def decode(tile: np.ndarray, people: np.ndarray, mean: np.ndarray, out: np.ndarray) -> None:
    """Fill `out`, people by variants, with the calls less their means."""
    for i in range(len(people)):
        words, shift, row = tile[people[i] >> 4], np.uint32(2 * (people[i] & 15)), out[i]
        for variant in range(len(mean)):
            row[variant] = _centred_call(words[variant], shift, mean[variant])


@kernel
def project(
    tile: np.ndarray, people: np.ndarray, mean: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Return columns.T @ centred calls, decoding only what fits in the cache at a time."""
    centred = np.empty((_PEOPLE_PER_PRODUCT, len(mean)))
    part = np.empty((columns.shape[1], len(mean)))
    total = np.zeros(part.size)
    for start in range(0, len(people), _PEOPLE_PER_PRODUCT):
        batch = people[start : start + _PEOPLE_PER_PRODUCT]
        decode(tile, batch, mean, centred)
        flat = np.dot(columns[start : start + len(batch)].T, centred[: len(batch)], part).ravel()
        for i in range(len(total)):
            total[i] += flat[i]
    return total.reshape(part.shape)


@kernel
def residual_sums(
    tile: np.ndarray,
    people: np.ndarray,
    bounds: np.ndarray,
    mean: np.ndarray,
    loadings: np.ndarray,
    basis: np.ndarray,
    trait: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return each unit's Σg² and Σgy, where g is the call less its mean and its covariate fit."""
    squares = np.zeros((len(bounds) - 1, len(mean)), mean.dtype)
    products = np.zeros((len(bounds) - 1, len(mean)), mean.dtype)
    fitted = np.empty((_PEOPLE_PER_PRODUCT, len(mean)), mean.dtype)
    unit = 0
    for start in range(0, len(people), _PEOPLE_PER_PRODUCT):
        stop = min(start + _PEOPLE_PER_PRODUCT, len(people))
        np.dot(basis[start:stop], loadings, fitted[: stop - start])
        for i in range(start, stop):
            if i == bounds[unit + 1]:
                unit += 1
            words, shift = tile[people[i] >> 4], np.uint32(2 * (people[i] & 15))
            fit, y, square, product = fitted[i - start], trait[i], squares[unit], products[unit]
            for variant in range(len(mean)):
                g = _centred_call(words[variant], shift, mean[variant]) - fit[variant]
                square[variant] += g * g
                product[variant] += g * y
    return squares, products

"""Compiled sums over genotypes. `DenseValues` is their plain version, and the tests' check.

The kernels work on a tile: a few hundred variants, transposed so that each row holds the same
people of every variant: 16 calls to a 32-bit word, or dosages that are centred already. Inner
loops then run across variants, in vector instructions, and people can be visited in any order.
"""

from typing import Any

import numba
import numpy as np
import scipy.linalg.cython_blas  # noqa: F401  np.dot's BLAS must load before threads are limited

from rcc_dask.compiled import kernel

_PEOPLE_PER_PRODUCT = 64


@numba.njit
def _words_of(tile: Any, person: Any) -> Any:
    """Return the tile's row that holds a person, and the person's place in each word."""
    if isinstance(tile[0, 0], np.float32):
        return tile[person], np.uint32(0)
    return tile[person >> 4], np.uint32(2 * (person & 15))


@numba.njit
def _centred_call(word: Any, shift: Any, mean: Any) -> Any:
    """Codes 0, 2 and 3 are 2, 1 and 0 copies; code 1 is missing and takes the mean."""
    if isinstance(word, np.float32):
        return type(mean)(word)
    # The casts keep the arithmetic in 32 bits; Numba would widen it to 64.
    code = np.int32(np.int32(word >> shift) & np.int32(3))
    copies = np.int32(np.int32(2) - np.int32(np.int32(code + np.int32(1)) >> np.int32(1)))
    return type(mean)(0) if code == np.int32(1) else type(mean)(copies) - mean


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
        (words, shift), row = _words_of(tile, people[i]), out[i]
        for variant in range(len(mean)):
            row[variant] = _centred_call(words[variant], shift, mean[variant])


@kernel
def residual_sums(
    tile: np.ndarray,
    people: np.ndarray,
    bounds: np.ndarray,
    mean: np.ndarray,
    coefficients: np.ndarray,
    basis: np.ndarray,
    trait: np.ndarray,
    scale: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return each unit's Σg² and Σgy, for g = scale × the centred call, less its covariate fit."""
    squares = np.zeros((len(bounds) - 1, len(mean)), mean.dtype)
    products = np.zeros((len(bounds) - 1, len(mean)), mean.dtype)
    fitted = np.empty((_PEOPLE_PER_PRODUCT, len(mean)), mean.dtype)
    unit = 0
    for start in range(0, len(people), _PEOPLE_PER_PRODUCT):
        stop = min(start + _PEOPLE_PER_PRODUCT, len(people))
        np.dot(basis[start:stop], coefficients, fitted[: stop - start])
        for i in range(start, stop):
            if i == bounds[unit + 1]:
                unit += 1
            (words, shift), s = _words_of(tile, people[i]), scale[i]
            fit, y, square, product = fitted[i - start], trait[i], squares[unit], products[unit]
            for variant in range(len(mean)):
                g = s * _centred_call(words[variant], shift, mean[variant]) - fit[variant]
                square[variant] += g * g
                product[variant] += g * y
    return squares, products


@kernel
def family_squares(
    tile: np.ndarray,
    people: np.ndarray,
    bounds: np.ndarray,
    mean: np.ndarray,
    coefficients: np.ndarray,
    basis: np.ndarray,
    trait: np.ndarray,
    scale: np.ndarray,
    slope: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Add up, over units, (Σg)² and the squared score (Σg(y − slope·g))²."""
    size = len(mean)
    total, score = np.zeros(size), np.zeros(size)
    total_squares, score_squares = np.zeros(size), np.zeros(size)
    fitted = np.empty((_PEOPLE_PER_PRODUCT, size))
    unit = 0
    for start in range(0, len(people), _PEOPLE_PER_PRODUCT):
        stop = min(start + _PEOPLE_PER_PRODUCT, len(people))
        np.dot(basis[start:stop], coefficients, fitted[: stop - start])
        for i in range(start, stop):
            words, shift = _words_of(tile, people[i])
            fit, y, s = fitted[i - start], trait[i], scale[i]
            for variant in range(size):
                g = s * _centred_call(words[variant], shift, mean[variant]) - fit[variant]
                total[variant] += g
                score[variant] += g * (y - slope[variant] * g)
            if i + 1 == bounds[unit + 1]:
                unit += 1
                for variant in range(size):
                    total_squares[variant] += total[variant] * total[variant]
                    score_squares[variant] += score[variant] * score[variant]
                    total[variant] = score[variant] = 0
    return total_squares, score_squares

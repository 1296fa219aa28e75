"""Unpacking calls straight into the numbers that stand for them."""

import numpy as np

from rcc_dask.compiled import kernel
from rcc_dask.models.kernels.simd import load, repeat, store, where_set

_BITS = np.outer([1, 2], 4 ** np.arange(16)).astype(np.uint32)  # of each call in a word


@kernel
def values_of_calls(words: np.ndarray, by_code: np.ndarray) -> np.ndarray:
    """Return variants by people. `by_code` has each variant's value for each of the four codes."""
    values = np.empty((len(words), 16 * words.shape[1]), np.float32)
    low, high = load(_BITS[0], 0, 16), load(_BITS[1], 0, 16)
    for row in range(len(words)):
        a, b = repeat(by_code[row, 0], 16), repeat(by_code[row, 1], 16)
        c, d = repeat(by_code[row, 2], 16), repeat(by_code[row, 3], 16)
        for word in range(words.shape[1]):
            calls = repeat(words[row, word], 16)
            chosen = where_set(
                calls, high, where_set(calls, low, d, c), where_set(calls, low, b, a)
            )
            store(values, 16 * (row * words.shape[1] + word), chosen)
    return values

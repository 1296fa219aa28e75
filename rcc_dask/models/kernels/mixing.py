"""Random rotations of the buckets' scores, by the fast Walsh-Hadamard transform.

The plain version is a product with `scipy.linalg.hadamard`, which takes 100 times the work.
"""

import numpy as np

from rcc_dask.compiled import kernel
from rcc_dask.models.kernels.simd import load, repeat, store

_STRIP = 16  # variants at once


@kernel
def rotate(
    scores: np.ndarray, orders: np.ndarray, signs: np.ndarray, first: int, out: np.ndarray
) -> None:
    """Fill `out`, variants by replicates, with the rotated scores from the `first` on.

    `scores` is buckets by variants, and the buckets are a power of 2. Each row of `orders` and
    `signs` shuffles them before one transform. The results have a mean square of 1.
    """
    n_buckets, n_variants = scores.shape
    strip, other = np.zeros((n_buckets, _STRIP), "f4"), np.zeros((n_buckets, _STRIP), "f4")
    for start in range(0, n_variants, _STRIP):
        width = min(_STRIP, n_variants - start)
        squares = np.zeros(_STRIP, np.float32)
        for bucket in range(n_buckets):
            given, copy = scores[bucket, start : start + width], strip[bucket]
            for i in range(len(given)):
                copy[i] = given[i]
            line = load(strip, bucket * _STRIP, _STRIP)
            store(squares, 0, load(squares, 0, _STRIP) + line * line)
        for turn in range(len(orders)):
            for bucket in range(n_buckets):
                line = load(strip, orders[turn, bucket] * _STRIP, _STRIP)
                store(other, bucket * _STRIP, line * repeat(signs[turn, bucket], _STRIP))
            strip, other = other, strip
            _transform(strip)
        factors = 1 / np.sqrt(np.maximum(squares, 1e-30) * float(n_buckets) ** (len(orders) - 1))
        for band in range(0, out.shape[1], 128):  # of replicates, which stay in the cache
            for i in range(width):
                row = out[start + i, band : band + 128]
                for k in range(len(row)):
                    row[k] = strip[first + band + k, i] * factors[i]


@kernel
def _transform(strip: np.ndarray) -> None:
    """Two steps are taken at once, and a last one alone if their number is odd."""
    step = _STRIP
    while 4 * step <= strip.size:
        for block in range(0, strip.size, 4 * step):
            for i in range(block, block + step, _STRIP):
                a, b = load(strip, i, _STRIP), load(strip, i + step, _STRIP)
                c, d = load(strip, i + 2 * step, _STRIP), load(strip, i + 3 * step, _STRIP)
                a, b, c, d = a + b, a - b, c + d, c - d
                store(strip, i, a + c)
                store(strip, i + step, b + d)
                store(strip, i + 2 * step, a - c)
                store(strip, i + 3 * step, b - d)
        step *= 4
    for i in range(0, step if step < strip.size else 0, _STRIP):
        a, b = load(strip, i, _STRIP), load(strip, i + step, _STRIP)
        store(strip, i, a + b)
        store(strip, i + step, a - b)

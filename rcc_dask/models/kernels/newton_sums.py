"""The sums of one step of a logistic fit. Their plain version is in the tests."""

import numpy as np

from rcc_dask.compiled import kernel
from rcc_dask.models.kernels.simd import load, repeat, store

_PEOPLE, _LANES = 128, 8  # whose terms stay in the fastest cache


@kernel
def weighted_products(
    columns: np.ndarray, weights: np.ndarray, residuals: np.ndarray
) -> np.ndarray:
    """Return columns @ diag(weights) @ columns.T, with columns @ residuals as one more row."""
    k, n = columns.shape
    width = k + -k % 4
    block, scaled = np.zeros((width, _PEOPLE)), np.zeros(_PEOPLE)
    sums = np.zeros((k + 1, width, _LANES))
    for start in range(0, n, _PEOPLE):
        count = min(_PEOPLE, n - start)
        scaled[count:] = 0
        for i in range(k + 1):
            if i < k:
                given, copy, w = columns[i, start:], block[i], weights[start:]
                for p in range(count):
                    copy[p], scaled[p] = given[p], given[p] * w[p]
            else:
                for p in range(count):
                    scaled[p] = residuals[np.uint64(start + p)]
            for j in range(0, min(i + 1, k), 4):
                a = b = c = d = repeat(0.0, _LANES)
                for p in range(0, _PEOPLE, _LANES):
                    x, place = load(scaled, p, _LANES), j * _PEOPLE + p
                    a += x * load(block, place, _LANES)
                    b += x * load(block, place + _PEOPLE, _LANES)
                    c += x * load(block, place + 2 * _PEOPLE, _LANES)
                    d += x * load(block, place + 3 * _PEOPLE, _LANES)
                for m, total in enumerate((a, b, c, d)):
                    place = (i * width + j + m) * _LANES
                    store(sums, place, load(sums, place, _LANES) + total)
    products = sums.sum(axis=2)[:, :k]
    for i in range(k):
        products[:i, i] = products[i, :i]
    return products


@kernel
def weights_and_risks(log_odds: np.ndarray, odds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return p(1 − p) and p, given also the odds of the less likely outcome."""
    weights, risks = np.empty(len(odds)), np.empty(len(odds))
    for i in range(len(odds)):
        likelier = 1 / (1 + odds[i])
        weights[i] = odds[i] * likelier * likelier
        risks[i] = likelier if log_odds[i] > 0 else odds[i] * likelier
    return weights, risks

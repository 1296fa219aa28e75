"""Resampled scores as a product of 16-bit integers, which runs twice as fast as one of floats.

`Refitter.noise` is the plain version. Rounding moves the noise by under 0.001 standard errors.
"""

import numpy as np

from rcc_dask.compiled import kernel
from rcc_dask.models.kernels.simd import load, pair_products, repeat, store

_LARGEST = np.float32(32_000)
# The sums of 16 variants in 6 replicates fit in the registers of AVX2, which has the fewest.
_PANEL, _AT_ONCE = 16, 6


def paired_weights(counts: np.ndarray) -> np.ndarray:
    """Put two units' counts, less 1, in each word, as groups by pairs of units by replicates."""
    padding = [(0, -len(counts) % _AT_ONCE), (0, counts.shape[1] % 2)]
    words = np.pad(counts - 1, padding).astype(np.int16, order="C").view(np.int32)
    return np.ascontiguousarray(words.reshape(-1, _AT_ONCE, words.shape[1]).transpose(0, 2, 1))


def resampled_scores(
    squares: np.ndarray, products: np.ndarray, weights: np.ndarray, replicates: int
) -> np.ndarray:
    """Return variants by replicates of the units' weighted scores, scaled to a variance of 1."""
    count, tiny = squares.shape[1], np.float32(1e-30)
    scores = np.zeros((2 * weights.shape[1], count + -count % _PANEL), np.float32)
    slope = products.sum(axis=0) / np.maximum(squares.sum(axis=0), tiny)
    length, largest = _fill_scores(squares, products, slope, scores)
    factor = _LARGEST / np.maximum(largest, tiny)
    step = 1 / (factor * np.sqrt(np.maximum(length, tiny)))
    return _multiply(_in_panels(scores, factor), step[:count], weights, replicates)


@kernel
def _fill_scores(
    squares: np.ndarray, products: np.ndarray, slope: np.ndarray, scores: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Also return each column's sum of squares, and its largest size."""
    length, largest = np.zeros(scores.shape[1], np.float32), np.zeros(scores.shape[1], np.float32)
    for unit in range(len(squares)):
        for variant in range(len(slope)):
            score = products[unit, variant] - slope[variant] * squares[unit, variant]
            scores[unit, variant] = score
            length[variant] += score * score
            largest[variant] = max(largest[variant], abs(score))
    return length, largest


@kernel
def _in_panels(scores: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """Round the scores, and lay them out as panels by pairs of units by variants."""
    panels = np.empty((len(factor) // _PANEL, len(scores) // 2, _PANEL), np.int32)
    for pair in range(panels.shape[1]):
        for panel in range(len(panels)):
            start, words = panel * _PANEL, panels[panel, pair]
            even, odd, by = scores[2 * pair, start:], scores[2 * pair + 1, start:], factor[start:]
            for i in range(len(words)):
                low, high = np.int32(np.rint(even[i] * by[i])), np.int32(np.rint(odd[i] * by[i]))
                words[i] = low & 0xFFFF | high << 16
    return panels


@kernel
def _multiply(
    panels: np.ndarray, step: np.ndarray, weights: np.ndarray, replicates: int
) -> np.ndarray:
    """`step` is the noise that a sum of 1 stands for."""
    noise, sums = np.empty((len(step), replicates)), np.empty((_AT_ONCE, _PANEL), np.int32)
    for panel in range(len(panels)):
        scores, first = panels[panel], panel * _PANEL
        for group in range(len(weights)):
            a = b = c = d = e = f = repeat(np.int32(0), _PANEL)
            k = group * _AT_ONCE
            for pair in range(weights.shape[1]):
                words, w = load(scores, pair * _PANEL, _PANEL), weights[group, pair]
                a += pair_products(repeat(w[0], _PANEL), words)
                b += pair_products(repeat(w[1], _PANEL), words)
                c += pair_products(repeat(w[2], _PANEL), words)
                d += pair_products(repeat(w[3], _PANEL), words)
                e += pair_products(repeat(w[4], _PANEL), words)
                f += pair_products(repeat(w[5], _PANEL), words)
            for i, total in enumerate((a, b, c, d, e, f)):
                store(sums, i * _PANEL, total)
            for variant in range(first, min(first + _PANEL, len(step))):
                for j in range(min(_AT_ONCE, replicates - k)):
                    noise[variant, k + j] = sums[j, variant - first] * step[variant]
    return noise

"""Compiled loops that turn a reader's arrays into the store's codes."""

import numpy as np

from rcc_dask.compiled import kernel
from rcc_dask.models.packing import MISSING_DOSAGE, ONE_COPY

_SLACK = 0.01  # printed and quantised dosages may stray this far beyond 0 and 2


@kernel
def count_copies(calls: np.ndarray, ploidy: int, allele: int, out: np.ndarray) -> int:
    """Count an allele in people by allele indices, and return the largest index.

    A haploid call, padded with -2, counts twice. A call with a missing half gets -1.
    """
    flat, width, largest = calls.reshape(-1), calls.shape[1], 0
    second_place = min(ploidy, 2) - 1
    for i in range(len(out)):
        first, second = flat[np.uint64(i * width)], flat[np.uint64(i * width + second_place)]
        second = first if second == -2 else second
        largest = max(largest, first, second)
        out[i] = -1 if min(first, second) < 0 else (first == allele) + (second == allele)
    return largest


@kernel
def code_dosages(values: np.ndarray, missing: float, out: np.ndarray) -> int:
    """Code a row of dosages, and count those out of range. NaN and `missing` mark a gap."""
    zero, two, gap = np.float32(0), np.float32(2), np.float32(missing)
    strays = np.int64(0)
    for i in range(len(values)):
        value = values[i]
        is_gap = (value != value) | (value == gap)
        value = zero if is_gap else value
        strays += (value < np.float32(-_SLACK)) | (value > np.float32(2 + _SLACK))
        code = np.int32(min(max(value, zero), two) * np.float32(ONE_COPY) + np.float32(0.5))
        out[i] = MISSING_DOSAGE if is_gap else code
    return int(strays)

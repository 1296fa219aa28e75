"""Compiled loops that turn a reader's arrays into the store's codes."""

import numpy as np

from rcc_dask.compiled import kernel


@kernel
def count_copies(first: np.ndarray, second: np.ndarray, allele: int, out: np.ndarray) -> int:
    """Count an allele, given each person's two allele indices, and return the largest index.

    A haploid call, padded with -2, counts twice. A call with a missing half gets -1.
    """
    largest, wanted = np.int16(0), np.int16(allele)
    for i in range(len(out)):
        a, b = np.int16(first[i]), np.int16(second[i])
        b = a if b == -2 else b
        largest = max(largest, a, b)
        copies = np.int8(np.int8(a == wanted) + np.int8(b == wanted))
        out[i] = copies | -np.int8((a | b) < 0)
    return int(largest)


@kernel
def pack_calls(copies: np.ndarray, out: np.ndarray) -> None:
    """As `packing.pack`, for a row whose length is a multiple of four."""
    words = copies.view(np.uint32)
    for i in range(len(words)):
        # In each byte, the low two bits are 0, 1, 2 or, for -1 and -9 alike, 3.
        low = np.uint32(words[i] & 0x01010101)
        high = np.uint32(words[i] >> 1 & 0x01010101)
        codes = np.uint32((high ^ 0x01010101) << 1 | (low ^ high ^ 0x01010101))
        out[i] = np.uint32(codes * 0x01041040) >> 24

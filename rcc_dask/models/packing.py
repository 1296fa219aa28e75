"""Hard calls at two bits each, coded as in a PLINK .bed, and the codes of dosages."""

from collections.abc import Callable

import numpy as np

from rcc_dask.records import batched

ALL_MISSING = 0b01010101
LOW_BITS = np.uint64(0x5555_5555_5555_5555)  # of each call in a word
# Compiled kernels hold these two, and so do stores: they must never change.
ONE_COPY = 2**14
MISSING_DOSAGE = 2**16 - 1
_CODES_AT_ONCE = 1 << 19
_SHIFTS = np.array([0, 2, 4, 6], np.uint8)
_DOSAGES_OF_BYTE = np.array([2, np.nan, 1, 0], np.float32)[np.arange(256)[:, None] >> _SHIFTS & 3]
_CODES = 0b01_00_10_11  # of the dosages -1, 2, 1 and 0; a shift is faster than a look-up


def row_bytes(n_samples: int) -> int:
    """Rows are padded to whole 64-bit words, which is how the kernels read them."""
    return -(-n_samples // 32) * 8


def all_missing(n_variants: int, n_samples: int) -> np.ndarray:
    return np.full((n_variants, row_bytes(n_samples)), ALL_MISSING, np.uint8)


def pack(dosages: np.ndarray) -> np.ndarray:
    """Pack variants by people of 0, 1, 2, or -1 for missing."""
    return _by_slices(
        lambda rows: np.uint8(_CODES) >> (2 * rows.astype(np.uint8, copy=False) & 7) & 3, dosages
    )


def unpack(packed: np.ndarray, n_people: int) -> np.ndarray:
    """Return variants by people, with NaN for missing."""
    return _DOSAGES_OF_BYTE.take(packed, axis=0).reshape(len(packed), -1)[:, :n_people]


def with_blank_padding(packed: np.ndarray, n_people: int) -> np.ndarray:
    """Mark the places after the last person as missing, in the array itself."""
    if used := 2 * (n_people % 32):
        last, kept = packed.view(np.uint64)[:, -1], np.uint64(2**used - 1)
        last[:] = last & kept | LOW_BITS & ~kept
    return packed


def swap_alleles(packed: np.ndarray) -> np.ndarray:
    """Count the other allele: codes 0 and 3 change places."""
    homozygous = ~(packed ^ (packed >> 1)) & 0b01010101
    return packed ^ (homozygous * 3)


def reorder(packed: np.ndarray, people: np.ndarray) -> np.ndarray:
    """Return packed rows that hold the given people, in their order."""
    places, shifts = people // 4, _SHIFTS[people % 4]
    return _by_slices(lambda rows: rows.take(places, axis=1) >> shifts & 3, packed)


def _by_slices(codes_of: Callable[[np.ndarray], np.ndarray], rows: np.ndarray) -> np.ndarray:
    """Pack a few rows at a time, which keeps the unpacked codes small."""
    at_once = max(64, _CODES_AT_ONCE // max(codes_of(rows[:1]).size, 1))
    return np.concatenate([_pack_codes(codes_of(run)) for run in batched(rows, at_once)])


def _pack_codes(codes: np.ndarray) -> np.ndarray:
    padded = np.ones((len(codes), 4 * row_bytes(codes.shape[1])), np.uint8)
    padded[:, : codes.shape[1]] = codes
    # One multiplication gathers the codes of four bytes into the top byte of their word.
    return (padded.view("<u4") * np.uint32(0x01041040) >> 24).astype(np.uint8)

"""Hard calls at two bits each, in the code and bit order of a PLINK .bed."""

import numpy as np

ALL_MISSING = 0b01010101
_SHIFTS = np.array([0, 2, 4, 6], np.uint8)
_DOSAGE_OF_CODE = np.array([2, np.nan, 1, 0])
_CODE_OF_DOSAGE = np.array([3, 2, 0, 1], np.uint8)  # the last entry serves -1, for missing


def row_bytes(n_samples: int) -> int:
    """Rows are padded to whole 64-bit words, which is how the kernels read them."""
    return -(-n_samples // 32) * 8


def all_missing(n_variants: int, n_samples: int) -> np.ndarray:
    return np.full((n_variants, row_bytes(n_samples)), ALL_MISSING, np.uint8)


def pack(dosages: np.ndarray) -> np.ndarray:
    """Pack variants by people of 0, 1, 2, or -1 for missing."""
    return _pack_codes(_CODE_OF_DOSAGE[dosages])


def unpack(packed: np.ndarray, people: np.ndarray) -> np.ndarray:
    """Return variants by the given people, with NaN for missing."""
    return _DOSAGE_OF_CODE[_codes(packed, people)]


def reorder(packed: np.ndarray, people: np.ndarray) -> np.ndarray:
    """Return packed rows that hold the given people, in their order."""
    slices = np.array_split(packed, -(-len(packed) // 64))  # bounds the unpacked copy
    return np.concatenate([_pack_codes(_codes(rows, people)) for rows in slices])


def _codes(packed: np.ndarray, people: np.ndarray) -> np.ndarray:
    return (packed[:, people // 4] >> _SHIFTS[people % 4]) & 3


def _pack_codes(codes: np.ndarray) -> np.ndarray:
    padded = np.ones((len(codes), 4 * row_bytes(codes.shape[1])), np.uint8)
    padded[:, : codes.shape[1]] = codes
    return padded[:, 0::4] | padded[:, 1::4] << 2 | padded[:, 2::4] << 4 | padded[:, 3::4] << 6

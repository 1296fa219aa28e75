"""A compiled parser of plain VCF lines' GT and DS, tested against htslib, which reads the rest."""

import numpy as np

from rcc_dask.compiled import kernel

_TAB, _COLON, _DOT, _SLASH, _BAR, _ZERO, _NEWLINE = b"\t:./|0\n"
_POWERS = 10.0 ** np.arange(16)


@kernel
def read_cells(
    text: np.ndarray, has_calls: bool, dosage_field: int, calls: np.ndarray, dosages: np.ndarray
) -> bool:
    """Fill two rows of alleles and the dosages, coded as htslib does; or return False.

    `text` has a cell for each person, and ends in a newline. GT comes first, with one or two
    alleles of one digit. DS is field number `dosage_field`, unless that is -1: a plain decimal.
    """
    u, size, at = np.uint64, np.uint64(len(text)), np.uint64(0)
    first, second = calls[0], calls[1]
    for person in range(len(first)):
        if at + u(2) > size:
            return False
        if has_calls:
            a, b, at = np.int64(text[at]), np.int64(-2 + _ZERO), at + u(1)
            if (text[at] == _SLASH or text[at] == _BAR) and at + u(3) <= size:
                b, at = np.int64(text[at + u(1)]), at + u(2)
                if b != _DOT and not 0 <= b - _ZERO <= 9:
                    return False
                b += b == _DOT
            if (a != _DOT and not 0 <= a - _ZERO <= 9) or not _ends_field(text[at]):
                return False
            first[person], second[person] = max(a - _ZERO, -1), b - _ZERO
        for _ in range(dosage_field):
            while not _ends_field(text[at]):
                at += u(1)
            at += u(text[at] == _COLON)  # a cell may leave out its last fields
        if dosage_field >= 0:
            start, digits, whole, point = at, 0, np.int64(0), -1
            while not _ends_field(text[at]):
                if text[at] == _DOT and point < 0:
                    point = digits
                elif 0 <= np.int64(text[at]) - _ZERO <= 9 and digits < len(_POWERS) - 1:
                    whole, digits = 10 * whole + np.int64(text[at]) - _ZERO, digits + 1
                else:
                    return False
                at += u(1)
            if at == start and text[at - u(1)] == _COLON:
                return False
            dosages[person] = whole / _POWERS[(digits - point) * (point >= 0)] if digits else np.nan
        while text[at] != _TAB and text[at] != _NEWLINE:
            at += u(1)
        at += u(1)
    return at == size


@kernel
def _ends_field(byte: int) -> bool:
    return (byte == _TAB) | (byte == _COLON) | (byte == _NEWLINE)


@kernel
def count_tabs(text: np.ndarray) -> int:
    """As bytes.count, which takes ten times as long where every fourth byte is one."""
    count = np.int32(0)
    for i in range(len(text)):
        count = np.int32(count + np.int32(text[i] == _TAB))
    return int(count)

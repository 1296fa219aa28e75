"""A text VCF's lines: listing their sites, and reading those in the usual form.

The compiled parser of GT and DS is tested against htslib, which reads all other lines.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rcc_dask.compiled import kernel
from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.genotypes.coding import FIELDS
from rcc_dask.inputs.genotypes.genotype_file import Site
from rcc_dask.inputs.text import lines_of, open_bytes
from rcc_dask.notes import Notes

_FIXED_COLUMNS = 9
_BYTES_PER_EXCERPT, _MOST_LINES = 16 << 20, 10_000

Lines = Iterator[tuple[int, bytes]]
_TAB, _COLON, _DOT, _SLASH, _BAR, _ZERO, _NEWLINE, _COMMA = b"\t:./|0\n,"
_POWERS = 10.0 ** np.arange(16)


class SiteCells(NamedTuple):
    chromosome: str
    position: int
    calls: np.ndarray | None  # people by allele indices
    fields: Iterable[tuple[str, np.ndarray]]  # of dosages


@contextmanager
def _opened(path: Path) -> Iterator[tuple[bytes, Lines]]:
    """Yield the header, and the numbered lines that follow it."""
    with open_bytes(path) as stream:
        lines = (
            (n, line) for n, line in enumerate(lines_of(stream, path), 1) if not line.isspace()
        )
        header: list[bytes] = []
        for number, line in lines:
            header.append(line if header else line.removeprefix(b"\xef\xbb\xbf"))
            if not header[0].startswith(b"##fileformat=VCF") or not header[-1].startswith(b"#"):
                raise InputError(
                    f"{path}, line {number}: found {line[:40].decode(errors='replace')!r}, but a "
                    "VCF starts with ##fileformat=VCF and has a #CHROM line above its data. "
                    "Check the file."
                )
            if line.startswith(b"#CHROM"):
                break
        else:
            raise InputError(f"{path} ends before its #CHROM line. Copy it again.")
        yield b"".join(header), lines


def read_header(path: Path) -> str:
    with _opened(path) as (header, _):
        return header.decode(errors="replace")


def ids_in(header: str) -> list[str]:
    return header.rstrip("\r\n\t ").rpartition("\n")[2].split("\t")[_FIXED_COLUMNS:]


def scan(path: Path, n_samples: int, notes: Notes) -> Iterator[tuple[Site, list[str]]]:
    """Yield each site with its FORMAT keys, without parsing a genotype."""
    line = b"\n"
    with _opened(path) as (_, lines):
        for number, line in lines:
            width = _count_tabs(np.frombuffer(line, np.uint8)) + 1
            if width != _FIXED_COLUMNS + n_samples:
                raise InputError(
                    f"{path}, line {number}: found {width:,} columns separated by tabs, but the "
                    f"header has {_FIXED_COLUMNS + n_samples:,}. Check that the file is whole."
                )
            chromosome, position, name, ref, alt, *_, keys = _fixed_columns(line)[0]
            if not (position.isascii() and position.isdecimal() and len(position) < 16):
                raise InputError(
                    f"{path}, line {number}: the position {examples([position])} is not a whole "
                    "number. Correct the line."
                )
            yield (chromosome, name, int(position), ref, alt), keys.split(":")
    if not line.endswith(b"\n"):
        notes.warn(f"{path} ends in the middle of a line. Check that it is not cut short.")


def _fixed_columns(line: bytes) -> tuple[list[str], int]:
    """Also return where the people's cells start. A split would copy them."""
    end = -1
    for _ in range(_FIXED_COLUMNS):
        end = line.index(b"\t", end + 1)
    return line[:end].decode(errors="replace").split("\t"), end + 1


def excerpts(path: Path, sites: range) -> Iterator[tuple[bytes, list[bytes]]]:
    """Yield the header with each batch of the sites' lines."""
    with _opened(path) as (header, lines):
        wanted = (line for _, line in islice(lines, sites.start, sites.stop))
        for first in wanted:
            count = (_BYTES_PER_EXCERPT + 20 * len(header)) // len(first)
            yield header, [first, *islice(wanted, min(count, _MOST_LINES))]


def plain_site(line: bytes, n_samples: int, has_float_ds: bool) -> SiteCells | None:
    """Read a line in the usual form, ten times faster than htslib; return None for any other."""
    (chromosome, position, *_, keys), start = _fixed_columns(line)
    fields = keys.split(":")
    has_calls, has_dosages = fields[0] == "GT", "DS" in fields
    # A further field of dosages is needed only for the people whom DS leaves out.
    others = {*FIELDS, "GT"}.intersection(fields[1:] if has_calls else fields) - {"DS"}
    if "GT" in others or (others and not has_dosages) or (has_dosages and not has_float_ds):
        return None
    if not line.endswith(b"\n") or line.endswith(b"\r\n"):
        line = line.rstrip(b"\r\n") + b"\n"
    calls, dosages = np.empty((2, n_samples), np.int16), np.empty(n_samples, np.float32)
    text = np.frombuffer(line, np.uint8)[start:]
    ds_index = fields.index("DS") if has_dosages else -1
    if not _read_cells(text, has_calls, ds_index, calls, dosages) or (
        others and np.isnan(dosages).any()
    ):
        return None
    dosage_fields = [("DS", dosages[:, None])] if has_dosages else []
    return SiteCells(chromosome, int(position), calls.T if has_calls else None, dosage_fields)


def respelled(line: bytes) -> bytes:
    """Write an empty value as a dot, and leave out the phase that VCF 4.4 allows before a call.

    htslib would read an empty number as 0, and refuse the phase.
    """
    line = line.rstrip(b"\r\n") + b"\n"
    start = _fixed_columns(line)[1]
    return line[:start] + _respelled_cells(np.frombuffer(line, np.uint8)[start:]).tobytes()


@kernel
def _respelled_cells(text: np.ndarray) -> np.ndarray:
    out, size, previous = np.empty(2 * len(text), np.uint8), 0, _TAB
    for byte in text:
        starts_field = _ends_field(previous)
        if (starts_field or previous == _COMMA) and (_ends_field(byte) or byte == _COMMA):
            out[size], size = _DOT, size + 1
        if not (starts_field and (byte == _SLASH) | (byte == _BAR)):
            out[size], size = byte, size + 1
        previous = byte
    return out[:size]


@kernel
def _read_cells(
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
def _count_tabs(text: np.ndarray) -> int:
    """As bytes.count, which takes ten times as long where every fourth byte is one."""
    count = np.int32(0)
    for i in range(len(text)):
        count = np.int32(count + np.int32(text[i] == _TAB))
    return int(count)

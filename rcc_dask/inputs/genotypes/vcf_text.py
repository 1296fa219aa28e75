"""A text VCF's lines: listing their sites, and reading those in the usual form."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.genotypes.dosage_fields import FIELDS
from rcc_dask.inputs.genotypes.genotype_file import Site
from rcc_dask.inputs.genotypes.vcf_kernel import count_tabs, read_cells
from rcc_dask.inputs.text import lines_of, open_bytes
from rcc_dask.notes import Notes

_FIXED_COLUMNS = 9
_BYTES_PER_EXCERPT, _MOST_LINES = 16 << 20, 10_000

Lines = Iterator[tuple[int, bytes]]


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
            width = count_tabs(np.frombuffer(line, np.uint8)) + 1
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
    others = {*FIELDS, "GT"}.intersection(fields[has_calls:]) - {"DS"}
    if "GT" in others or (others and not has_dosages) or (has_dosages and not has_float_ds):
        return None
    if not line.endswith(b"\n") or line.endswith(b"\r\n"):
        line = line.rstrip(b"\r\n") + b"\n"
    calls, dosages = np.empty((2, n_samples), np.int16), np.empty(n_samples, np.float32)
    text = np.frombuffer(line, np.uint8)[start:]
    ds_index = fields.index("DS") if has_dosages else -1
    if not read_cells(text, has_calls, ds_index, calls, dosages) or (
        others and np.isnan(dosages).any()
    ):
        return None
    dosage_fields = [("DS", dosages[:, None])] if has_dosages else []
    return SiteCells(chromosome, int(position), calls.T if has_calls else None, dosage_fields)

"""A text VCF's lines: listing their sites, and cutting out a run of them for the parser."""

from collections.abc import Generator, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from tempfile import NamedTemporaryFile

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.genotypes.genotype_file import Site
from rcc_dask.inputs.text import lines_of, open_bytes
from rcc_dask.notes import Notes

_FIXED_COLUMNS = 9
_BYTES_PER_EXCERPT = 64 << 20

Lines = Iterator[tuple[int, bytes]]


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


def read_ids(path: Path) -> list[str]:
    return read_header(path).rstrip("\r\n\t ").rpartition("\n")[2].split("\t")[_FIXED_COLUMNS:]


def scan(path: Path, n_samples: int, notes: Notes) -> Iterator[tuple[Site, list[str]]]:
    """Yield each site with its FORMAT keys, without parsing a genotype."""
    line = b"\n"
    with _opened(path) as (_, lines):
        for number, line in lines:
            if (found := line.count(b"\t") + 1) != _FIXED_COLUMNS + n_samples:
                raise InputError(
                    f"{path}, line {number}: found {found:,} columns separated by tabs, but the "
                    f"header has {_FIXED_COLUMNS + n_samples:,}. Check that the file is whole."
                )
            fixed = b"\t".join(line.split(b"\t", _FIXED_COLUMNS)[:_FIXED_COLUMNS])
            chromosome, position, name, ref, alt, *_, keys = fixed.decode(errors="replace").split(
                "\t"
            )
            if not (position.isascii() and position.isdecimal() and len(position) < 16):
                raise InputError(
                    f"{path}, line {number}: the position {examples([position])} is not a whole "
                    "number. Correct the line."
                )
            yield (chromosome, name, int(position), ref, alt), keys.split(":")
    if not line.endswith(b"\n"):
        notes.warn(f"{path} ends in the middle of a line. Check that it is not cut short.")


def excerpts(path: Path, sites: range, scratch: Path) -> Generator[str, None, None]:
    """Yield small VCFs that hold the sites between them.

    htslib cannot pass over a line without parsing it, which takes far longer than reading it.
    """
    with _opened(path) as (header, lines):
        wanted = (line for _, line in islice(lines, sites.start, sites.stop))
        for first in wanted:
            with NamedTemporaryFile(dir=scratch, suffix=".vcf") as excerpt:
                excerpt.write(header)
                for line in chain([first], wanted):
                    excerpt.write(line)
                    if excerpt.tell() > _BYTES_PER_EXCERPT + 20 * len(header):
                        break
                excerpt.flush()
                yield excerpt.name

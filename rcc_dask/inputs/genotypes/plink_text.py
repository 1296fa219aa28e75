"""PLINK's lists of people (.fam, .psam) and of variants (.bim, .pvar)."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.genotypes.genotype_file import SITE_COLUMNS, SITES_IN_PIECE, spill_sites
from rcc_dask.inputs.samples import Samples
from rcc_dask.inputs.source import VariantTable
from rcc_dask.inputs.spill_file import SpillFile
from rcc_dask.inputs.text import lines_of, open_bytes, open_text
from rcc_dask.notes import Notes

_FAM = ["FID", "IID", "PAT", "MAT", "SEX"]
_BIM = ["CHROM", "ID", "CM", "POS", "ALT", "REF"]
_BYTES_IN_PIECE = 8 << 20


class _Shape(NamedTuple):
    above: int  # lines before the first row
    has_header: bool  # whether that row is one
    n_columns: int
    width: int  # the columns that are read


def read_people(path: Path, notes: Notes) -> Samples:
    table = pd.concat(_read_columns(path, notes, _FAM, ["IID"]))
    families = table.FID.to_numpy(object) if "FID" in table else None
    samples = Samples(path, table.IID.to_numpy(object), families)
    samples.require_unique(table.index.to_numpy())
    return samples


def read_sites(path: Path, notes: Notes, spill: SpillFile) -> VariantTable:
    names = ["CHROM", "ID", "POS", "REF", "ALT"]
    pieces = _read_columns(path, notes, _BIM, names)
    tables = (piece[names].set_axis(SITE_COLUMNS, axis=1) for piece in pieces)
    return spill_sites((_with_positions(table, path) for table in tables), path, spill)


def _with_positions(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    is_integer = table["position"].str.fullmatch("-?[0-9]{1,15}")
    if not is_integer.all():
        # R writes 100000 as 1e+05.
        numbers = pd.to_numeric(table["position"][~is_integer].astype(object), errors="coerce")
        if (bad := ~((numbers.abs() < 1e15) & (numbers == numbers.round()))).any():
            raise InputError(
                f"{path}, line {bad.idxmax()}: the position {table['position'][bad.idxmax()]!r} "
                "is not a whole number. A .bim has no header, and the position in column 4."
            )
        table.loc[~is_integer, "position"] = numbers.astype("int64").astype(str)
    table["position"] = table["position"].astype("int64[pyarrow]").to_numpy(np.int64)
    return table


def _read_columns(
    path: Path, notes: Notes, usual: list[str], needed: list[str]
) -> Iterator[pd.DataFrame]:
    """Yield columns named by a header, or else in the `usual` order. The index holds the lines."""
    above, first = _first_row(path, notes)
    has_header = first[0] in ("#FID", "#IID", "#CHROM")
    names = [first[0][1:], *first[1:]] if has_header else usual
    if absent := [name for name in needed if name not in names]:
        raise InputError(f"{path}, line {above + 1}: the header lacks {examples(absent)}. Add it.")
    if has_header:  # the columns that follow may hold anything
        names = names[: max(map(names.index, needed)) + 1]
    elif len(first) < len(names) or (usual is _BIM and len(first) > len(names)):
        raise _wrong_width(path, above + 1, first)

    shape, count = _Shape(above, has_header, len(first), len(names if has_header else first)), 0
    for piece in _pieces(path, notes, shape):
        table = piece[piece[0] != ""]
        if (short := table[len(names) - 1] == "").any():
            raise _wrong_width(path, short.idxmax(), list(filter(None, table.loc[short.idxmax()])))
        if not table.empty:
            yield table.iloc[:, : len(names)].set_axis(names, axis=1)
        count += len(table)
    if not count:
        raise InputError(f"{path} has a header but no rows. Copy it again.")


def _pieces(path: Path, notes: Notes, shape: _Shape) -> Iterator[pd.DataFrame]:
    done = shape.above + shape.has_header  # lines
    for piece in _read_tabbed(path, shape):
        if piece is None:
            yield from _read_spaced(path, notes, shape, done)
        else:
            yield piece.set_axis(range(done + 1, done + 1 + len(piece)))
            done += len(piece)


def _read_tabbed(path: Path, shape: _Shape) -> Iterator[pd.DataFrame | None]:
    """Read what PLINK writes, five times as fast. Yield None and stop at irregular text."""
    names, skip = list(map(str, range(shape.n_columns))), shape.above + shape.has_header
    with open_bytes(path) as stream:
        if not _skip_lines(stream, skip):
            yield None
            return
        # Arrow's streaming reader would read far ahead, and hold it all in memory.
        while content := stream.read(_BYTES_IN_PIECE) + stream.readline(_BYTES_IN_PIECE):
            piece = _tabbed_rows(content, names, shape.width)
            yield piece
            if piece is None:
                return


def _skip_lines(stream: IO[bytes], count: int) -> bool:
    """Say whether they ended as PLINK's do, so that every reader counts them alike."""
    lines = (stream.readline(_BYTES_IN_PIECE) for _ in range(count))
    return all(line.endswith(b"\n") and b"\r" not in line[:-2] for line in lines)


def _tabbed_rows(content: bytes, names: list[str], width: int) -> pd.DataFrame | None:
    if not content.endswith(b"\n") and len(content) >= 2 * _BYTES_IN_PIECE:
        return None  # it stops within a line
    try:
        columns = pa.csv.read_csv(
            pa.py_buffer(content),
            pa.csv.ReadOptions(column_names=names, use_threads=False),
            pa.csv.ParseOptions(delimiter="\t", quote_char=False, ignore_empty_lines=False),
            pa.csv.ConvertOptions(
                include_columns=names[:width], column_types=dict.fromkeys(names, pa.large_string())
            ),
        ).columns
    except pa.ArrowInvalid:
        return None
    for column in columns:
        is_plain = pc.and_(pc.ascii_is_printable(column), pc.not_equal(column, ""))
        if not pc.all(is_plain).as_py() or pc.any(pc.match_substring(column, " ")).as_py():
            return None
    return pd.DataFrame({i: pd.array(text, "string[pyarrow]") for i, text in enumerate(columns)})


def _read_spaced(path: Path, notes: Notes, shape: _Shape, done: int) -> Iterator[pd.DataFrame]:
    """Read whitespace-separated rows, skipping the first `done` lines."""
    # Pandas takes the width from the first row that it sees, so each piece starts with a dummy row.
    dummy_row = "x " * shape.width + "\n"
    with open_text(path, notes) as stream:
        lines = islice(lines_of(stream, path), done, None)
        while text := "".join(islice(lines, SITES_IN_PIECE)):
            try:
                piece = pd.read_csv(
                    io.BytesIO((dummy_row + text).encode()),
                    sep=r"\s+",
                    names=range(shape.width),
                    usecols=range(shape.width) if shape.has_header else None,
                    dtype="string[pyarrow]",
                    na_filter=False,
                    quoting=csv.QUOTE_NONE,
                    skip_blank_lines=False,
                )
            except pd.errors.ParserError as error:
                match = re.search(r"line (\d+)", str(error))
                problem = f", line {int(match[1]) - 1 + done}: more" if match else " has other"
                raise InputError(
                    f"{path}{problem} columns than line {shape.above + 1} has. Ids must not hold "
                    "spaces."
                ) from None
            yield piece.set_axis(range(done, done + len(piece))).iloc[1:]
            done += len(piece) - 1


def _first_row(path: Path, notes: Notes) -> tuple[int, list[str]]:
    with open_text(path, notes) as stream:
        for above, line in enumerate(lines_of(stream, path)):
            if line.strip() and not line.startswith("##"):
                return above, line.split()
    raise InputError(f"{path} is empty. Copy it again.")


def _wrong_width(path: Path, line: int, cells: list[str]) -> InputError:
    return InputError(
        f"{path}, line {line}: found {len(cells)} columns ({examples(cells, 7)}), but PLINK writes "
        "6, or one for each name in the header. Check that the file is whole."
    )

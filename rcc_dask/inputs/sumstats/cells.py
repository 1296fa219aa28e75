"""A results file's cells, as batches of text columns with their line numbers."""

import re
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from itertools import islice
from typing import IO, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.delimited import Table
from rcc_dask.inputs.text import open_bytes
from rcc_dask.limits import LIMITS

T = TypeVar("T")
TEXT = "string[pyarrow]"

_BYTES_AT_ONCE = 16 << 20
_ROWS_AT_ONCE = 100_000
_COMMENT = re.compile(rb"(?i)\n#(?!n/?a\b)[^\r\n]*")
_VCF_COLUMNS = ["#CHROM", "POS", "ID", "REF", "ALT"]
_VCF_KEYS = ["ES", "SE", "LP", "AF", "SS", "EZ", "SI"]


class _Irregular(Exception):
    """The fast reader cannot be trusted with this file."""


def map_batches(table: Table, names: list[str], convert: Callable[[pd.DataFrame], T]) -> list[T]:
    """Convert each batch of the named columns, whose index holds the line numbers.

    A regular file is read by Arrow. Any other goes to the reader of typed tables, which is ten
    times slower, and can say what is wrong where.
    """
    try:
        return [convert(batch) for batch in _fast_batches(table, names)]
    except (pa.ArrowInvalid, pa.ArrowKeyError, _Irregular):
        return [convert(batch) for batch in _careful_batches(table, names)]


def _fast_batches(table: Table, names: list[str]) -> Iterator[pd.DataFrame]:
    with open_bytes(table.path) as stream, ThreadPoolExecutor(1) as ahead:
        for _ in range(table.first_line):
            header = stream.readline(1 << 20)
        text = header.decode("utf-8-sig", "replace").rstrip("\r\n")
        is_typed_over_tabs = table.separator == "\t" and text.split() == table.first_row
        if text.split(table.separator) != table.first_row and not is_typed_over_tabs:
            raise _Irregular
        places = [str(table.first_row.index(name)) for name in names]
        options = (
            pa.csv.ReadOptions(
                column_names=[str(i) for i in range(len(table.first_row))],
                block_size=2 * _BYTES_AT_ONCE,
                use_threads=False,
            ),
            pa.csv.ParseOptions(delimiter=table.separator, ignore_empty_lines=False),
            pa.csv.ConvertOptions(
                include_columns=places, column_types=dict.fromkeys(places, pa.large_string())
            ),
        )
        line, comments = table.first_line + 1, list[int]()
        for block in _blocks(stream, ahead):
            batch = pa.csv.read_csv(pa.BufferReader(_blanked(block, line, comments)), *options)
            columns = [pd.array(pc.utf8_trim_whitespace(cells), TEXT) for cells in batch.columns]
            rows = pd.DataFrame(
                dict(zip(names, columns, strict=True)), range(line, line + len(batch))
            )
            line += len(batch)
            filled = (rows != "").to_numpy(bool)
            if table.separator == " " and (filled.any(axis=1) != filled.all(axis=1)).any():
                raise _Irregular  # a run of spaces is one separator
            yield rows if filled[:, 0].all() else rows[filled.any(axis=1)]
    table.note_comments(comments)


def _blocks(stream: IO[bytes], ahead: Executor) -> Iterator[bytes]:
    """Yield whole lines. The next are decompressed meanwhile."""

    def read() -> bytes:
        return stream.read(_BYTES_AT_ONCE) + stream.readline(LIMITS["characters in a line"])

    coming = ahead.submit(read)
    while block := coming.result():
        coming = ahead.submit(read)
        yield block


def _blanked(block: bytes, line: int, comments: list[int]) -> bytes:
    """Make the comments blank, so that the other lines keep their numbers, and list them."""
    if b"#" not in block:
        return block
    text, start = b"\n" + block, 1
    for comment in _COMMENT.finditer(text):
        line += text.count(b"\n", start, start := comment.end())
        comments.append(line)
    return _COMMENT.sub(b"\n", text)[1:]


def _careful_batches(table: Table, names: list[str]) -> Iterator[pd.DataFrame]:
    places, rows = [table.first_row.index(name) for name in names], table.rows(header=True)
    while batch := [
        (line, [cells[i] for i in places]) for line, cells in islice(rows, _ROWS_AT_ONCE)
    ]:
        lines, cells = zip(*batch, strict=True)
        yield pd.DataFrame(list(cells), np.array(lines), names, TEXT)


def is_vcf(table: Table) -> bool:
    return table.first_row[:5] == _VCF_COLUMNS and table.first_row[8:9] == ["FORMAT"]


def vcf_header() -> list[str]:
    """The columns that `map_vcf_batches` makes of a GWAS-VCF."""
    return [*_VCF_COLUMNS, *_VCF_KEYS]


def map_vcf_batches(
    table: Table, trait: str | None, convert: Callable[[pd.DataFrame], T]
) -> list[T]:
    """Each trait is a sample, whose keys may differ from row to row."""
    traits = table.first_row[9:]
    if trait not in traits and len(traits) != 1:
        raise InputError(
            f"{table.path} has the sample columns {examples(traits, 8)}. If it is a GWAS-VCF, "
            "choose one with --trait. If it holds genotypes, give it with --genotypes."
        )
    sample = trait if trait in traits else traits[0]
    if trait and trait != sample:
        table.notes.warn(f"{table.path} is about {sample!r}. {trait!r} only names the results.")

    def spread(rows: pd.DataFrame) -> T:
        values = rows[sample].str.split(":", expand=True)
        rows = rows.assign(**dict.fromkeys(_VCF_KEYS, pd.Series("", rows.index, TEXT)))
        for keys in rows.FORMAT.unique():
            for place, key in enumerate(keys.split(":")[: values.shape[1]]):
                if key in _VCF_KEYS:
                    rows[key] = rows[key].mask(keys == rows.FORMAT, values[place].fillna(""))
        return convert(rows)

    return map_batches(table, [*_VCF_COLUMNS, "FORMAT", sample], spread)

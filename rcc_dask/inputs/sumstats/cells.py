"""A results file's cells, as batches of text columns with their line numbers."""

import re
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from contextvars import copy_context
from itertools import islice
from typing import TypeVar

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
K = TypeVar("K")
TEXT = "string[pyarrow]"

_BYTES_AT_ONCE = 16 << 20
_ROWS_AT_ONCE = 100_000
_LONGEST_LINE = LIMITS["characters in a line"]
_MOST_THREADS = 4  # one stream of decompressed text feeds no more
_PADDING = b' \t\v\f\x1c\x1d\x1e\x1f"'  # white space; a quoted cell may hold any
_COMMENT = re.compile(rb"(?i)\n#(?!n/?a\b)[^\r\n]*")
_VCF_COLUMNS = ["#CHROM", "POS", "ID", "REF", "ALT"]
_VCF_KEYS = ["ES", "SE", "LP", "AF", "SS", "NC", "EZ", "SI"]


class _Irregular(Exception):
    """The fast reader cannot be trusted with this file."""


def map_batches(
    table: Table, names: list[str], convert: Callable[[pd.DataFrame], T], keep: Callable[[T], K]
) -> list[K]:
    """Convert each batch of the named columns, whose index holds the line numbers.

    `convert` may run in threads, and `keep` is then given its results in order. A regular file is
    read by Arrow. Any other goes to the reader in delimited.py, which is ten times slower, and can
    say what is wrong where.
    """
    try:
        with closing(_fast_batches(table, names, convert)) as batches:
            return list(map(keep, batches))
    except (pa.ArrowInvalid, pa.ArrowKeyError, _Irregular):
        return [keep(convert(batch)) for batch in _careful_batches(table, names)]


def _fast_batches(
    table: Table, names: list[str], convert: Callable[[pd.DataFrame], T]
) -> Generator[T, None, None]:
    threads = min(pa.cpu_count(), _MOST_THREADS)
    with open_bytes(table.path) as stream, ThreadPoolExecutor(threads) as pool:
        for _ in range(table.first_line):
            header = stream.readline(1 << 20)
        text = header.decode("utf-8-sig", "replace").rstrip("\r\n")
        is_typed_over_tabs = table.separator == "\t" and text.split() == table.first_row
        if text.split(table.separator) != table.first_row and not is_typed_over_tabs:
            raise _Irregular

        def parse_block(block: bytes, line: int) -> T:
            return convert(_parsed(table, names, block, line))

        line, comments, pending = table.first_line + 1, list[int](), deque[Future[T]]()
        while block := stream.read(_BYTES_AT_ONCE) + stream.readline(_LONGEST_LINE):
            pending.append(
                pool.submit(copy_context().run, parse_block, _blanked(block, line, comments), line)
            )
            line += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
            if len(pending) > threads:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)
    table.note_comments(comments)


def _parsed(table: Table, names: list[str], block: bytes, line: int) -> pd.DataFrame:
    indices = [str(table.first_row.index(name)) for name in names]
    columns = pa.csv.read_csv(
        pa.BufferReader(block),
        pa.csv.ReadOptions(
            column_names=[str(i) for i in range(len(table.first_row))],
            block_size=2 * _BYTES_AT_ONCE,
            use_threads=False,
        ),
        pa.csv.ParseOptions(delimiter=table.separator, ignore_empty_lines=False),
        pa.csv.ConvertOptions(
            include_columns=indices, column_types=dict.fromkeys(indices, pa.large_string())
        ),
    ).columns
    if b'"' in block and len(columns[0]) < block.count(b"\n") + (not block.endswith(b"\n")):
        raise _Irregular  # a stray quote has merged the lines up to the next one
    if not block.isascii() or any(
        byte in block for byte in _PADDING if byte != ord(table.separator)
    ):
        columns = list(map(pc.utf8_trim_whitespace, columns))
    cells = {name: pd.array(column, TEXT) for name, column in zip(names, columns, strict=True)}
    rows = pd.DataFrame(cells, range(line, line + len(columns[0])))
    if table.separator != " " and (cells[names[0]] != "").all():
        return rows
    filled = (rows != "").to_numpy(bool)
    if table.separator == " " and (filled.any(axis=1) != filled.all(axis=1)).any():
        raise _Irregular  # a run of spaces is one separator
    return rows if filled[:, 0].all() else rows[filled.any(axis=1)]


def _blanked(block: bytes, line: int, comments: list[int]) -> bytes:
    """Make the comments blank, so that the other lines keep their numbers, and list them."""
    if b"#" not in block:
        return block
    text, start = b"\n" + block, 1
    for comment in _COMMENT.finditer(text):
        line += text.count(b"\n", start, comment.end())
        start = comment.end()
        comments.append(line)
    return _COMMENT.sub(b"\n", text)[1:]


def _careful_batches(table: Table, names: list[str]) -> Iterator[pd.DataFrame]:
    indices, rows = [table.first_row.index(name) for name in names], table.rows(header=True)
    while batch := [
        (line, [cells[i] for i in indices]) for line, cells in islice(rows, _ROWS_AT_ONCE)
    ]:
        lines, cells = zip(*batch, strict=True)
        yield pd.DataFrame(list(cells), np.array(lines), names, TEXT)


def is_vcf(table: Table) -> bool:
    return table.first_row[:5] == _VCF_COLUMNS and table.first_row[8:9] == ["FORMAT"]


def vcf_header() -> list[str]:
    """The columns that `map_vcf_batches` makes of a GWAS-VCF."""
    return [*_VCF_COLUMNS, *_VCF_KEYS]


def map_vcf_batches(
    table: Table, trait: str | None, convert: Callable[[pd.DataFrame], T], keep: Callable[[T], K]
) -> list[K]:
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

    return map_batches(table, [*_VCF_COLUMNS, "FORMAT", sample], spread, keep)

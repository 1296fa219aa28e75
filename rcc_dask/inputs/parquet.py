"""A Parquet file as a table of text, so that it gets the same checks as a delimited one."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from rcc_dask.errors import InputError
from rcc_dask.inputs.delimited import Batch, Table, in_threads
from rcc_dask.inputs.text import require_file
from rcc_dask.notes import Notes

T = TypeVar("T")

_ROWS_SAMPLED, _ROWS_AT_ONCE = 200, 200_000


def is_parquet(path: Path) -> bool:
    require_file(path)
    with path.open("rb") as stream:
        return stream.read(5) == b"PAR1\x15" or path.suffix.lower() == ".parquet"


def open_parquet(path: Path, notes: Notes) -> Table:
    """The header counts as line 1, and the first row as line 2."""
    with _opened(path) as file:
        start = next(file.iter_batches(_ROWS_SAMPLED), None)
        table = pa.Table.from_batches([start] if start else [], file.schema_arrow).flatten()
        cells = [_as_text(column).to_pylist() for column in table.columns]
    sample = list(map(list, zip(*cells, strict=True)))
    return _ParquetTable(path, "\t", table.column_names, 1, notes, len(cells), sample)


@dataclass(frozen=True)
class _ParquetTable(Table):
    def map_batches(
        self, columns: Sequence[int], convert: Callable[[Batch], T], threads: int = 1
    ) -> Iterator[T]:
        names = [self.first_row[column] for column in columns]

        def parse(batch: pa.RecordBatch, line: int) -> T:
            table = pa.Table.from_batches([batch]).flatten()
            lines = np.arange(line, line + len(table))
            return convert(Batch(lines, [_as_text(table[name]) for name in names]))

        def numbered(file: pq.ParquetFile) -> Iterator[tuple[pa.RecordBatch, int]]:
            line = 2
            for batch in file.iter_batches(_ROWS_AT_ONCE, columns=names):
                if len(batch):
                    yield batch, line
                line += len(batch)

        with _opened(self.path) as file:
            yield from in_threads(parse, numbered(file), threads)


@contextmanager
def _opened(path: Path) -> Iterator[pq.ParquetFile]:
    try:
        with pq.ParquetFile(path, pre_buffer=False, page_checksum_verification=True) as file:
            yield file
    except (pa.ArrowException, OSError) as error:
        if getattr(error, "errno", None):
            raise
        raise InputError(
            f"{path} is not a whole Parquet file ({error}). Copy or save it again."
        ) from None


def _as_text(column: pa.ChunkedArray) -> pa.Array:
    """A list is written as Hail exports one, and a missing value as NA."""
    values = column.combine_chunks()
    try:
        if pa.types.is_list(values.type) or pa.types.is_large_list(values.type):
            items = pc.binary_join(values.cast(pa.list_(pa.string())), '","')
            values = pc.binary_join_element_wise('["', items, '"]', "")
        return values.cast(pa.large_string()).fill_null("NA")
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):  # no column of results is nested deeper
        return pa.array(["NA"] * len(values), pa.large_string())

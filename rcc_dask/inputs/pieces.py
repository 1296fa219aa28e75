"""Tables that may be too large for memory, and are worked on a piece or a column at a time.

On disk they are in Arrow's IPC format: in a temporary file while they are built and checked
(`SpilledTable`), and in a work file from then on (`write_table` and `read_table`).
"""

import json
import os
import re
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from functools import cache, partial
from itertools import chain, count
from pathlib import Path
from tempfile import TemporaryFile
from threading import Lock
from typing import IO, Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rcc_dask.records import batched

T = TypeVar("T")
Loader = Callable[[], pa.Array]
TEXT = "string[pyarrow]"

_BYTES_IN_MEMORY = 64 << 20
_SORTED_AT_ONCE, _ROWS_IN_PIECE = 1 << 21, 1 << 18
_FEW_JUMPS = 2000  # as when only whole chromosomes or genes are out of order
_INDEX = ""  # the key of a spilled piece's index


class Pieces:
    """Methods take the names of the columns that they need, and skip any that the table lacks."""

    def __init__(
        self, columns: list[str], sizes: list[int], fetch: Callable[[int, list[str]], pd.DataFrame]
    ) -> None:
        """`sizes` has the rows of each piece. `fetch` takes a piece's number and some columns."""
        self.columns, self.sizes, self._fetch = columns, sizes, fetch

    @staticmethod
    def of(table: pd.DataFrame) -> "Pieces":
        return Pieces(list(table), [len(table)], lambda _, keys: table[keys])

    def __len__(self) -> int:
        return sum(self.sizes)

    def __contains__(self, key: str) -> bool:
        return key in self.columns

    def _present(self, keys: Sequence[str]) -> list[str]:
        return [key for key in dict.fromkeys(keys) if key in self]

    def piece(self, index: int, *keys: str) -> pd.DataFrame:
        return self._fetch(index, self._present(keys))

    def pieces(self, *keys: str) -> Iterator[pd.DataFrame]:
        return (self.piece(index, *keys) for index in range(len(self.sizes)))

    def split(self, values: np.ndarray) -> list[np.ndarray]:
        """Split an array with a value for each row at the boundaries of the pieces."""
        return np.split(values, np.cumsum(self.sizes)[:-1])

    def each(self, function: Callable[[pd.DataFrame], Any], *keys: str) -> np.ndarray:
        """Return a function's values for every row. It must always give the same type."""
        result, start = np.empty(0), 0
        for piece in self.pieces(*keys):
            values = np.asarray(function(piece))
            result = result if start else np.empty(len(self), values.dtype)
            result[start : start + len(piece)] = values
            start += len(piece)
        return result

    def column(self, key: str) -> np.ndarray:
        return self.each(lambda piece: piece[key], key)

    def has_values(self, key: str) -> bool:
        return key in self and any(piece[key].notna().any() for piece in self.pieces(key))

    def frame(self, *keys: str) -> pd.DataFrame:
        """Return whole columns, with the rows numbered from 0."""
        columns = {key: self._whole(key) for key in self._present(keys)}
        return pd.DataFrame(columns, pd.RangeIndex(len(self)), copy=False)

    def _whole(self, key: str) -> Any:
        """Numbers are copied piece by piece, so that they are not held twice."""
        if isinstance(dtype := next(self.pieces(key))[key].dtype, np.dtype) and dtype.kind != "O":
            return self.column(key)
        return _joined([piece[key].copy() for piece in self.pieces(key)])

    def take(self, rows: np.ndarray, *keys: str) -> pd.DataFrame:
        """Return some rows, in the order given."""
        if (np.diff(rows) < 0).any():
            ascending, inverse = np.unique(rows, return_inverse=True)
            return self.take(ascending, *keys).iloc[inverse]
        starts, parts = np.cumsum([0, *self.sizes]), []
        cuts = np.searchsorted(rows, starts)
        for piece in np.flatnonzero(np.diff(cuts)).tolist() or [0]:
            local = rows[cuts[piece] : cuts[piece + 1]] - starts[piece]
            is_range = len(local) > 0 and (np.diff(local) == 1).all()
            frame = self.piece(piece, *keys)
            parts.append(frame.iloc[local[0] : local[-1] + 1] if is_range else frame.iloc[local])
        columns = {key: _joined([part[key] for part in parts]) for key in parts[0]}
        return pd.DataFrame(columns, np.concatenate([part.index for part in parts]), copy=False)


class SpillFile:
    """Keeps its first arrays in memory, and the rest in an unlinked temporary file."""

    def __init__(self, folder: Path | None = None, bytes_in_memory: int = _BYTES_IN_MEMORY) -> None:
        self._folder, self._bytes_in_memory, self._bytes = folder, bytes_in_memory, 0
        self._lock = Lock()
        self._file: IO[bytes] | None = None

    def empty_like(self) -> "SpillFile":
        """The copy of what did not fit in memory takes none, since both exist for a while."""
        return SpillFile(self._folder, self._bytes_in_memory if self._file is None else 0)

    def put_array(self, array: pa.Array) -> Loader:
        """Return a function that loads the array."""
        with self._lock:
            self._bytes += array.nbytes
            if self._bytes <= self._bytes_in_memory:
                return lambda: array
            if self._file is None:
                self._file = TemporaryFile(dir=self._folder)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            start, batch = self._file.seek(0, os.SEEK_END), pa.record_batch({"": array})
            with pa.ipc.new_stream(self._file, batch.schema) as writer:
                writer.write_batch(batch)
            return partial(self._load, self._file, start, self._file.tell() - start)

    def put(self, record: T) -> Callable[[], T]:
        """Spill the arrays and lists of a dataclass. Return a function that loads a copy of it."""
        loaders: dict[str, Callable[[], Any]] = {}
        for field in fields(record):  # type: ignore[arg-type]
            if isinstance(value := getattr(record, field.name), np.ndarray):
                load = self.put_array(pa.array(value.flatten()))
                loaders[field.name] = partial(_as_numpy, load, value.shape)
            elif isinstance(value, list):
                loaders[field.name] = partial(_as_list, self.put_array(pa.array(value)))
        rest: Any = replace(record, **dict.fromkeys(loaders))  # type: ignore[type-var]
        return lambda: replace(rest, **{name: load() for name, load in loaders.items()})

    def _load(self, file: IO[bytes], start: int, size: int) -> pa.Array:
        with self._lock:
            file.seek(start)
            return pa.ipc.open_stream(file.read(size)).read_next_batch()[0]


class _Column(NamedTuple):
    """Of one piece. Categories are kept apart, since a scan's pieces share a long list of genes."""

    load: Loader
    categories: pd.CategoricalDtype | None = None  # if so, the loader gives their codes

    def values(self) -> Any:
        if self.categories is None:
            return _as_pandas(self.load())
        return pd.Categorical.from_codes(self.load().to_numpy(), dtype=self.categories)

    def filtered(self, kept: pa.Array) -> "_Column":
        return self._replace(load=lambda: self.load().filter(kept))


class SpilledTable(Pieces):
    """A table that can be changed. Each piece keeps its index, such as a file's line numbers."""

    def __init__(self, spill: SpillFile) -> None:
        self._spill, self._loaders = spill, list[dict[str, _Column]]()
        super().__init__([], [], partial(_load_piece, self._loaders))

    def append(self, rows: pd.DataFrame) -> None:
        self.columns = list(rows)
        self._loaders.append(self._put({_INDEX: rows.index, **rows}))
        self.sizes.append(len(rows))

    def assign(self, function: Callable[[pd.DataFrame], Mapping[str, Any]], *keys: str) -> None:
        """Set the columns that a function returns for each piece."""
        for loaders, rows in zip(self._loaders, self.pieces(*keys), strict=True):
            added = self._put(function(rows))
            loaders |= added
        self.columns += [key for key in added if key not in self]

    def put(self, **columns: np.ndarray) -> None:
        parts = {key: iter(self.split(values)) for key, values in columns.items()}
        self.assign(lambda _: {key: next(part) for key, part in parts.items()})

    def remove(self, *keys: str) -> None:
        self.columns = [key for key in self.columns if key not in keys]

    def drop(self, marked: np.ndarray) -> None:
        """Nothing is written again: the marked rows are filtered out whenever a piece is loaded."""
        for index, dropped in reversed(list(enumerate(self.split(marked)))):
            if dropped.all():
                del self._loaders[index], self.sizes[index]
            elif dropped.any():
                kept, loaders = pa.array(~dropped), self._loaders[index]
                loaders |= {key: column.filtered(kept) for key, column in loaders.items()}
                self.sizes[index] -= int(dropped.sum())

    def in_order(self, order: np.ndarray) -> "SpilledTable":
        other = SpilledTable(self._spill.empty_like())
        # A batch of shuffled rows reads every piece, so those batches are large and few.
        is_in_runs = np.count_nonzero(np.diff(order[:_SORTED_AT_ONCE]) != 1) < _FEW_JUMPS
        for batch in batched(order, _ROWS_IN_PIECE if is_in_runs else _SORTED_AT_ONCE):
            rows = self.take(batch, *self.columns)
            for start in range(0, len(rows), _ROWS_IN_PIECE):
                other.append(rows.iloc[start : start + _ROWS_IN_PIECE])
        return other

    def _put(self, columns: Mapping[str, Any]) -> dict[str, _Column]:
        def spilled(column: pd.Series) -> _Column:
            if isinstance(column.dtype, pd.CategoricalDtype):
                return _Column(self._spill.put_array(_as_array(column.cat.codes)), column.dtype)
            return _Column(self._spill.put_array(_as_array(column)))

        return {key: spilled(pd.Series(values, copy=False)) for key, values in columns.items()}


def write_table(table: Pieces, metadata: Any, stream: IO[bytes]) -> None:
    """Write a record batch for each piece, uncompressed, and the metadata as JSON.

    A categorical column must have the same categories in every piece.
    """
    batches = (
        pa.record_batch({key: _as_array(column) for key, column in piece.items()})
        for piece in table.pieces(*table.columns)
    )
    first = next(batches)
    schema = first.schema.with_metadata({"rcc_dask": json.dumps([table.sizes, metadata])})
    with pa.ipc.new_file(stream, schema) as writer:
        for batch in chain([first], batches):
            writer.write_batch(batch)


def read_table(mapped: Callable[[], memoryview]) -> tuple[Pieces, Any]:
    """Undo `write_table`. The file is mapped anew for each piece, or it would stay in memory."""

    @cache
    def categories(key: str) -> pd.CategoricalDtype:
        return _as_pandas(pa.ipc.open_file(mapped()).get_batch(0)[key]).dtype

    def values(key: str, array: pa.Array) -> Any:
        if pa.types.is_dictionary(array.type):
            return pd.Categorical.from_codes(
                array.indices.fill_null(-1).to_numpy(), dtype=categories(key)
            )
        return _as_pandas(array)

    def fetch(piece: int, keys: list[str]) -> pd.DataFrame:
        batch = pa.ipc.open_file(mapped()).get_batch(piece)
        columns = {key: values(key, batch[key]) for key in keys}
        return pd.DataFrame(columns, pd.RangeIndex(len(batch)), copy=False)

    schema = pa.ipc.open_file(mapped()).schema
    sizes, metadata = json.loads(schema.metadata[b"rcc_dask"])
    return Pieces(schema.names, sizes, fetch), metadata


def as_arrow_text(column: pd.Series) -> pa.Array:
    return _as_array(column.astype(TEXT)).cast(pa.large_string())


def extracted(text: pd.Series, pattern: str) -> list[pd.Series]:
    """Return what each group of a pattern matches, or missing values. A repeat is matched once."""
    numbers = count()
    named = re.sub(r"(?<!\\)\((?!\?)", lambda _: f"(?P<group{next(numbers)}>", pattern)  # for Arrow
    coded = as_arrow_text(text).dictionary_encode()
    groups = pc.extract_regex(coded.dictionary, named).flatten()
    return [pd.Series(_as_pandas(group.take(coded.indices)), text.index) for group in groups]


def _as_array(values: Any) -> pa.Array:
    """NaN stays a number, so that floats convert back without a copy."""
    values = pd.Series(values, copy=False)
    array = pa.array(values, from_pandas=values.dtype.kind != "f")
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def _as_pandas(array: pa.Array) -> Any:
    if array.type in (pa.string(), pa.large_string()):
        return pd.arrays.ArrowStringArray(array.cast(pa.large_string()))
    if pa.types.is_dictionary(array.type):
        return array.to_pandas().array
    return array.to_numpy(zero_copy_only=False)


def _load_piece(loaders: list[dict[str, _Column]], piece: int, keys: list[str]) -> pd.DataFrame:
    index = pd.Index(loaders[piece][_INDEX].values(), copy=False)
    return pd.DataFrame({key: loaders[piece][key].values() for key in keys}, index, copy=False)


def _as_numpy(load: Loader, shape: tuple[int, ...]) -> np.ndarray:
    return load().to_numpy(zero_copy_only=False, writable=True).reshape(shape)


def _as_list(load: Loader) -> list:
    return load().to_pylist()


def _joined(parts: list[pd.Series]) -> Any:
    if len(parts) == 1:
        return parts[0].array
    if parts[0].dtype == "category":
        return pd.api.types.union_categoricals(parts)
    return pd.concat(parts, ignore_index=True).array

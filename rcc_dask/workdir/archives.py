"""Records of arrays, with any bytes attached, as work files in Arrow's IPC format.

Each part of a record is a batch of one row, and each array a column with its shape and its values.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from rcc_dask.workdir.work_files import WorkFile

R = TypeVar("R")
_ATTACHED = "+"


def save(file: WorkFile, record: Any, **attachments: bytes) -> None:
    save_parts(file, [record], **{name: [content] for name, content in attachments.items()})


def save_parts(file: WorkFile, parts: Sequence[Any], **attachments: Sequence[bytes]) -> None:
    """Save records end to end, without joining them in memory. A field may be None."""
    fields = [part if isinstance(part, dict) else vars(part) for part in parts]
    columns = {
        name: [np.asarray(part[name]) for part in fields]
        for name, first in fields[0].items()
        if first is not None
    }
    for name, contents in attachments.items():
        columns[_ATTACHED + name] = [np.frombuffer(content, np.uint8) for content in contents]
    types = {name: np.result_type(*{a.dtype for a in arrays}) for name, arrays in columns.items()}

    def batch(index: int) -> pa.RecordBatch:
        return pa.record_batch({k: _as_column(columns[k][index], types[k]) for k in columns})

    with file.writing() as stream, pa.ipc.new_file(stream, batch(0).schema) as writer:
        for index in range(len(parts)):
            writer.write_batch(batch(index))


def _as_column(array: np.ndarray, dtype: np.dtype) -> pa.StructArray:
    values = pa.array(np.ascontiguousarray(array, dtype).reshape(-1))
    shape = pa.array([array.shape], pa.list_(pa.int64()))
    flat = pa.LargeListArray.from_arrays([0, array.size], values)
    return pa.StructArray.from_arrays([shape, flat], ["shape", "values"])


def _as_array(column: pa.StructArray) -> np.ndarray:
    """Numbers are not copied, so they keep the file mapped."""
    values = column.field("values").values
    array = values.to_numpy(zero_copy_only=False).reshape(column.field("shape")[0].as_py())
    return array.astype(str) if pa.types.is_string(values.type) else array


def _batches(file: WorkFile) -> Iterator[pa.RecordBatch]:
    """Each has its own mapping, since one that was kept would come to hold the file in memory."""
    for index in range(pa.ipc.open_file(file.mapped()).num_record_batches):
        yield _reader(file).get_batch(index)


def _reader(file: WorkFile) -> pa.RecordBatchFileReader:
    return pa.ipc.open_file(file.mapped(verify=False))


def _fields(batch: pa.RecordBatch) -> dict[str, np.ndarray]:
    names = (name for name in batch.column_names if not name.startswith(_ATTACHED))
    return {name: _as_array(batch[name]) for name in names}


def load(file: WorkFile, kind: type[R]) -> R:
    [arrays] = map(_fields, _batches(file))
    return kind(**{name: a.item() if a.ndim == 0 else a.copy() for name, a in arrays.items()})


def attachments(file: WorkFile) -> dict[str, bytes]:
    [batch] = _batches(file)
    names = (name for name in batch.column_names if name.startswith(_ATTACHED))
    return {name[1:]: _as_array(batch[name]).tobytes() for name in names}


def attached(file: WorkFile, name: str) -> Iterator[bytes]:
    """Yield an attachment of each part."""
    return (_as_array(batch[_ATTACHED + name]).tobytes() for batch in _batches(file))


def save_files(file: WorkFile, pieces: Iterable[tuple[str, bytes]]) -> None:
    """Save named contents as their pieces come, so that none need be whole in memory."""
    schema = pa.schema({"name": pa.string(), "content": pa.large_binary()})
    with file.writing() as stream, pa.ipc.new_file(stream, schema) as writer:
        for name, content in pieces:
            writer.write_batch(pa.record_batch([[name], [content]], schema=schema))


def load_files(file: WorkFile) -> dict[str, Iterable[bytes]]:
    """Undo `save_files`. Each piece is read when it is asked for."""

    def piece(index: int) -> bytes:
        return _reader(file).get_batch(index)["content"][0].as_py()

    indices: dict[str, list[int]] = {}
    for index, batch in enumerate(_batches(file)):
        indices.setdefault(batch["name"][0].as_py(), []).append(index)
    return {name: map(piece, of_name) for name, of_name in indices.items()}


def save_list(file: WorkFile, parts: Sequence[dict[str, np.ndarray]], **attachments: bytes) -> None:
    """The parts may have different fields, but none may be empty."""
    flat = {f"{i}.{name}": values for i, part in enumerate(parts) for name, values in part.items()}
    save(file, flat, **attachments)


def load_list(file: WorkFile) -> list[dict[str, Any]]:
    parts: dict[str, dict[str, Any]] = {}
    for key, values in load(file, dict).items():
        index, _, name = key.partition(".")
        parts.setdefault(index, {})[name] = np.asarray(values)
    return list(parts.values())


def open_lazily(files: Sequence[WorkFile]) -> dict[str, "StoredRows"]:
    """Return the fields of the files' records, end to end, and left on the disk."""
    parts, lengths = [], []
    for file in files:
        for index, batch in enumerate(_batches(file)):
            parts.append((file, index))
            arrays = _fields(batch)
            lengths.append({name: len(array) for name, array in arrays.items()})
    return {
        name: StoredRows(name, parts, [part[name] for part in lengths], last[:0].copy())
        for name, last in arrays.items()
    }


class StoredRows:
    """An array on disk, of which a slice or an array of row numbers can be read."""

    def __init__(
        self, name: str, parts: list[tuple[WorkFile, int]], lengths: list[int], empty: np.ndarray
    ) -> None:
        self._name, self._parts, self._starts = name, parts, np.cumsum([0, *lengths])
        self._rows: np.ndarray | None = None
        self.dtype, self.shape = empty.dtype, (int(self._starts[-1]), *empty.shape[1:])

    def scatter(self, rows: np.ndarray, count: int) -> None:
        """Take the stored rows as these ascending ones of a longer array, whose others are 0."""
        self._rows, self.shape = rows, (count, *self.shape[1:])

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: np.ndarray | slice) -> np.ndarray:
        rows = np.arange(*rows.indices(len(self))) if isinstance(rows, slice) else rows
        if rows.size and not 0 <= rows.min() <= rows.max() < len(self):
            raise IndexError(f"rows {rows.min()} to {rows.max()} of {len(self)}")
        if self._rows is None:
            return self._read(rows.reshape(-1)).reshape(*rows.shape, *self.shape[1:])
        first, stop = np.searchsorted(self._rows, rows), np.searchsorted(self._rows, rows + 1)
        values = np.zeros((*rows.shape, *self.shape[1:]), self.dtype)
        values[first < stop] = self._read(first[first < stop])
        return values

    def _read(self, rows: np.ndarray) -> np.ndarray:
        values = np.empty((len(rows), *self.shape[1:]), self.dtype)
        if (rows[1:] < rows[:-1]).any():
            order = np.argsort(rows)
            values[order] = self._read(rows[order])
            return values
        cuts = np.searchsorted(rows, self._starts.astype(rows.dtype))
        for part in np.flatnonzero(np.diff(cuts)).tolist() if values.size else []:
            (file, index), wanted = self._parts[part], slice(*cuts[part : part + 2])
            stored = _as_array(_reader(file).get_batch(index)[self._name])
            values[wanted] = stored[rows[wanted] - self._starts[part]]
        return values

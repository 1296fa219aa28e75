"""Arrays that stay in their work files, from which only the rows asked for are read."""

import struct
import zipfile
from collections.abc import Sequence
from itertools import pairwise
from math import prod
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rcc_dask.files import read_span
from rcc_dask.workdir.work_files import WorkFile

_BYTES_AT_ONCE, _BYTES_WORTH_SKIPPING = 1 << 23, 1 << 18
_ROWS_AT_ONCE = 1 << 20


class Place(NamedTuple):
    path: Path
    start: int
    shape: tuple[int, ...]
    dtype: np.dtype


def places_in(file: WorkFile) -> dict[str, Place]:
    """Find each array of an archive, which holds them uncompressed and row by row."""
    places = {}
    with file.verified().open("rb") as stream, zipfile.ZipFile(stream) as archive:
        for member in archive.infolist():
            stream.seek(member.header_offset + 26)  # to the lengths of its name and extra field
            stream.seek(sum(struct.unpack("<2H", stream.read(4))), 1)
            np.lib.format.read_magic(stream)
            shape, by_column, dtype = np.lib.format.read_array_header_1_0(stream)
            assert not by_column
            places[member.filename[: -len(".npy")]] = Place(file.path, stream.tell(), shape, dtype)
    return places


class StoredRows:
    """Concatenated arrays on disk. It can be indexed by a slice, or an array of row numbers."""

    def __init__(self, parts: Sequence[Place], factor: float = 1) -> None:
        self._factor = factor
        self._parts, self.dtype = parts, np.result_type(*(part.dtype for part in parts))
        self._starts = np.cumsum([0, *(part.shape[0] for part in parts)])
        self.shape = (int(self._starts[-1]), *parts[0].shape[1:])

    def __len__(self) -> int:
        return self.shape[0]

    def __rmul__(self, factor: float) -> "StoredRows":
        return StoredRows(self._parts, factor * self._factor)

    def __getitem__(self, rows: np.ndarray | slice) -> np.ndarray:
        rows = np.arange(*rows.indices(len(self))) if isinstance(rows, slice) else rows
        assert rows.dtype.kind in "iu"
        flat = rows.reshape(-1)
        values = np.empty((len(flat), *self.shape[1:]), self.dtype)
        for start in range(0, len(flat) if values.size else 0, _ROWS_AT_ONCE):
            wanted, into = (array[start : start + _ROWS_AT_ONCE] for array in (flat, values))
            if (wanted[1:] < wanted[:-1]).any():
                order = np.argsort(wanted)
                into[order] = self[wanted[order]]
            else:
                self._gather(wanted, into)
        return values.reshape(*rows.shape, *self.shape[1:])

    def _gather(self, rows: np.ndarray, into: np.ndarray) -> None:
        """Read ascending rows, in spans that are short and have no long gap."""
        if rows[0] < 0 or rows[-1] >= len(self):
            raise IndexError(f"rows {rows[0]} to {rows[-1]} of {len(self)}")
        width = prod(self.shape[1:])
        row_bytes = width * self.dtype.itemsize
        limits = np.arange(rows[0], rows[-1], _BYTES_AT_ONCE // row_bytes + 1)
        cuts = np.searchsorted(rows, np.append(self._starts, limits))
        gaps = np.flatnonzero(np.diff(rows) > _BYTES_WORTH_SKIPPING // row_bytes + 1) + 1
        for first, stop in pairwise(np.union1d(cuts, gaps).tolist()):
            low, high = int(rows[first]), int(rows[stop - 1]) + 1
            index = int(np.searchsorted(self._starts, low, "right")) - 1
            part = self._parts[index]
            size = width * part.dtype.itemsize
            with part.path.open("rb") as stream:
                start = part.start + (low - int(self._starts[index])) * size
                span = np.frombuffer(read_span(stream, start, (high - low) * size), part.dtype)
            into[first:stop] = span.reshape(-1, *self.shape[1:]).take(rows[first:stop] - low, 0)
        if self._factor != 1:
            into *= self._factor


class ScatteredRows:
    """An array of which only the rows at some ascending indices are stored. The rest are 0."""

    def __init__(self, stored: StoredRows, places: np.ndarray, count: int) -> None:
        self._stored, self._places = stored, places
        self.dtype, self.shape = stored.dtype, (count, *stored.shape[1:])

    def __len__(self) -> int:
        return self.shape[0]

    def __rmul__(self, factor: float) -> "ScatteredRows":
        return ScatteredRows(factor * self._stored, self._places, len(self))

    def __getitem__(self, rows: np.ndarray | slice) -> np.ndarray:
        rows = np.arange(*rows.indices(len(self))) if isinstance(rows, slice) else rows
        first, stop = np.searchsorted(self._places, rows), np.searchsorted(self._places, rows + 1)
        values = np.zeros((*rows.shape, *self.shape[1:]), self.dtype)
        values[first < stop] = self._stored[first[first < stop]]
        return values

"""Files of genotype records, laid out as by Zarr's codecs, but streamed and memory-mapped.

A chunk is a count, the length-prefixed records, and a CRC-32C. A file that holds several chunks
ends in an index of their offsets and sizes, with a CRC-32C of its own.
"""

import struct
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, chain
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import google_crc32c
import numpy as np

from rcc_dask.compiled import kernel
from rcc_dask.files import read_span, replacing
from rcc_dask.records import batched

LENGTH = struct.Struct("<I")


class Framed(NamedTuple):
    """Length-prefixed byte strings, concatenated as in Zarr's variable-length codecs."""

    data: np.ndarray
    bounds: Any  # where each string's frame starts, and where the last one stops


def frame(strings: Sequence[bytes | memoryview]) -> Framed:
    data = b"".join([part for string in strings for part in (LENGTH.pack(len(string)), string)])
    sizes = (LENGTH.size + len(string) for string in strings)
    return Framed(np.frombuffer(data, np.uint8), [0, *accumulate(sizes)])


def frame_spans(source: np.ndarray, starts: np.ndarray, sizes: np.ndarray) -> Framed:
    """As `frame`, for parts of an array. Short strings are many times faster this way."""
    bounds = np.append(0, np.cumsum(LENGTH.size + sizes))
    data, source = np.empty(bounds[-1], np.uint8), source.view()
    source.flags.writeable = False  # else Numba compiles once more for read-only input
    _copy_framed(source, np.ascontiguousarray(starts, np.int64), bounds, data)
    data.flags.writeable = False  # google_crc32c needs a read-only buffer
    return Framed(data, bounds)


@kernel
def _copy_framed(
    source: np.ndarray, starts: np.ndarray, bounds: np.ndarray, data: np.ndarray
) -> None:
    for string in range(len(starts)):
        tail, target = source[starts[string] :], data[bounds[string] + 4 : bounds[string + 1]]
        for byte in range(4):
            data[bounds[string] + byte] = len(target) >> 8 * byte & 255
        for i in range(len(target)):
            target[i] = tail[i]


class Frames:
    """Regroups framed strings into batches of other sizes."""

    def __init__(self, batches: Iterable[Framed]) -> None:
        self._batches, self._batch, self._taken = iter(batches), frame([]), 0

    def take(self, count: int) -> Iterator[np.ndarray]:
        """Yield the bytes of the next `count` strings."""
        while count:
            if not (left := len(self._batch.bounds) - 1 - self._taken):
                self._batch, self._taken = next(self._batches), 0
                continue
            data, bounds = self._batch
            start, size = self._taken, min(left, count)
            self._taken, count = start + size, count - size
            yield data[bounds[start] : bounds[start + size]]

    def is_exhausted(self) -> bool:
        is_left = self._taken < len(self._batch.bounds) - 1
        return not is_left and all(len(batch.bounds) == 1 for batch in self._batches)


def write(path: Path, records: Frames, count: int, chunk_size: int, file_size: int) -> None:
    """Take the next `count` records."""
    index = np.full((file_size // chunk_size, 2), 2**64 - 1, "<u8")  # Zarr's mark of no chunk
    with replacing(path) as stream:
        for entry, rows in zip(index, batched(range(count), chunk_size), strict=False):
            start = stream.tell()
            _write_chunk(stream, records.take(len(rows)), chunk_size, chunk_size - len(rows))
            entry[:] = start, stream.tell() - start
        if len(index) > 1:
            stream.write(index.tobytes() + _checksum(index.view(np.uint8).ravel()))


def _write_chunk(stream: BinaryIO, framed: Iterator[Any], count: int, n_empty: int) -> None:
    crc = 0
    for data in chain([LENGTH.pack(count)], framed, [LENGTH.pack(0) * n_empty]):
        stream.write(data)
        crc = google_crc32c.extend(crc, data)
    stream.write(LENGTH.pack(crc))


def read(path: Path, place: int, n_chunks: int) -> tuple[np.ndarray, np.ndarray] | None:
    """Return one of the file's chunks, and its records' spans; or None if it is lost or damaged."""
    try:
        with path.open("rb") as stream:
            start, size = 0, path.stat().st_size
            if n_chunks > 1:
                index = _checked(stream, max(size - 16 * n_chunks - 4, 0), 16 * n_chunks + 4)
                if index is None:
                    return None
                start, size = index.view("<u8")[2 * place :][:2].tolist()
            if (chunk := _checked(stream, start, size)) is None:
                return None
    except FileNotFoundError:
        return None
    return (chunk, spans) if len(spans := _spans(chunk)) else None


@kernel
def _spans(chunk: np.ndarray) -> np.ndarray:
    """Return where each record starts and stops; or no row, if they do not fill the chunk."""
    spans, end = np.empty((0, 2), np.int64), 0
    for record in range(-1, len(chunk)):  # the count comes first
        if end + 4 > len(chunk):
            break
        number, end = 0, end + 4
        for byte in range(4):
            number = 256 * number + chunk[end - 1 - byte]
        if record < 0:
            spans = np.empty((min(number, len(chunk)), 2), np.int64)
        else:
            spans[record, 0], spans[record, 1] = end, end + number
            end += number
        if record + 1 == len(spans):
            return spans if end == len(chunk) else spans[:0]
    return spans[:0]


def _checked(stream: BinaryIO, start: int, size: int) -> np.ndarray | None:
    data = np.frombuffer(read_span(stream, start, size), np.uint8)
    is_valid = len(data) == size > 4 and _checksum(data[:-4]) == data[-4:].tobytes()
    return data[:-4] if is_valid else None


def _checksum(data: np.ndarray) -> bytes:
    return LENGTH.pack(google_crc32c.value(data))

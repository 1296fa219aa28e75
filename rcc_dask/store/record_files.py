"""Files of records, in the layout of Zarr's codecs, but written as a stream and memory-mapped.

A chunk is a count, the length-prefixed records, and a CRC-32C. A file that holds several chunks
ends in an index of their offsets and sizes, with a CRC-32C of its own.
"""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import google_crc32c
import numpy as np

from rcc_dask.compiled import kernel
from rcc_dask.files import read_span, replacing
from rcc_dask.records import runs
from rcc_dask.store.framing import LENGTH, Frames


def write(path: Path, records: Frames, count: int, chunk_size: int, file_size: int) -> None:
    """Take the next `count` records."""
    index = np.full((file_size // chunk_size, 2), 2**64 - 1, "<u8")  # Zarr's mark of no chunk
    with replacing(path) as stream:
        for entry, rows in zip(index, runs(range(count), chunk_size), strict=False):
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

"""Uncompressed chunks, read and written directly: Zarr would copy each three times over.

Such a chunk's file is its values in C order, followed by their CRC-32C.
"""

from pathlib import Path

import google_crc32c
import numpy as np
import zarr

from rcc_dask.files import read_span, replacing


def is_plain(array: zarr.Array) -> bool:
    return array.shards is None and len(array.compressors) == 1


def read(array: zarr.Array, path: Path) -> np.ndarray | None:
    """Return None if the file is lost or damaged."""
    size = int(np.prod(array.chunks)) * array.dtype.itemsize
    try:
        with path.open("rb") as stream:
            data = np.frombuffer(read_span(stream, 0, size), np.uint8)
            stream.seek(size)
            ending = stream.read()
    except FileNotFoundError:
        return None
    if ending != checksum(data):
        return None
    return data.view(array.dtype.newbyteorder("<")).reshape(array.chunks)


def write(array: zarr.Array, path: Path, values: np.ndarray) -> None:
    data = np.ascontiguousarray(values, array.dtype.newbyteorder("<")).reshape(-1).view(np.uint8)
    with replacing(path) as stream:
        stream.write(data.data)
        stream.write(checksum(data))


def checksum(data: np.ndarray) -> bytes:
    return google_crc32c.value(data).to_bytes(4, "little")

"""Saving dataclasses of arrays, with any bytes attached, as work files in NumPy's format."""

import zipfile
from collections.abc import Iterator, Sequence
from math import prod
from typing import IO, Any, TypeVar

import numpy as np

from rcc_dask.records import runs
from rcc_dask.workdir.stored_rows import StoredRows, places_in
from rcc_dask.workdir.work_files import WorkFile

R = TypeVar("R")
_ATTACHED = "+"
_BYTES_AT_ONCE = 1 << 22


def save(file: WorkFile, record: Any, **attachments: bytes) -> None:
    save_joined(file, [record], **{name: [content] for name, content in attachments.items()})


def save_joined(file: WorkFile, parts: Sequence[Any], **attachments: Sequence[bytes]) -> None:
    """Save records end to end, without joining them in memory."""
    fields = [part if isinstance(part, dict) else vars(part) for part in parts]
    arrays = {
        k: [part_fields[k] for part_fields in fields]
        for k, first in fields[0].items()
        if first is not None
    }
    for name, contents in attachments.items():
        arrays[_ATTACHED + name] = [np.frombuffer(content, np.uint8) for content in contents]
    with file.writing() as stream, zipfile.ZipFile(stream, "w") as archive:
        for name, pieces in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                _write_array(member, list(map(np.asarray, pieces)))


def _write_array(stream: IO[bytes], pieces: list[np.ndarray]) -> None:
    dtype, shape = np.result_type(*{piece.dtype for piece in pieces}), pieces[0].shape
    assert not dtype.hasobject and all(piece.shape[1:] == shape[1:] for piece in pieces)
    shape = (sum(map(len, pieces)), *shape[1:]) if shape else ()
    header = {"descr": np.lib.format.dtype_to_descr(dtype), "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(stream, header)
    for piece in pieces:
        stream.write(np.ascontiguousarray(piece, dtype).reshape(-1).view(np.uint8).data)


def load(file: WorkFile, kind: type[R]) -> R:
    arrays = {  # NumPy's own reader would copy twice, and check a second checksum
        name: np.fromfile(path, dtype, prod(shape), offset=start).reshape(shape)
        for name, (path, start, shape, dtype) in places_in(file).items()
        if not name.startswith(_ATTACHED)
    }
    return kind(**{name: a.item() if a.ndim == 0 else a for name, a in arrays.items()})


def join(files: Sequence[WorkFile], kind: type[R]) -> R:
    """Return the files' records end to end, with every field left on the disk as `StoredRows`."""
    places = [places_in(file) for file in files]
    names = [name for name in places[0] if not name.startswith(_ATTACHED)]
    return kind(
        **{name: StoredRows([file_places[name] for file_places in places]) for name in names}
    )


def attachments(file: WorkFile) -> dict[str, bytes]:
    with np.load(file.verified()) as saved:
        return {name[1:]: saved[name].tobytes() for name in saved if name.startswith(_ATTACHED)}


def attached(file: WorkFile, name: str) -> Iterator[bytes]:
    """Yield an attachment in pieces."""
    place = places_in(file)[_ATTACHED + name]
    with place.path.open("rb") as stream:
        stream.seek(place.start)
        yield from (stream.read(len(run)) for run in runs(range(place.shape[0]), _BYTES_AT_ONCE))


def save_list(file: WorkFile, parts: Sequence[dict[str, np.ndarray]], **attachments: bytes) -> None:
    """No part may be empty."""
    flat = {f"{i}.{name}": values for i, part in enumerate(parts) for name, values in part.items()}
    save(file, flat, **attachments)


def load_list(file: WorkFile) -> list[dict[str, Any]]:
    parts: dict[str, dict[str, Any]] = {}
    for key, values in load(file, dict).items():
        index, _, name = key.partition(".")
        parts.setdefault(index, {})[name] = np.asarray(values)
    return list(parts.values())

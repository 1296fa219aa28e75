"""Saving dataclasses of arrays, with any bytes attached, as work files in NumPy's format."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from rcc_dask.workdir.stored_rows import StoredRows, places_in
from rcc_dask.workdir.work_files import WorkFile

R = TypeVar("R")
_ATTACHED = "+"


def save(file: WorkFile, record: Any, **attachments: bytes) -> None:
    fields = record if isinstance(record, dict) else vars(record)
    arrays: dict[str, Any] = {
        k: np.asarray(v, order="C") for k, v in fields.items() if v is not None
    }
    arrays |= {_ATTACHED + name: np.frombuffer(b, np.uint8) for name, b in attachments.items()}
    with file.writing() as stream:
        np.savez(stream, **arrays)


def load(file: WorkFile, kind: type[R], **instead: Any) -> R:
    """Read a record back. Fields given in `instead` are not read, which saves memory."""
    with np.load(file.verified()) as saved:
        names = [name for name in saved if name not in instead and not name.startswith(_ATTACHED)]
        arrays = {name: saved[name] for name in names}
    return kind(**{name: a.item() if a.ndim == 0 else a for name, a in arrays.items()} | instead)


def join(files: Sequence[WorkFile], kind: type[R]) -> R:
    """Return the files' records end to end, with every field left on the disk as `StoredRows`."""
    places = [places_in(file) for file in files]
    names = [name for name in places[0] if not name.startswith(_ATTACHED)]
    return kind(**{name: StoredRows([own[name] for own in places]) for name in names})


def attachments(file: WorkFile) -> dict[str, bytes]:
    with np.load(file.verified()) as saved:
        return {name[1:]: saved[name].tobytes() for name in saved if name.startswith(_ATTACHED)}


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

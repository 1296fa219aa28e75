"""Slicing, joining and saving dataclasses whose fields are arrays."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from rcc_dask.sealing import sealed, verified

R = TypeVar("R")
S = TypeVar("S", range, list, np.ndarray)

_ATTACHED = "+"


def runs(items: S, size: int) -> list[S]:
    """Cut a range, list or array into runs of at most `size`."""
    return [items[start : start + size] for start in range(0, len(items), size)]


def select(record: R, rows: np.ndarray | slice) -> R:
    return _rebuilt(record, lambda name: getattr(record, name)[rows])


def concatenate(records: Sequence[R], axis: int = 0) -> R:
    return _rebuilt(
        records[0], lambda name: np.concatenate([getattr(r, name) for r in records], axis)
    )


def _rebuilt(record: R, field: Callable[[str], np.ndarray]) -> R:
    """Fields that are None stay so."""
    return type(record)(**{k: None if v is None else field(k) for k, v in vars(record).items()})


def save(path: Path, record: Any, **attachments: bytes) -> None:
    fields = record if isinstance(record, dict) else vars(record)
    arrays = {name: values for name, values in fields.items() if values is not None}
    arrays |= {_ATTACHED + name: np.frombuffer(b, np.uint8) for name, b in attachments.items()}
    with sealed(path) as stream:
        np.savez(stream, **arrays)


def load(path: Path, kind: type[R], **instead: Any) -> R:
    """Read a record back. Fields given in `instead` are not read, which saves memory."""
    with np.load(verified(path)) as saved:
        names = [name for name in saved if name not in instead and not name.startswith(_ATTACHED)]
        arrays = {name: saved[name] for name in names}
    return kind(**{name: a.item() if a.ndim == 0 else a for name, a in arrays.items()} | instead)


def attachments(path: Path) -> dict[str, bytes]:
    with np.load(verified(path)) as saved:
        return {name[1:]: saved[name].tobytes() for name in saved if name.startswith(_ATTACHED)}


def save_list(path: Path, parts: Sequence[dict[str, np.ndarray]], **attachments: bytes) -> None:
    """No part may be empty."""
    flat = {f"{i}.{name}": values for i, part in enumerate(parts) for name, values in part.items()}
    save(path, flat, **attachments)


def load_list(path: Path) -> list[dict[str, Any]]:
    parts: dict[str, dict[str, Any]] = {}
    for key, values in load(path, dict).items():
        index, _, name = key.partition(".")
        parts.setdefault(index, {})[name] = np.asarray(values)
    return list(parts.values())

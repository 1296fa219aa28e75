"""Slicing, joining and saving dataclasses whose fields are arrays."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from rcc_dask.files import replacing

R = TypeVar("R")
S = TypeVar("S", range, list, np.ndarray)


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


def save(path: Path, record: Any) -> None:
    fields = record if isinstance(record, dict) else vars(record)
    arrays = {name: values for name, values in fields.items() if values is not None}
    with replacing(path) as stream:
        np.savez(stream, **arrays)


def load(path: Path, kind: type[R], **instead: Any) -> R:
    """Read a record back. Fields given in `instead` are not read, which saves memory."""
    with np.load(path) as saved:
        arrays = {name: saved[name] for name in saved if name not in instead}
    return kind(**{name: a.item() if a.ndim == 0 else a for name, a in arrays.items()} | instead)

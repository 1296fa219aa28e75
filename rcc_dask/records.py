"""Slicing, joining and hashing dataclasses whose fields are arrays."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

R = TypeVar("R")
S = TypeVar("S", range, list, np.ndarray)
# As `map`, but on as many cores as the caller has.
MapOver = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]

_ROWS_AT_ONCE = 1 << 18


def batched(items: S, size: int) -> list[S]:
    """Split a range, list or array into batches of at most `size`."""
    return [items[start : start + size] for start in range(0, len(items), size)]


def slices(count: int) -> list[slice]:
    """Split rows into batches large enough to amortise a NumPy call, with small temporaries."""
    return [slice(rows.start, rows.stop) for rows in batched(range(count), _ROWS_AT_ONCE)]


def pieces(values: np.ndarray) -> Iterator[np.ndarray]:
    return (values[rows] for rows in slices(len(values)))


def spread_over(items: np.ndarray, most: int) -> np.ndarray:
    """Return up to `most` evenly spaced items."""
    count = min(len(items), most)
    return items[np.arange(count) * len(items) // count]


def run_lengths_of(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where each run of equal values starts, and its length."""
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1])[: len(values)])
    return starts, np.diff(starts, append=len(values))


def as_slice(rows: np.ndarray) -> np.ndarray | slice:
    """Return a slice for consecutive rows, which avoids a copy."""
    return slice(rows[0], rows[-1] + 1) if len(rows) and (np.diff(rows) == 1).all() else rows


def within(whole: range, part: range) -> slice:
    return slice(part.start - whole.start, part.stop - whole.start)


def select(record: R, rows: np.ndarray | slice) -> R:
    return _rebuilt(record, lambda name: getattr(record, name)[rows])


def concatenate(records: Sequence[R], axis: int = 0) -> R:
    return _rebuilt(
        records[0], lambda name: np.concatenate([getattr(r, name) for r in records], axis)
    )


def arrays_of(record: Any) -> dict[str, np.ndarray]:
    return {name: values for name, values in vars(record).items() if values is not None}


def _rebuilt(record: R, field: Callable[[str], np.ndarray]) -> R:
    """Fields that are None stay so."""
    return type(record)(**{k: None if v is None else field(k) for k, v in vars(record).items()})


def content_hash(*records: Any) -> str:
    """Hash arrays, plain values, and dataclasses or dicts of them."""
    digest = hashlib.sha256()
    for record in records:
        fields = record if isinstance(record, dict) else getattr(record, "__dict__", {"": record})
        for name, value in sorted(fields.items()):
            if isinstance(value, np.ndarray):
                digest.update(f"{name} {value.dtype} {value.shape}".encode())
                digest.update(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
            else:
                digest.update(f"{name} {value!r}".encode())
    return digest.hexdigest()[:16]

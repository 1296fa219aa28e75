"""Length-prefixed byte strings, concatenated as in Zarr's variable-length codecs."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from rcc_dask.compiled import kernel

LENGTH = struct.Struct("<I")


class Framed(NamedTuple):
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

    def __init__(self, runs: Iterable[Framed]) -> None:
        self._runs, self._run, self._taken = iter(runs), frame([]), 0

    def take(self, count: int) -> Iterator[np.ndarray]:
        """Yield the bytes of the next `count` strings."""
        while count:
            if not (left := len(self._run.bounds) - 1 - self._taken):
                self._run, self._taken = next(self._runs), 0
                continue
            data, bounds = self._run
            start, size = self._taken, min(left, count)
            self._taken, count = start + size, count - size
            yield data[bounds[start] : bounds[start + size]]

    def are_spent(self) -> bool:
        is_left = self._taken < len(self._run.bounds) - 1
        return not is_left and all(len(run.bounds) == 1 for run in self._runs)

"""Work files end in a checksum of their content and of what they were made from.

So a file that is truncated, altered, stale or misplaced is never taken for the right one.
"""

import mmap
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

from isal import isal_zlib

from rcc_dask.errors import Damaged
from rcc_dask.files import NO_FILE, digest, read_checked_json, replacing, stamp

_TRAILER_BYTES = 25
_BLOCK, _WORTH_CACHING = 1 << 22, 1 << 25  # bytes


@dataclass(frozen=True)
class WorkFile:
    path: Path
    fingerprint: str  # a digest of all that the content depends on
    cached: Path | None = None

    @contextmanager
    def writing(self) -> Iterator[BinaryIO]:
        with replacing(self.path) as stream:
            yield stream
            stream.flush()
            stream.write(self._trailer(Path(stream.name), stream.tell()))
        if self.cached and (not os.path.lexists(self.cached) or has_valid_checksum(self.cached)):
            with suppress(FileExistsError, NotADirectoryError):  # the cache is optional
                _link(self.path, self.cached)

    def reuse(self) -> bool:
        """Link an earlier job's file into place, if the cache has an intact copy."""
        if self.cached and self._is_intact(self.cached):
            _link(self.cached, self.path)
            return True
        if self.cached and _are_one_file(self.cached, self.path):  # it is damaged, and ours
            self.cached.unlink()
        return False

    def is_intact(self) -> bool:
        return self._is_intact(self.path)

    def verified(self) -> Path:
        if not self.is_intact():
            raise _damaged(self.path)
        return self.path

    def mapped(self, *, verify: bool = True) -> memoryview:
        with (self.verified() if verify else self.path).open("rb") as stream:
            content = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
        return memoryview(content)[:-_TRAILER_BYTES]

    def _is_intact(self, path: Path) -> bool:
        try:
            size = max(path.stat().st_size - _TRAILER_BYTES, 0)
            with path.open("rb") as stream:
                stream.seek(size)
                return stream.read() == self._trailer(path, size)
        except NO_FILE:
            return False

    def _trailer(self, path: Path, size: int) -> bytes:
        is_large = size > _WORTH_CACHING
        checksum = _crc32_of_version(path, size, *stamp(path)) if is_large else _crc32(path, size)
        return f"\n{digest(self.fingerprint)}{checksum:08x}".encode()


def has_valid_checksum(path: Path) -> bool:
    """Say whether it is an intact work file of any plan and release, which proves it ours."""
    if not path.is_file():
        return False
    size = path.stat().st_size
    with path.open("rb") as stream:
        stream.seek(max(size - _TRAILER_BYTES, 0))
        end = stream.read()
    if trailer := re.search(rb"\n([0-9a-f]{16})?([0-9a-f]{8})\Z", end):
        # The first release wrote no fingerprint, and began the checksum with the file's name.
        start = b"" if trailer[1] else "/".join(path.parts[-2:]).encode()
        return int(trailer[2], 16) == _crc32(path, size - len(trailer[0]), start)
    return path.suffix == ".json" and bool(read_checked_json(path))


def _crc32(path: Path, size: int, start: bytes = b"") -> int:
    checksum = isal_zlib.crc32(start)
    with path.open("rb") as stream:
        for offset in range(0, size, _BLOCK):
            checksum = isal_zlib.crc32(stream.read(min(_BLOCK, size - offset)), checksum)
    return checksum


@lru_cache(64)
def _crc32_of_version(path: Path, size: int, *stamp: int) -> int:
    """A job opens its large files many times."""
    return _crc32(path, size)


def _are_one_file(first: Path, second: Path) -> bool:
    return first.is_file() and second.is_file() and first.samefile(second)


def _link(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    target.unlink(missing_ok=True)
    try:
        os.link(source, target)
    except OSError:  # this file system has no hard links
        with source.open("rb") as original, replacing(target) as copy:
            shutil.copyfileobj(original, copy)


def load_json(path: Path) -> dict[str, Any]:
    if (content := read_checked_json(path)) is None:
        raise _damaged(path)
    return content


def _damaged(path: Path) -> Damaged:
    return Damaged(f"The work file {path} is lost or damaged.", remove=[path])

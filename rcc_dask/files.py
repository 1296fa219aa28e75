"""Reading large files, writing files atomically, and detecting when one has changed."""

import hashlib
import json
import mmap
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO

_WORTH_MAPPING, _HASHED_AT_ONCE = 1 << 18, 1 << 24  # bytes
NO_FILE = (FileNotFoundError, NotADirectoryError, IsADirectoryError)


def read_span(stream: BinaryIO, start: int, size: int) -> memoryview:
    """Return `size` bytes, or fewer where the file ends. They are read-only.

    On a local disk they are memory-mapped, which saves a copy. Network file systems map slowly, and
    kill the reader if another node replaces the file.
    """
    status = os.fstat(stream.fileno())
    size = min(size, max(status.st_size - start, 0))
    disk = Path(f"/sys/dev/block/{os.major(status.st_dev)}:{os.minor(status.st_dev)}")
    if size >= _WORTH_MAPPING and disk.exists():
        lead, flags = start % mmap.ALLOCATIONGRANULARITY, mmap.MAP_SHARED | mmap.MAP_POPULATE
        with suppress(OSError):
            view = mmap.mmap(
                stream.fileno(), lead + size, flags, mmap.PROT_READ, offset=start - lead
            )
            return memoryview(view)[lead:]
    stream.seek(start)
    return memoryview(stream.read(size))


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a file that takes its final name only once it is complete."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".rcc-dask-{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as stream:
            yield stream
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def temporary_folder(parent: Path | None = None) -> Iterator[Path]:
    """NFS cannot remove a folder while a file in it is open, which must fail no run."""
    if parent:
        parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix="rcc-dask-", dir=parent, ignore_cleanup_errors=True) as name:
        yield Path(name)


def is_temporary(path: Path) -> bool:
    """Say whether `replacing` made the file. A process that is killed leaves one behind."""
    return bool(re.fullmatch(r"\.rcc-dask-[0-9a-f]{32}\.partial", path.name)) and path.is_file()


def json_bytes(content: Any) -> bytes:
    return (json.dumps(content, indent=2) + "\n").encode()


def write_json(path: Path, content: Any) -> None:
    with replacing(path) as stream:
        stream.write(json_bytes(content))


def read_json(path: Path) -> Any:
    return json.loads(path.read_bytes())


def write_checked_json(path: Path, content: dict[str, Any]) -> None:
    write_json(path, content | {"checksum": digest(content)})


def read_checked_json(path: Path) -> dict[str, Any] | None:
    """Return None if the file is lost or altered. Any other failure to read it is an error."""
    try:
        content = read_json(path)
        return content if content.pop("checksum") == digest(content) else None
    except (*NO_FILE, ValueError, KeyError, TypeError, AttributeError):
        return None


def sha256(path: Path) -> str:
    """For a folder, return the checksum of its files' names and checksums."""
    if path.is_dir():
        listing = "".join(f"{sha256(f)}  {f.relative_to(path)}\n" for f in _files_in(path))
        return hashlib.sha256(listing.encode()).hexdigest()
    checksum = hashlib.sha256()
    with path.open("rb") as stream:
        for start in range(0, path.stat().st_size, _HASHED_AT_ONCE):
            checksum.update(read_span(stream, start, _HASHED_AT_ONCE))
    return checksum.hexdigest()


def stamp(path: Path) -> list[int]:
    """Return the size, and times that move when a file or folder changes, without reading it.

    The change time catches a rewrite that restores the modification time, as `cp -p` does.
    """
    statuses = [file.stat() for file in (_files_in(path) if path.is_dir() else [path])]
    return [
        sum(getattr(s, name) for s in statuses)
        for name in ("st_size", "st_mtime_ns", "st_ctime_ns")
    ]


def _files_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.is_file())


def digest(*parts: Any) -> str:
    """Return a short hash of JSON-like content."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]

"""Writing files whole or not at all, and telling when one has changed."""

import hashlib
import json
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a file that takes its final name only once it is complete."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as stream:
            yield stream
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_json(path: Path, content: Any) -> None:
    with replacing(path) as stream:
        stream.write((json.dumps(content, indent=2) + "\n").encode())


def read_json(path: Path) -> Any:
    return json.loads(path.read_bytes())


def sha256(path: Path) -> str:
    """For a folder, return the checksum of its files' names and checksums."""
    if path.is_dir():
        listing = "".join(f"{sha256(f)}  {f.relative_to(path)}\n" for f in _files_in(path))
        return hashlib.sha256(listing.encode()).hexdigest()
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def stamp(path: Path) -> list[int]:
    """Return the size, and times that move when a file or folder changes, without reading it.

    The change time catches a rewrite that restores the modification time, as `cp -p` does.
    """
    found = [file.stat() for file in (_files_in(path) if path.is_dir() else [path])]
    return [
        sum(getattr(s, name) for s in found) for name in ("st_size", "st_mtime_ns", "st_ctime_ns")
    ]


def _files_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.is_file())


def digest(*parts: Any) -> str:
    """Return a short name for JSON-like content."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]

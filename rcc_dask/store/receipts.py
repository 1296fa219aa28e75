"""Receipts: one small file for each finished step of the import, with a mark of what it wrote."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rcc_dask.files import digest, read_checked_json, read_json, write_checked_json
from rcc_dask.store.format import RECEIPTS

_DESCRIPTION = ["shape", "data_type", "chunk_grid", "chunk_key_encoding", "codecs"]


def receipt(store: Path, key: str, part: int | str) -> Path:
    return store / RECEIPTS / f"{key}.{part}.json"


def lock_file(store: Path, part: int | str) -> Path:
    """Held by whoever imports the part."""
    return store / RECEIPTS / f".rcc-dask-{part}.lock"


def write_receipt(
    store: Path, key: str, part: int | str, files: Iterable[str], **facts: Any
) -> None:
    content = facts | {"part": part, "files": {name: signature_of(store / name) for name in files}}
    write_checked_json(receipt(store, key, part), content)


def read_receipt(store: Path, key: str, part: int | str) -> dict[str, Any] | None:
    """Return None for one that is lost or altered."""
    content = read_checked_json(receipt(store, key, part))
    return content if content and content.pop("part", None) == part else None


def intact_receipts(store: Path) -> dict[Path, dict[str, Any]]:
    """Return those of any source, by their files."""
    files = store.glob(f"{RECEIPTS}/{'[0-9a-f]' * 16}.*.json")
    return {file: content for file in files if (content := read_checked_json(file))}


def signature_of(path: Path) -> str:
    """A chunk ends in its own checksum, which tells it from any other whole chunk."""
    try:
        if path.name == "zarr.json":
            description = read_json(path)
            return digest([description[key] for key in _DESCRIPTION])
        size = path.stat().st_size
        with path.open("rb") as stream:
            stream.seek(max(size - 4, 0))
            return f"{size}:{stream.read().hex()}"
    except (FileNotFoundError, NotADirectoryError):
        return "missing"
    except (ValueError, KeyError, TypeError):
        return "unreadable"

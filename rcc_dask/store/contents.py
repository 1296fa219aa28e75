"""What a folder holds, judged from a store's description and receipts alone."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rcc_dask.errors import InputError
from rcc_dask.files import read_json
from rcc_dask.store.format import (
    FORMAT_VERSION,
    MATRICES,
    RECEIPTS,
    SOURCE_ATTRIBUTE,
    VERSION_ATTRIBUTE,
)


def receipt(store: Path, key: str, part: int | str) -> Path:
    return store / RECEIPTS / f"{key}.{part}.json"


def is_store(path: Path) -> bool:
    return (path / RECEIPTS).is_dir()


@dataclass(frozen=True)
class Contents:
    key: str
    kind: str
    chunk_size: int
    n_parts: int
    is_whole: bool
    origin: dict[str, Any]  # the files that it was made from, and what reading them showed


def contents(path: Path) -> Contents | None:
    """Return None if no store has been laid out here."""
    try:
        attributes = read_json(path / "zarr.json")["attributes"]
        if (version := attributes[VERSION_ATTRIBUTE]) > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, and this rcc-dask knows up to "
                f"{FORMAT_VERSION}. Upgrade rcc-dask, or choose another folder."
            )
        key = attributes[SOURCE_ATTRIBUTE]
        origin = read_json(receipt(path, key, "created"))
        n_parts = origin.pop("parts")
        kind = next(kind for kind, name in MATRICES.items() if (path / name).is_dir())
        grid = read_json(path / MATRICES[kind] / "zarr.json")["chunk_grid"]["configuration"]
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, StopIteration):
        return None
    is_whole = all(receipt(path, key, part).exists() for part in range(n_parts))
    blank = {"inputs": {}, "notes": [], "warnings": [], "samples_from": str(path)}
    return Contents(key, kind, grid["chunk_shape"][0], n_parts, is_whole, blank | origin)

"""Which files in a store's folder are the store's. The folder may hold others too."""

import re
from pathlib import Path

from rcc_dask.files import is_temporary
from rcc_dask.manifest import require_free
from rcc_dask.store.contents import declared_key, is_store
from rcc_dask.store.format import ARRAYS, RECEIPTS
from rcc_dask.store.receipts import intact_receipts

_OF_AN_ARRAY = re.compile(r"zarr\.json|c(\.\d+)+")  # Zarr's keys for its metadata and chunks
_OF_ZARR_2 = [".zgroup", ".zarray"]


def store_files(path: Path) -> list[Path]:
    """List the store's arrays' files, and then its receipts. The root zarr.json is left out."""
    if not is_store(path):
        return []
    receipts, key = intact_receipts(path), declared_key(path)
    created = receipts.get(path / RECEIPTS / f"{key}.created.json")
    # Until it has that receipt, the store's metadata claims every array that it may have.
    arrays = {name.partition("/")[0] for name in created["files"]} if created else ARRAYS
    damaged = set(path.glob(f"{RECEIPTS}/{key}.*.json")) - receipts.keys() if key else set()
    return [*(file for name in arrays for file in _array_files(path / name)), *receipts, *damaged]


def require_free_store(path: Path, option: str) -> None:
    owned = {*store_files(path), path / "zarr.json"} if is_store(path) else set()
    needed = [path / name for name in ("zarr.json", *_OF_ZARR_2, f"{RECEIPTS}/zarr.json")]
    needed += [file for name in ARRAYS for file in _array_files(path / name)]
    needed += [path / name / "zarr.json" for name in ARRAYS]
    for file in needed:
        require_free(file, lambda file: file in owned or is_temporary(file), option)


def _array_files(folder: Path) -> list[Path]:
    entries = folder.iterdir() if folder.is_dir() else []
    return [file for file in entries if _OF_AN_ARRAY.fullmatch(file.name) or is_temporary(file)]

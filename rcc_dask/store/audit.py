"""Checking a whole store for lost and damaged files. Nothing is changed."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from rcc_dask.store.contents import Contents, contents, declared_key
from rcc_dask.store.receipts import read_receipt, signature_of


def intact_contents(path: Path) -> Contents | None:
    """As `contents`, but without the parts that have lost a file or had one replaced."""
    if not (stored := contents(path)):
        return None
    damaged = {part for _, part in _changed(path, stored)}
    intact = {part: receipt for part, receipt in stored.receipts.items() if part not in damaged}
    return replace(stored, receipts=intact) if "created" in intact else None


def is_imported(path: Path, key: str, part: int | str) -> bool:
    receipt = read_receipt(path, key, part) if declared_key(path) == key else None
    return bool(
        receipt and all(signature_of(path / f) == mark for f, mark in receipt["files"].items())
    )


def changed_files(path: Path) -> list[str]:
    stored = contents(path)
    return sorted(file for file, _ in _changed(path, stored)) if stored else []


def problems(path: Path) -> Iterator[str]:
    """Read every chunk, and describe what is wrong."""
    import numpy as np

    from rcc_dask.errors import Damaged
    from rcc_dask.store.read import Store

    if not (stored := contents(path)):
        yield "zarr.json or the first receipt is lost or damaged"
        return
    for file in (changed := changed_files(path)):
        yield f"{file} is {'altered' if (path / file).exists() else 'missing'}"
    if not stored.is_complete:
        lacking = stored.n_parts + 1 - len(stored.receipts)
        yield f"{lacking} of the import's {stored.n_parts} parts have no valid receipt"
        return
    try:
        store = Store(path, stored.key)
    except Damaged:  # in an array that locates the genotypes in their source
        yield from [] if changed else ["its references to the genotypes are altered"]
        return
    for file in stored.signatures.keys() - set(changed):
        name, _, leaf = file.partition("/")
        try:
            array = store.array(name)
            if leaf != "zarr.json":
                per_file = (array.shards or array.chunks)[0]
                start = int(leaf.split(".")[1]) * per_file
                for first in range(start, min(start + per_file, array.shape[0]), array.chunks[0]):
                    store.read(name, np.arange(first, min(first + array.chunks[0], array.shape[0])))
        except Damaged:
            if f"{name}/zarr.json" not in changed:
                yield f"{file} is altered"


def _changed(path: Path, stored: Contents) -> list[tuple[str, int | str]]:
    """This reads only each file's size and end."""
    return [
        (f, part) for f, (part, mark) in stored.signatures.items() if signature_of(path / f) != mark
    ]

"""Looking over a whole store for lost and damaged files."""

from collections.abc import Iterator
from pathlib import Path

from rcc_dask.store.contents import Contents, contents
from rcc_dask.store.receipts import mark_of, receipt


def void_spoilt_parts(path: Path, key: str) -> None:
    """Remove the receipts that no longer hold, so that their parts are imported again."""
    found = contents(path)
    if found and found.key != key:
        return
    sound = set(found.receipts) - {part for _, part in _changed(path, found)} if found else set()
    kept = {receipt(path, key, part) for part in sound} if "created" in sound else set()
    for file in set(receipt(path, key, "").parent.glob(f"{key}.*.json")) - kept:
        file.unlink(missing_ok=True)


def problems(path: Path) -> Iterator[str]:
    """Read every chunk, and describe what is wrong."""
    import numpy as np

    from rcc_dask.errors import Damaged
    from rcc_dask.store.read import Store

    if not (found := contents(path)):
        yield "zarr.json or the first receipt is lost or damaged"
        return
    changed = {file for file, _ in _changed(path, found)}
    for file in sorted(changed):
        yield f"{file} is {'altered' if (path / file).exists() else 'missing'}"
    if not found.is_whole:
        lacking = found.n_parts + 1 - len(found.receipts)
        yield f"{lacking} of the import's {found.n_parts} parts have no sound receipt"
        return
    store = Store(path, found.key)
    for file in found.marks.keys() - changed:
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


def _changed(path: Path, found: Contents) -> list[tuple[str, int | str]]:
    """This reads only each file's size and end."""
    return [(f, part) for f, (part, mark) in found.marks.items() if mark_of(path / f) != mark]

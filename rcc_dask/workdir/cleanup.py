"""Clearing what a killed run left in the output folder, and pruning work that is out of date."""

import shutil
from collections.abc import Collection, Iterable
from pathlib import Path

from rcc_dask.workdir.layout import Layout

# Earlier versions named their work by digests.
_EARLIER_LAYOUT = ["*-" + "[0-9a-f]" * 16, "done", "lock"]


def clear_after_dead_run(layout: Layout) -> None:
    """The caller holds the folder. Each job's record says if it ended, so Snakemake's can go."""
    patterns = [f".snakemake/{name}" for name in ("locks", "incomplete", "metadata", "backups")]
    patterns += ["import-*", "launch-*", layout.dask.name, "plan/**/.*.partial"]
    _remove(path for pattern in patterns for path in layout.work.glob(pattern))
    patterns = [".*.partial", "*/.*.partial", "*/figures/.*.partial"]
    _remove(path for pattern in patterns for path in layout.out.glob(pattern))


def prune(layout: Layout, stages: Iterable[str], needed: Collection[Path]) -> int:
    """Remove the work that is not `needed`, nor within a needed folder. Return the bytes freed."""
    before, on_the_way = _size(layout.work), {folder for p in needed for folder in p.parents}

    def remove_unless_needed(path: Path) -> None:
        if path in on_the_way and path.is_dir():
            for entry in path.iterdir():
                remove_unless_needed(entry)
        elif path not in needed:
            _remove([path])

    for stage in stages:
        remove_unless_needed(layout.work / stage)
    _remove(path for pattern in _EARLIER_LAYOUT for path in layout.work.glob(pattern))
    _remove(path for path in layout.cache.glob("*/*") if path.stat().st_nlink == 1)
    _remove(folder for folder in layout.cache.glob("*") if not any(folder.iterdir()))
    return before - _size(layout.work)


def _size(folder: Path) -> int:
    files = (path.stat() for path in folder.rglob("*") if path.is_file())
    return sum({file.st_ino: file.st_size for file in files}.values())


def _remove(paths: Iterable[Path]) -> None:
    for path in list(paths):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)

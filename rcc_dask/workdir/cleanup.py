"""Clearing what a killed run left in the output folder, and deleting work that is not wanted."""

import shutil
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path

from rcc_dask.files import is_temporary
from rcc_dask.manifest import remove_empty_folders
from rcc_dask.store.format import LD_CACHE
from rcc_dask.workdir.layout import Layout
from rcc_dask.workdir.saved_plan import last_plan
from rcc_dask.workdir.work_files import has_valid_checksum

_DIGEST = "[0-9a-f]" * 16
_ABANDONED_AFTER = 3600  # seconds; a newer temporary file in a store may be another run's
_FIRST_RELEASE = [f"*-{_DIGEST}", "done"]  # its folders in `work`
# Earlier releases left a file without a checksum beside each of these.
_COMPANIONS = {"job.json": ".snakemake_timestamp", "plan.json": "config.json"}


def clear_after_dead_run(layout: Layout) -> None:
    """The caller holds the lock. Job records show completion, so Snakemake's state can go."""
    of_snakemake = ("locks", "incomplete", "metadata", "backups")
    for folder in (layout.private / ".snakemake" / name for name in of_snakemake):
        shutil.rmtree(folder, ignore_errors=True)
    clear_temporary_folders(layout)
    folders = [layout.out, layout.logs, layout.work, layout.simulated]
    if plan := last_plan(layout):
        folders += [
            layout.out / name / below for name in plan.trait_in for below in ("", "figures")
        ]
        folders += {plan.file(name).path.parent for name in plan.files}
    remove_temporary_files(folders)


def clear_temporary_folders(layout: Layout) -> None:
    """NFS keeps a deleted file for as long as it is open, so this may leave some for next time."""
    for folder in (layout.temporary, layout.dask):
        shutil.rmtree(folder, ignore_errors=True)


def remove_temporary_files(folders: Iterable[Path]) -> None:
    for folder in filter(Path.is_dir, folders):
        for path in filter(is_temporary, list(folder.iterdir())):
            path.unlink(missing_ok=True)


def prune(layout: Layout, stages: Iterable[str], needed: Collection[Path]) -> int:
    """Delete the work files that are not `needed`, and return the bytes freed."""
    folders = [layout.work / stage for stage in stages]
    folders += [folder for pattern in _FIRST_RELEASE for folder in layout.work.glob(pattern)]
    freed = _delete(layout, (path for path in _files_in(folders) if path not in needed))
    unused = (path for path in _files_in([layout.cache]) if path.stat().st_nlink == 1)
    return freed + _delete(layout, unused)


def discard_cached(
    layout: Layout, stages: Iterable[str], trait_folders: Iterable[str] | None = None
) -> None:
    """Make these stages compute again when their jobs next run, for these traits or for all."""
    folders = layout.cache.glob("*")
    if trait_folders is not None:
        folders = (layout.cache / name for name in trait_folders)
    for folder, stage in product(folders, stages):
        _delete(layout, folder.glob(f"{stage}-*.arrow"))


def discard_batch(layout: Layout, stages: Iterable[str], batch: str) -> None:
    _delete(layout, _files_in(layout.output(stage, batch=batch) for stage in stages))


def discard_plan_files(layout: Layout) -> None:
    """Make the next plan read its inputs again."""
    if plan := last_plan(layout):
        _delete(layout, (plan.file(name).path for name in plan.files))


def evict_from_ld_cache(store: Path, most_bytes: float = 0) -> None:
    """Delete the oldest entries, until the rest fit."""
    with suppress(OSError):  # another run may be doing the same
        for path in filter(is_temporary, (store / LD_CACHE).iterdir()):
            if time.time() - path.stat().st_mtime > _ABANDONED_AFTER:
                path.unlink()
        entries = [(path.stat(), path) for path in (store / LD_CACHE).glob(f"{_DIGEST}.arrow")]
        excess = sum(status.st_size for status, _ in entries) - most_bytes
        for status, path in sorted(entries, key=lambda entry: entry[0].st_mtime):
            if excess > 0 and not path.is_symlink() and has_valid_checksum(path):
                path.unlink()
                excess -= status.st_size


def _files_in(folders: Iterable[Path]) -> Iterator[Path]:
    return (path for folder in folders for path in folder.rglob("*") if path.is_file())


def _delete(layout: Layout, candidates: Iterable[Path]) -> int:
    """Delete those that prove to be ours, and return the bytes freed."""
    freed = 0
    for path in list(candidates):
        if path.is_symlink() or not (is_temporary(path) or has_valid_checksum(path)):
            continue
        status = path.stat()
        freed += status.st_size if status.st_nlink == 1 else 0
        path.unlink()
        if path.name in _COMPANIONS and path.parent != layout.plan.parent:
            path.with_name(_COMPANIONS[path.name]).unlink(missing_ok=True)
        remove_empty_folders(path.parent, up_to=layout.work)
    return freed

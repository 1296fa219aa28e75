"""Taking hold of the output folder, and clearing what a killed run left in it."""

import shutil
from pathlib import Path

from rcc_dask.command.locks import Lock
from rcc_dask.stages.layout import Layout
from rcc_dask.store.format import LOCK, RECEIPTS


def lock_output(layout: Layout, *, trust_user: bool = False) -> Lock:
    doing = f"using {layout.out}. Wait for it, or choose another --out"
    return Lock(layout.work / "lock", doing, trust_user=trust_user)


def lock_store(layout: Layout, *, trust_user: bool = False) -> Lock:
    (layout.store / RECEIPTS).mkdir(parents=True, exist_ok=True)
    doing = f"building {layout.store}. Wait until the store is whole"
    lock = Lock(layout.store / RECEIPTS / LOCK, doing, trust_user=trust_user)
    _remove_partial_files(layout.store)
    return lock


def clear_after_dead_run(layout: Layout, *, trust_user: bool = False) -> None:
    """Refuse if a run is alive. Every output appears whole, so Snakemake's records can go."""
    if not layout.work.is_dir():
        return
    lock = lock_output(layout, trust_user=trust_user)
    try:
        records = [
            layout.work / ".snakemake" / name for name in ("locks", "incomplete", "metadata")
        ]
        scratch = [*layout.work.glob("import-*"), *layout.work.glob("launch-*")]
        for folder in [*records, layout.dask, *scratch]:
            shutil.rmtree(folder, ignore_errors=True)
        _remove_partial_files(layout.work)
        for pattern in (".*.partial", "figures/.*.partial"):
            _remove_partial_files(layout.out, pattern)
        if trust_user and (layout.store / RECEIPTS / LOCK).exists():
            lock_store(layout, trust_user=True).release()
    finally:
        lock.release()


def _remove_partial_files(folder: Path, pattern: str = "*.partial") -> None:
    for path in [*folder.glob(pattern), *folder.glob(f"*/{pattern}")]:
        if path.is_file():
            path.unlink(missing_ok=True)

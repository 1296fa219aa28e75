"""Where everything lives in the output folder."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rcc_dask.errors import InputError
from rcc_dask.files import digest, read_json
from rcc_dask.store.receipts import receipt

RESULT_FORMAT_VERSION = 1
_TAKEN = {"store", "logs", "work", "run.json"}


def trait_folders(traits: list[str]) -> list[str]:
    """Name a folder for each trait: the trait's own name, wherever that is safe."""
    lower_case = [trait.lower() for trait in traits]
    folders = []
    for trait in traits:
        safe = re.sub(r"[^\w .,+=()%#@-]|^[. -]|[. ]$", "_", trait)[:60]
        # Some file systems do not tell upper from lower case.
        clashes = trait.lower() in _TAKEN or lower_case.count(trait.lower()) > 1
        folders.append(trait if safe == trait and not clashes else f"{safe}-{digest(trait)[:6]}")
    return folders


def require_known_format(record: Path) -> None:
    try:
        found = int(read_json(record)["format_version"])
    except (OSError, ValueError, KeyError, TypeError):
        return
    if found > RESULT_FORMAT_VERSION:
        raise InputError(
            f"{record} has format version {found}, and this rcc-dask knows up to "
            f"{RESULT_FORMAT_VERSION}. Upgrade rcc-dask, or choose another --out."
        )


@dataclass(frozen=True)
class Layout:
    """Work is filed under keys that digest all it depends on, so stale work is never found."""

    out: Path
    keys: dict[str, Any]
    shared_store: str | None = None

    @property
    def work(self) -> Path:
        return self.out / "work"

    @property
    def logs(self) -> Path:
        return self.out / "logs"

    @property
    def dask(self) -> Path:
        """The address and keys of the run's Dask cluster, while it lives."""
        return self.work / "dask"

    @property
    def store(self) -> Path:
        return Path(self.shared_store or self.out / "store")

    @property
    def store_for_rules(self) -> Path:
        """A link stands for a shared store, whose path may hold braces: wildcards to Snakemake."""
        return self.work / f"store-{digest(self.shared_store)}" if self.shared_store else self.store

    @property
    def record(self) -> Path:
        return self.out / "run.json"

    @property
    def plan(self) -> Path:
        return self._folder("plan") / "plan.json"

    @property
    def blocks(self) -> Path:
        return self._folder("plan") / "blocks.npz"

    @property
    def neighbourhoods(self) -> Path:
        return self._folder("plan") / "neighbourhoods.npz"

    @property
    def selection(self) -> Path:
        return self._folder("plan") / "selection.npz"

    @property
    def listing(self) -> Path:
        """The folder that keeps the inputs' people and variants until the store has them."""
        return self._folder("listing")

    @property
    def summary(self) -> Path:
        """Summary statistics, as read and checked."""
        return self._folder("summary") / "table.arrow"

    @property
    def panel_people(self) -> Path:
        return self._folder("plan") / "panel.npz"

    @property
    def replication(self) -> Path:
        return self._folder("plan") / "replication.npz"

    def design(self, trait: int) -> Path:
        return self._folder("plan") / f"design.{trait}.npz"

    def receipt(self, part: int | str) -> Path:
        return receipt(self.store_for_rules, self.keys["store"], part)

    def done(self, stage: str, index: int | str = 0) -> Path:
        return self.work / "done" / f"{stage}-{self.keys[stage]}.{index}"

    def fit(self, shard: int, trait: int) -> Path:
        return self.work / f"fits-{self.keys['fits'][trait]}" / f"{shard}.npz"

    def prepared(self, trait: int) -> Path:
        return self._draws(trait) / f"prior-{self.keys['asked']}.npz"

    def found(self, shard: int, trait: int, signature: str) -> Path:
        return self._draws(trait) / f"leads-{signature}.{shard}.npz"

    def results(self, trait: int) -> Path:
        return self._folder("reduce") / f"{trait}.npz"

    def _draws(self, trait: int) -> Path:
        return self.work / f"draws-{self.keys['draws'][trait]}"

    def _folder(self, stage: str) -> Path:
        return self.work / f"{stage}-{self.keys[stage]}"

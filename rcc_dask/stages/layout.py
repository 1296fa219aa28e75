"""Where everything lives in the output folder."""

import re
from dataclasses import dataclass
from pathlib import Path

from rcc_dask.files import digest
from rcc_dask.store.contents import receipt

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


@dataclass(frozen=True)
class Layout:
    """Work is filed under keys that digest all it depends on, so stale work is never found."""

    out: Path
    keys: dict[str, str]
    shared_store: str | None = None

    @property
    def work(self) -> Path:
        return self.out / "work"

    @property
    def logs(self) -> Path:
        return self.out / "logs"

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

    def design(self, trait: int) -> Path:
        return self._folder("plan") / f"design.{trait}.npz"

    def receipt(self, part: int | str) -> Path:
        return receipt(self.store_for_rules, self.keys["store"], part)

    def marginal(self, shard: int | str) -> Path:
        return self._folder("marginal") / str(shard)

    def fit(self, shard: int, trait: int) -> Path:
        return self.marginal(shard) / f"{trait}.npz"

    def marginal_rows(self, shard: int, trait: int) -> Path:
        return self.marginal(shard) / f"{trait}.tsv.gz"

    @property
    def prior(self) -> Path:
        return self._folder("prior")

    def choice(self, trait: int) -> Path:
        return self.prior / f"{trait}.json"

    def state(self, trait: int) -> Path:
        return self.prior / f"{trait}.npz"

    def observed_leads(self, trait: int) -> Path:
        return self.prior / f"{trait}.leads.npz"

    def replicates(self, shard: int | str) -> Path:
        return self._folder("replicates") / str(shard)

    def leads(self, shard: int, trait: int) -> Path:
        return self.replicates(shard) / f"{trait}.npz"

    def full_fits(self, shard: int, trait: int) -> Path:
        return self.replicates(shard) / f"{trait}.fits.npz"

    @property
    def reduced(self) -> Path:
        return self._folder("reduced")

    def intervals(self, trait: int) -> Path:
        return self.reduced / f"{trait}.tsv"

    def findings(self, trait: int) -> Path:
        return self.reduced / f"{trait}.json"

    def _folder(self, stage: str) -> Path:
        return self.work / f"{stage}-{self.keys[stage]}"

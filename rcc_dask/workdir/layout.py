"""Where everything lives in the output folder."""

import os
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rcc_dask.errors import InputError
from rcc_dask.files import digest, read_json

RESULT_FORMAT_VERSION = 1
DEMO_OUT, DEMO_TRAIT = "results/demo", "trait"
DEMO_FILES = [
    *("cohort.bed", "cohort.bim", "cohort.fam"),
    *("phenotypes.tsv", "covariates.tsv", "truth.tsv"),
]
LINK_TO_OUT = "out"  # in the temporary directory of a dry run
_TAKEN = {"store", "logs", "work", "run.json", "index.html", "hits.tsv", "blocks.bed"}


def trait_folders(traits: list[str]) -> list[str]:
    """Name a folder for each trait: the trait's own name, wherever that is safe."""
    lower_case = Counter(trait.lower() for trait in traits)
    folders = []
    for trait in traits:
        safe = re.sub(r"[^\w .,+=()%#@-]|^[. -]|[. ]$", "_", trait)[:60]
        # Some file systems do not tell upper from lower case.
        clashes = trait.lower() in _TAKEN or lower_case[trait.lower()] > 1
        folders.append(trait if safe == trait and not clashes else f"{safe}-{digest(trait)[:6]}")
    return folders


def demo_options(out: Path) -> dict[str, Any]:
    """Return the options that analyse the demo's cohort."""
    tables = {name: str(out / "simulated" / f"{name}.tsv") for name in ("phenotypes", "covariates")}
    return tables | {"genotypes": [str(out / "simulated" / "cohort.bed")], "out": str(out)}


def require_known_format(record: Path) -> None:
    try:
        version = int(read_json(record)["format_version"])
    except (OSError, ValueError, KeyError, TypeError):
        return
    if version > RESULT_FORMAT_VERSION:
        raise InputError(
            f"{record} has format version {version}, and this rcc-dask knows up to "
            f"{RESULT_FORMAT_VERSION}. Upgrade rcc-dask, or choose another --out."
        )


@dataclass(frozen=True)
class Layout:
    """The rules in workflow/rules spell out the same paths."""

    out: Path
    shared_store: str | None = None

    @property
    def record(self) -> Path:
        return self.out / "run.json"

    @property
    def index(self) -> Path:
        return self.out / "index.html"

    @property
    def hits(self) -> Path:
        return self.out / "hits.tsv"

    @property
    def blocks(self) -> Path:
        return self.out / "blocks.bed"

    @property
    def store(self) -> Path:
        return Path(self.shared_store or self.out / "store")

    @property
    def logs(self) -> Path:
        return self.out / "logs"

    def log(self, rule: str, **wildcards: str | int) -> Path:
        """Return a job's log, such as logs/marginal.batch-0.shard-3.log."""
        return self.logs / ".".join([rule, *_labels(wildcards), "log"])

    @property
    def simulated(self) -> Path:
        """The demo's cohort."""
        return self.out / "simulated"

    @property
    def work(self) -> Path:
        return self.out / "work"

    @property
    def private(self) -> Path:
        """Snakemake's working directory, with the locks and what libraries write."""
        return self.work / ".rcc-dask"

    @property
    def temporary(self) -> Path:
        return self.private / "tmp"

    @property
    def library_cache(self) -> Path:
        return self.private / "cache"

    @property
    def errors(self) -> Path:
        """The full text of errors. It may name people, so it is not among the logs."""
        return self.private / "errors.log"

    @property
    def summary(self) -> Path:
        return self.work / "summary.txt"

    @property
    def scratch(self) -> Path | None:
        """A folder for temporary files, on the disk that `work` is or will be on."""
        nearest = next(path for path in (self.work, *self.work.parents) if path.exists())
        return nearest if os.access(nearest, os.W_OK) else None

    @property
    def plan(self) -> Path:
        return self.work / "plan" / "plan.json"

    @property
    def last_plan(self) -> Path:
        """A copy of the plan, which survives when Snakemake deletes the plan to remake it."""
        return self.work / "plan" / "last.json"

    @property
    def cache(self) -> Path:
        """Hard links to the work files, so that a job which is run again can reuse its results."""
        return self.work / "cache" / "traits"

    @property
    def dask(self) -> Path:
        """The address and keys of the run's Dask cluster, while it lives."""
        return self.private / "dask"

    def output(self, stage: str, **wildcards: str | int) -> Path:
        """Return a job's folder, such as work/marginal/batch-0/shard-3."""
        return self.work.joinpath(stage, *_labels(wildcards))


def _labels(wildcards: dict[str, str | int]) -> list[str]:
    return [f"{name}-{value}" for name, value in wildcards.items()]

"""Reading the results in a folder, whichever release wrote them."""

import math
import zlib
from dataclasses import dataclass
from gzip import BadGzipFile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rcc_dask.analysis.columns import VARIANT_COLUMNS
from rcc_dask.effect_scales import scale_of
from rcc_dask.errors import InputError, did_you_mean, examples
from rcc_dask.files import read_json, sha256
from rcc_dask.notes import Notes
from rcc_dask.report import tables, wording
from rcc_dask.workdir.layout import Layout, require_known_format

_REPEAT = "Repeat the run's command to make it again."


@dataclass(frozen=True)
class FinishedTrait:
    name: str
    folder: Path
    entry: dict[str, Any]  # its part of run.json
    run: dict[str, Any]  # the record of the run that made it, which may be an earlier one

    @property
    def config(self) -> dict[str, Any]:
        return self.run["config"]

    @property
    def is_qtl(self) -> bool:
        return bool(self.config.get("qtl"))

    @property
    def has_genes(self) -> bool:
        """Whether its blocks are genes, as in a QTL scan or burden tests."""
        return bool(wording.kind(self.entry))

    @property
    def of_features(self) -> bool:
        return bool(self.config["features"] or self.entry.get("reading", {}).get("of_features"))

    @property
    def effect_scale(self) -> str:
        return scale_of(self.entry)

    def file(self, name: str, notes: Notes) -> Path:
        path = self.folder / name
        if not path.is_file():
            raise InputError(f"{path} is missing. {_REPEAT}")
        if sha256(path) != self.entry["sha256"][name]:
            notes.warn(f"{path} has changed since the run wrote it.")
        return path

    def intervals(self, notes: Notes) -> pd.DataFrame:
        path, count = self.file("intervals.tsv", notes), self.entry["ranks"]
        try:
            table = tables.read_intervals(path)
        except ValueError as error:
            raise InputError(f"{path} cannot be read: {str(error).strip()}. {_REPEAT}") from None
        if not np.array_equal(table["rank"], np.arange(1, count + 1)):
            raise InputError(f"{path} should have the ranks 1 to {count:,}, in order. {_REPEAT}")
        return table

    def variants(self, notes: Notes) -> pd.DataFrame:
        if not (counts := self.entry.get("requested_variants")):
            raise InputError(
                f"{self.name!r} was run without --variants. Repeat the run with it; only its last "
                "step is redone."
            )
        [name] = (name for name in self.entry["sha256"] if name.startswith("variants."))
        path = self.file(name, notes)
        try:
            table = tables.read_intervals(path, VARIANT_COLUMNS)
        except (ValueError, EOFError, BadGzipFile, zlib.error) as error:
            raise InputError(f"{path} cannot be read: {str(error).strip()}. {_REPEAT}") from None
        if len(table) != counts["rows"]:
            raise InputError(f"{path} should have {counts['rows']:,} rows. {_REPEAT}")
        return table

    def are_independent(self, table: pd.DataFrame, notes: Notes) -> np.ndarray:
        if "independent" in table:
            return table.independent.to_numpy(bool)
        notes.remark(
            f"{self.folder / 'intervals.tsv'} is older than the column independent, so echoes were "
            f"told by distance{' and by in_ld_with' * ('in_ld_with' in table)}."
        )
        from rcc_dask.ld.clumping import independent_leads  # slow to import

        return independent_leads(table)

    def are_hits(self, table: pd.DataFrame) -> np.ndarray:
        """Mark the leads that passed the run's threshold, which may be a false discovery rate."""
        score = table.z if self.config["rank_by"] == "signed" else table.z.abs()
        return score.rank(method="first", ascending=False).to_numpy() <= self.entry["hits"]

    def may_lack_hits(self, table: pd.DataFrame, passes: np.ndarray) -> bool:
        """Say whether --top ended the table while its leads were still passing."""
        blocks = self.entry.get("blocks", self.run["blocks"])["count"] or math.inf
        return bool(len(table) == self.config["top"] < blocks and passes[-1])


@dataclass(frozen=True)
class FinishedRun:
    out: Path
    record: dict[str, Any]
    traits: dict[str, FinishedTrait]  # those of the last run first

    @property
    def failed(self) -> dict[str, str]:
        return self.record.get("failed_traits", {})

    def trait(self, name: str, notes: Notes) -> FinishedTrait:
        if name not in self.traits and name in self.failed:
            raise InputError(f"{self.out} has no results for {name!r}. {self.failed[name]}")
        if name not in self.traits:
            raise InputError(
                f"{self.out} has no trait {name!r}.{did_you_mean(name, self.traits)} "
                f"It has {examples(self.traits, 10)}."
            )
        if name in self.failed:
            notes.warn(f"{name!r} failed in the last run, so its results are an earlier run's.")
        return self.traits[name]


def read_run(out: Path) -> FinishedRun:
    path = Layout(out).record
    if not path.is_file():
        above = f" Did you mean {out.parent}?" * Layout(out.parent).record.is_file()
        raise InputError(
            f"{out} has no run.json.{above} Give the --out of a run that has finished."
        )
    require_known_format(path)
    try:
        record, traits = read_json(path), dict[str, FinishedTrait]()
        for run in [record, *record["earlier_runs"]]:
            for name, entry in run["traits"].items():
                traits.setdefault(name, FinishedTrait(name, out / entry["folder"], entry, run))
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is damaged, or is not rcc-dask's. {_REPEAT}") from None
    return FinishedRun(out, record, traits)

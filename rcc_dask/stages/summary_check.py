"""The checks' part for summary statistics: reading them once, and aligning them with a panel."""

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather

from rcc_dask import records
from rcc_dask.config import Config
from rcc_dask.errors import InputError
from rcc_dask.inputs.sumstats.checks import require_down_to
from rcc_dask.inputs.sumstats.panel import align
from rcc_dask.inputs.sumstats.results_file import read_summary
from rcc_dask.inputs.sumstats.sites import in_genome_order
from rcc_dask.methods.interface import Needs
from rcc_dask.methods.table import needs_of
from rcc_dask.methods.threshold.selection import cutoff_for_p
from rcc_dask.models.design import sketched_among
from rcc_dask.models.terms import select_people
from rcc_dask.notes import Notes
from rcc_dask.sealing import is_whole, load_json, save_json, sealed, unsealed
from rcc_dask.stages.layout import Layout, trait_folders
from rcc_dask.stages.method_list import list_methods
from rcc_dask.stages.selection import unwanted_people
from rcc_dask.stages.source import Listed

_FEWEST_IN_PANEL = 50
_AMPLE_IN_PANEL = 200
_FEW_FOR_A_GWAS = 10_000


@dataclass(frozen=True)
class SummaryStudy:
    table: pd.DataFrame
    findings: dict[str, Any]  # what reading it showed
    panel_people: np.ndarray
    name: str

    @property
    def record(self) -> dict[str, Any]:
        return {
            "folder": trait_folders([self.name])[0],
            "reading": self.findings["reading"],
            "cut": self.findings["cut"],
            "rows_left_out": self.findings["left_out"],
            "people_in_panel": len(self.panel_people),
        }

    def save(self, layout: Layout) -> None:
        records.save(layout.panel_people, {"people": self.panel_people})
        if not _is_saved(layout):
            with sealed(layout.summary) as stream:  # uncompressed, so that jobs can map it
                pa.feather.write_feather(self.table, stream, compression="uncompressed")
            save_json(layout.summary.with_suffix(".json"), self.findings)


def check_summary(
    config: Config, layout: Layout, panel: Listed | None, notes: Notes
) -> SummaryStudy:
    path, trait = Path(config["sumstats"]), next(iter(config["trait"]), None)
    people = _panel_people(config, panel, notes) if panel else np.empty(0, int)
    if _is_saved(layout):
        table, findings = (
            pa.ipc.open_file(unsealed(layout.summary)).read_pandas(),
            load_json(layout.summary.with_suffix(".json")),
        )
    else:
        said = Notes()
        summary = read_summary(path, config["column"], trait, said, partial(list_methods, config))
        table = align(summary.table, panel.variants, path, said) if panel else summary.table
        table = in_genome_order(table)
        findings = {"reading": summary.reading, "left_out": summary.left_out, "cut": summary.cut}
        findings |= vars(said)
    notes.remarks += findings["remarks"]
    notes.warnings += findings["warnings"]
    _check_completeness(config, table, findings["cut"], notes)
    if "position" not in table and not config["blocks"]:
        notes.warn(
            f"{path} has no positions, so each variant is ranked by itself, and one signal can "
            "fill many ranks. Give --ld-reference, or --blocks with a table of variants' blocks."
        )
    stem = Path(re.sub(r"(?i)\.(b?gz|bz2|xz|zst|zip)$", "", path.name)).stem
    return SummaryStudy(table, findings, people, trait or stem)


def _check_completeness(config: Config, table: pd.DataFrame, cut: str | None, notes: Notes) -> None:
    needs, path = set(map(needs_of, list_methods(config, cut))), Path(config["sumstats"])
    if cut:
        size = np.abs(table.beta / table.standard_error).to_numpy()
        require_down_to(cutoff_for_p(config["threshold"]), size, path)
        notes.remark(f"{cut} The threshold methods hold if it has every variant that passes.")
    elif needs != {Needs.HITS} and len(table) < _FEW_FOR_A_GWAS:
        notes.warn(
            f"{path} has only {len(table):,} variants. The correction holds if they are all that "
            "were tested, or were chosen without regard to these results."
        )


def _is_saved(layout: Layout) -> bool:
    return is_whole(layout.summary.with_suffix(".json")) and is_whole(layout.summary)


def _panel_people(config: Config, panel: Listed, notes: Notes) -> np.ndarray:
    kept = select_people(unwanted_people(config, panel.samples, notes), {})[0]
    if len(kept) < _FEWEST_IN_PANEL:
        raise InputError(
            f"The reference panel has {len(kept)} people, and measuring LD needs at least "
            f"{_FEWEST_IN_PANEL}. Use a larger one, or none."
        )
    if len(kept) < _AMPLE_IN_PANEL:
        notes.warn(f"The reference panel has only {len(kept)} people; about 500 is advised.")
    order = panel.samples.id_order()
    return sketched_among(order[np.isin(order, kept)])

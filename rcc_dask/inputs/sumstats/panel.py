"""Finding a results file's variants in a reference panel, with their alleles aligned."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.chromosomes import natural_order
from rcc_dask.inputs.sumstats.matching import match
from rcc_dask.notes import Notes


@dataclass(frozen=True)
class Panel:
    variants: pd.DataFrame
    people: np.ndarray  # those in whom LD is measured

    def align(self, table: pd.DataFrame, path: Path, notes: Notes) -> pd.DataFrame:
        return align(table, self.variants, path, notes)


def align(table: pd.DataFrame, panel: pd.DataFrame, path: Path, notes: Notes) -> pd.DataFrame:
    """Add `panel_row` (-1 for none) and `swapped`, and positions if the file has none."""
    if "effect_allele" not in table:
        raise InputError(
            f"{path} has no alleles to align with the panel. Leave out --ld-reference."
        )
    row, swapped, turned, doubtful = match(table, panel)
    if not (row >= 0).any():
        raise InputError(
            f"No variant of {path} is in the reference panel, by position or by name, with the "
            f"same alleles. They start {examples(table.variant)} and {examples(panel.variant)}. "
            "Use a panel of the same genome build."
        )
    if turned:
        notes.warn(
            f"{path}: {turned:,} variants are on the opposite strand in the panel. So its "
            f"{doubtful:,} A/T and C/G variants cannot be aligned, and count as lacking."
        )
    table = table.assign(panel_row=row, swapped=swapped)
    return table if "position" in table else _with_positions(table, panel, path, notes)


def _with_positions(
    table: pd.DataFrame, panel: pd.DataFrame, path: Path, notes: Notes
) -> pd.DataFrame:
    row = table.panel_row.to_numpy()
    notes.remark(f"{path} has no positions, so those of the panel are used.")
    if (lacking := row < 0).any():
        notes.warn(
            f"{path}: {lacking.sum():,} variants that the panel lacks are left out as unplaced."
        )
    in_order = pd.CategoricalDtype(sorted(panel.chromosome.unique(), key=natural_order))
    return table.assign(
        chromosome=pd.Categorical(panel.chromosome.to_numpy(object)[row], dtype=in_order),
        position=np.where(lacking, -1, panel.position.to_numpy()[row]),
    )

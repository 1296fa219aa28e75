"""Finding a results file's variants in a reference panel, with their alleles aligned."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.chromosomes import natural_order
from rcc_dask.inputs.pieces import Pieces, SpilledTable
from rcc_dask.inputs.sumstats.matching import Catalogue
from rcc_dask.notes import Notes


class Panel:
    """An LD reference panel, shared by every results file of a run."""

    def __init__(self, variants: Pieces, people: np.ndarray) -> None:
        """`people` are those in whom LD is measured."""
        self.variants, self.people, self.catalogue = variants, people, Catalogue(variants)


def align(table: SpilledTable, panel: Panel, path: Path, notes: Notes) -> None:
    """Add `panel_row` (-1 for none) and `swapped`, and positions if the file has none."""
    if "effect_allele" not in table:
        raise InputError(
            f"{path} has no alleles to align with the panel. Leave out --ld-reference."
        )
    row, swapped, n_flipped, n_ambiguous = panel.catalogue.match(table)
    if not (row >= 0).any():
        ours, theirs = (side.piece(0, "variant").variant for side in (table, panel.variants))
        raise InputError(
            f"No variant of {path} is in the reference panel, by position or by name, with the "
            f"same alleles. They start {examples(ours)} and {examples(theirs)}. "
            "Use a panel of the same genome build."
        )
    if n_flipped:
        notes.warn(
            f"{path}: {n_flipped:,} variants are on the opposite strand in the panel. So its "
            f"{n_ambiguous:,} A/T and C/G variants cannot be aligned, and count as lacking."
        )
    table.put(panel_row=row, swapped=swapped)
    if "position" not in table:
        _add_positions(table, row, panel.variants.frame("chromosome", "position"), path, notes)


def _add_positions(
    table: SpilledTable, row: np.ndarray, panel: pd.DataFrame, path: Path, notes: Notes
) -> None:
    notes.remark(f"{path} has no positions, so those of the panel are used.")
    if (lacking := row < 0).any():
        notes.warn(
            f"{path}: {lacking.sum():,} variants that the panel lacks are left out as unplaced."
        )
    in_order = pd.CategoricalDtype(sorted(panel.chromosome.unique(), key=natural_order))

    def places(piece: pd.DataFrame) -> dict[str, Any]:
        sites = panel.iloc[piece.panel_row]
        return {
            "chromosome": pd.Categorical(sites.chromosome.to_numpy(object), dtype=in_order),
            "position": np.where(piece.panel_row < 0, -1, sites.position.to_numpy(np.int64)),
        }

    table.assign(places, "panel_row")

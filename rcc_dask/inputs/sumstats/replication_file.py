"""A replication study's results, aligned to the first study's variants and effect alleles."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.pieces import Pieces
from rcc_dask.inputs.sumstats.checks import ESTIMATES
from rcc_dask.inputs.sumstats.column_option import reading_a_replication
from rcc_dask.inputs.sumstats.matching import VariantIndex
from rcc_dask.inputs.sumstats.results_file import Summary, is_in_z_units, read_summary
from rcc_dask.notes import Notes


@dataclass(frozen=True)
class Replication:
    """One entry for each of the first study's variants; NaN where the replication lacks it."""

    beta: np.ndarray
    standard_error: np.ndarray


def read_replication(
    path: Path,
    mapped: Sequence[str],
    trait: str | None,
    variants: Pieces,
    notes: Notes,
    scratch: Path | None,
) -> tuple[Replication, Summary]:
    def warn_of_cut(evidence: str) -> None:
        notes.warn(f"{evidence} If it was, the replication looks better than it is.")

    if is_features := "effect_allele" not in variants:
        mapped = [*(m for m in mapped if not m.startswith("effect_allele=")), "effect_allele=none"]
    with reading_a_replication():
        summary = read_summary(
            path, mapped, trait, notes, warn_of_cut, must_have_trait=False, scratch=scratch
        )
    table = summary.rows
    if is_in_z_units(summary.reading):
        raise InputError(f"{path} gives z but no effect sizes. A replication needs them.")
    if not is_features and "effect_allele" not in table:
        raise InputError(f"{path} has no effect allele, so its signs cannot be compared. Name one.")
    row, swapped, n_flipped, n_ambiguous = VariantIndex(table).match(variants)
    if not (row >= 0).any():
        theirs, ours = (side.piece(0, "variant").variant for side in (table, variants))
        raise InputError(
            f"No variant of {path} is in the first study, by position or by name, with the same "
            f"alleles. They start {examples(theirs)} and {examples(ours)}. "
            "Use the same genome build."
        )
    if n_flipped:
        notes.warn(
            f"{path}: {n_flipped:,} variants are on the opposite strand. So {n_ambiguous:,} A/T "
            "and C/G variants cannot be aligned, and count as lacking."
        )
    notes.remark(
        f"{path} ({summary.reading['format']}) has {(row >= 0).sum():,} of the variants. Its "
        f"effect is for the allele in {summary.reading['effect_allele'] or 'no column'}, and is "
        f"turned round for {swapped[row >= 0].sum():,}."
    )
    beta, se = (table.column(key).astype(float, copy=False)[row] for key in ESTIMATES)
    beta[swapped] *= -1
    beta[row < 0] = se[row < 0] = np.nan
    return Replication(beta, se), summary

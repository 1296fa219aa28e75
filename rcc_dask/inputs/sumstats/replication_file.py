"""A replication study's results, aligned to the first study's variants and effect alleles."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rcc_dask.errors import InputError
from rcc_dask.inputs.pieces import Pieces
from rcc_dask.inputs.sumstats.alignment import evidence_against_frequencies
from rcc_dask.inputs.sumstats.checks import ESTIMATES
from rcc_dask.inputs.sumstats.column_option import reading_a_replication
from rcc_dask.inputs.sumstats.matching import FREQUENCY, VariantIndex, no_match
from rcc_dask.inputs.sumstats.results_file import Summary, is_in_z_units, read_summary
from rcc_dask.notes import Notes

_FREQUENCIES_COMPARED = 100_000


@dataclass(frozen=True)
class Replication:
    """One entry for each of the first study's variants; NaN where the replication lacks it."""

    beta: np.ndarray
    standard_error: np.ndarray
    frequency: np.ndarray  # of the first study's effect allele
    n: np.ndarray
    alignment: np.ndarray  # which the frequencies have yet to settle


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
    matches = VariantIndex(table).match(variants)
    row, swapped = matches.row, matches.swapped
    if not (row >= 0).any():
        raise no_match(path, table, variants, "the first study")
    matches.report(path, "the first study", notes)
    notes.remark(
        f"{path} ({summary.reading['format']}) has {(row >= 0).sum():,} of the variants. Its "
        f"effect is for the allele in {summary.reading['effect_allele'] or 'no column'}, and is "
        f"turned round for {swapped[row >= 0].sum():,}."
    )

    def matched(key: str, dtype: type) -> np.ndarray:
        if key not in table:
            return np.full(len(row), np.nan, dtype)
        values = table.each(lambda piece: piece[key].to_numpy(dtype, na_value=np.nan), key)[row]
        values[row < 0] = np.nan
        return values

    beta, se = (matched(key, np.float64) for key in ESTIMATES)
    frequency = matched(FREQUENCY, np.float32)
    beta[swapped] *= -1
    frequency[swapped] = 1 - frequency[swapped]
    if FREQUENCY in variants:  # a short list of hits could not show this later
        sample = np.flatnonzero(row >= 0)
        sample = sample[:: len(sample) // _FREQUENCIES_COMPARED + 1]
        ours = variants.take(sample, FREQUENCY)[FREQUENCY].to_numpy(float)
        alignment = matches.alignment[sample]
        if evidence := evidence_against_frequencies(alignment, ours, frequency[sample]):
            notes.warn(f"{path}: {evidence}")
            frequency[:] = np.nan
    return Replication(beta, se, frequency, matched("n", np.float32), matches.alignment), summary

"""A replication study's results, aligned to the first study's variants and effect alleles."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.pieces import Pieces
from rcc_dask.inputs.sumstats.alignment import evidence_against_frequencies
from rcc_dask.inputs.sumstats.analyses import ADDITIVE
from rcc_dask.inputs.sumstats.checks import ESTIMATES
from rcc_dask.inputs.sumstats.column_option import reading_a_replication
from rcc_dask.inputs.sumstats.matching import FREQUENCY, VariantIndex, gene_ids, no_match
from rcc_dask.inputs.sumstats.reading import Request
from rcc_dask.inputs.sumstats.results_file import Summary, is_in_z_units, read_summary
from rcc_dask.notes import Notes

_FREQUENCIES_COMPARED = 100_000
_ROWS = {"variants": "variants", "qtl": "gene-variant pairs", "burden": "masks"}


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
    request: Request,
    variants: Pieces,
    first: Mapping[str, Any],
    notes: Notes,
    scratch: Path | None = None,
) -> tuple[Replication, Summary]:
    """`first` says how the first study's file was read; it is empty if there was none."""

    def warn_of_cut(evidence: str) -> None:
        notes.warn(
            f"{evidence} If its results chose its rows, the replication looks better than it is."
        )

    kind, mapped = first.get("kind", "variants"), request.mapped
    if is_features := kind == "variants" and "effect_allele" not in variants:
        mapped = [*(m for m in mapped if not m.startswith("effect_allele=")), "effect_allele=none"]
    with reading_a_replication():
        summary = read_summary(
            *(path, mapped, request.trait, notes, warn_of_cut),
            must_have_trait=False,
            test=request.test,
            is_qtl=request.is_qtl,
            scratch=scratch,
        )
    table = summary.rows
    if is_in_z_units(summary.reading):
        raise InputError(f"{path} gives z but no effect sizes. A replication needs them.")
    _compare_tests(path, first, summary.reading, notes)
    if is_features or kind == "burden":
        matches = VariantIndex(table).match_names(variants)
    elif kind == "qtl":
        _require_shared_genes(path, table, variants)
        matches = VariantIndex(table, by_gene=True).match(variants)
    elif "effect_allele" in table:
        matches = VariantIndex(table).match(variants)
    else:
        raise InputError(f"{path} has no effect allele, so its signs cannot be compared. Name one.")
    row, swapped = matches.row, matches.swapped
    if not (row >= 0).any():
        raise no_match(path, table, variants, "the first study")
    matches.report(path, "the first study", notes)
    remark = f"{path} ({summary.reading['format']}) has {(row >= 0).sum():,} of the {_ROWS[kind]}."
    if kind != "burden" and (allele := summary.reading["effect_allele"]):
        remark += f" Its effect is for the allele in {allele}"
        flipped = swapped[row >= 0].sum()
        remark += f", and its sign is flipped for {flipped:,} of them." if flipped else "."
    notes.remark(remark)

    def matched(key: str, dtype: type) -> np.ndarray:
        if key not in table:
            return np.full(len(row), np.nan, dtype)
        values = table.each(lambda piece: piece[key].to_numpy(dtype, na_value=np.nan), key)[row]
        values[row < 0] = np.nan
        return values

    beta, se = (matched(key, np.float64) for key in ESTIMATES)
    frequency = matched(FREQUENCY, np.float32)
    if kind == "burden":  # a mask has other variants in each study
        frequency[:] = np.nan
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


def _compare_tests(
    path: Path, first: Mapping[str, Any], second: Mapping[str, Any], notes: Notes
) -> None:
    ours, theirs = first.get("kind", "variants"), second["kind"]
    if ours != theirs:
        raise InputError(
            f"{path} has results for {_ROWS[theirs]}, and the first study for {_ROWS[ours]}. Give "
            "--replication the same kind of test."
        )
    test, other = first.get("test"), second["test"]
    columns = [name.lower() for name in second["columns"].values()]
    is_named = "test" in second["columns"] or any(c.endswith(str(other).lower()) for c in columns)
    other = other if is_named else None
    if test != other and not {test, other} <= {None, *ADDITIVE}:
        notes.warn(
            f"The first study's test is {test or 'not named'}, and that of {path} is "
            f"{other or 'not named'}. Their effects are compared as if of one test. Check that "
            "they are."
        )


def _require_shared_genes(path: Path, table: Pieces, variants: Pieces) -> None:
    theirs, ours = (gene_ids(side.piece(0, "block")) for side in (table, variants))
    if not theirs.isin(ours).any():
        raise InputError(
            f"No gene of {path} is in the first study. They start {examples(theirs)} and "
            f"{examples(ours)}. Give the genes the same names in both."
        )

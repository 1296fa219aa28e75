"""A feature matrix, oriented as features by samples."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.matrices import Matrix, is_annotation, read_matrix
from rcc_dask.inputs.pieces import Pieces
from rcc_dask.inputs.sample_tables import open_sample_table
from rcc_dask.inputs.samples import Samples
from rcc_dask.inputs.source import Source
from rcc_dask.notes import Notes

# Summary rows from spreadsheets, HTSeq and STAR, which are not features.
_TOTAL = re.compile("(?i)total|sum|mean|average|__alignment_not_unique|N_unmapped")


@dataclass(frozen=True)
class FeatureRows:
    values: np.ndarray  # features by samples
    kind = "features"
    gil_nanoseconds = 0
    is_sequential = False

    @property
    def large_files(self) -> dict[Path, int]:
        return {}

    def read(self, variants: range, scratch: Path) -> Iterator[np.ndarray]:
        yield np.ascontiguousarray(self.values[variants.start : variants.stop])


def open_features(path: Path, samples_in: str, phenotypes: Path | None, notes: Notes) -> Source:
    matrix = read_matrix(path, notes)
    ids: set[str] = set()
    if phenotypes and samples_in != "rows":
        ids = open_sample_table(phenotypes, set(), notes).ids()
    if samples_in == "auto":
        samples_in = _find_samples(path, matrix, phenotypes, ids)
    notes.remark(f"{path}: the samples are in {samples_in}.")
    if samples_in == "rows":
        matrix = Matrix(matrix.columns, matrix.rows, matrix.values.T)
    else:  # with samples in rows, Length may well be a feature
        described = [is_annotation(name) and name not in ids for name in matrix.columns]
        matrix = matrix.without(np.array(described), path, notes)

    samples = Samples.distinct(path, matrix.columns)
    variants = pd.DataFrame({"variant": matrix.rows})
    if (repeated := variants.variant.duplicated()).any():
        notes.warn(
            f"{path}: {repeated.sum():,} features repeat an earlier name "
            f"({examples(variants.variant[repeated])}). Each is analysed separately."
        )
    ends = [*matrix.rows[:1], *matrix.rows[-1:]]
    if totals := [name for name in ends if _TOTAL.fullmatch(name)]:
        notes.warn(f"{path}: {totals[0]!r} is analysed as a feature. Remove it if it is none.")
    if _are_counts(matrix.values):
        notes.warn(
            f"{path} holds whole numbers, as raw counts are. They are analysed as they stand, with "
            "no allowance for sequencing depth or skew. Give normalised logarithms instead, such "
            "as log-CPM, or the results of limma or DESeq2 with --sumstats."
        )
    if (n_missing := np.isnan(matrix.values).sum(axis=1)).any():
        notes.warn(f"{path}: {missing_values_warning(n_missing)}")
    return Source(samples, Pieces.of(variants), FeatureRows(matrix.values))


def _are_counts(values: np.ndarray) -> bool:
    sample = values[:: len(values) // 1000 + 1]
    sample = sample[~np.isnan(sample)]
    return bool(len(sample) and sample.min() >= 0 and sample.max() > 20 and not (sample % 1).any())


def missing_values_warning(counts: np.ndarray) -> str:
    return (
        f"{counts.sum():,} values are missing, in {np.count_nonzero(counts):,} features (up to "
        f"{counts.max():,} in one). Each takes its feature's mean, which pulls a difference toward "
        "zero and understates a mean's standard error. Impute or drop features that lack many."
    )


def _find_samples(path: Path, matrix: Matrix, phenotypes: Path | None, ids: set[str]) -> str:
    advice = "Say where the samples are with --samples-in rows or --samples-in columns."
    if phenotypes is None:
        raise InputError(f"{path}: without phenotypes, no ids show its layout. {advice}")
    in_rows, in_columns = (len(ids.intersection(names)) for names in (matrix.rows, matrix.columns))
    if in_rows and in_columns:
        raise InputError(
            f"{path}: {in_rows:,} row names and {in_columns:,} column names are ids in "
            f"{phenotypes}. {advice}"
        )
    if not in_rows and not in_columns:
        raise InputError(
            f"{phenotypes} has no id in common with {path}: its ids include "
            f"{examples(sorted(ids))}, and the matrix has the rows {examples(matrix.rows)} and "
            f"the columns {examples(matrix.columns)}. Use the same ids in both."
        )
    return "rows" if in_rows else "columns"

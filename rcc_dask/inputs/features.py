"""A feature matrix, turned so that its samples are known."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.matrices import Matrix, read_matrix
from rcc_dask.inputs.sample_tables import open_sample_table
from rcc_dask.inputs.samples import Samples
from rcc_dask.inputs.source import Source
from rcc_dask.notes import Notes


@dataclass(frozen=True)
class FeatureRows:
    values: np.ndarray  # features by samples
    kind = "features"
    locked_nanoseconds = 0

    @property
    def large_files(self) -> dict[Path, int]:
        return {}

    def read(self, chunks: Sequence[range], scratch: Path) -> Iterator[np.ndarray]:
        return (np.ascontiguousarray(self.values[chunk.start : chunk.stop]) for chunk in chunks)


def open_features(path: Path, samples_in: str, phenotypes: Path | None, notes: Notes) -> Source:
    matrix = read_matrix(path, notes)
    if samples_in == "auto":
        samples_in = _find_samples(path, matrix, phenotypes, notes)
    notes.remark(f"{path}: the samples are in {samples_in}.")
    if samples_in == "rows":
        matrix = Matrix(matrix.columns, matrix.rows, matrix.values.T)

    samples = Samples(path, matrix.columns)
    samples.require_unique(np.arange(1, len(samples) + 1), "samples")
    variants = pd.DataFrame({"variant": matrix.rows})
    if (again := variants.variant.duplicated()).any():
        notes.warn(
            f"{path}: {again.sum():,} features repeat an earlier name "
            f"({examples(variants.variant[again])}). Each is analysed separately."
        )
    if matrix.rows[-1].lower() in ("total", "sum", "mean", "average"):
        notes.warn(
            f"{path}: {matrix.rows[-1]!r} is analysed as a feature. Remove it if it is none."
        )
    if (gaps := np.isnan(matrix.values).sum(axis=1)).any():
        notes.warn(f"{path}: {missing_values_warning(gaps)}")
    return Source(samples, variants, FeatureRows(matrix.values))


def missing_values_warning(gaps: np.ndarray) -> str:
    return (
        f"{gaps.sum():,} values are missing, in {np.count_nonzero(gaps):,} features (up to "
        f"{gaps.max():,} in one). Each takes its feature's mean, which pulls a difference toward "
        "zero and understates a mean's standard error. Impute or drop features that lack many."
    )


def _find_samples(path: Path, matrix: Matrix, phenotypes: Path | None, notes: Notes) -> str:
    advice = "Say where the samples are with --samples-in rows or --samples-in columns."
    if phenotypes is None:
        raise InputError(f"{path}: without phenotypes, no ids show its layout. {advice}")
    ids = open_sample_table(phenotypes, set(), notes).ids()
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

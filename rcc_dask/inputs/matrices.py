"""A numeric matrix with named rows and columns, from a text table, Parquet or Zarr."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.delimited import Row, open_table
from rcc_dask.inputs.values import Column, parse
from rcc_dask.limits import require_within
from rcc_dask.notes import Notes

_CELLS_AT_ONCE = 500_000
_SPLIT_IT = "Give so large a matrix to rcc_dask.from_dataset, which reads it in chunks."
_CORNER = re.compile(
    r"(?i)#?(gene|feature|probe|probeset|sample|name|symbol|f|i|e)?s?[ _.]?(id|name)?(_ref)?"
)


@dataclass(frozen=True)
class Matrix:
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray


def read_matrix(path: Path, notes: Notes) -> Matrix:
    if path.is_dir():
        matrix = _read_zarr(path)
    else:
        with path.open("rb") as stream:
            is_parquet = stream.read(4) == b"PAR1"
        matrix = _read_parquet(path) if is_parquet else _read_text(path, notes)
    if not matrix.values.size:
        raise InputError(f"{path} has no values. Check that it is whole, and how it is separated.")
    if len(infinite := np.argwhere(np.isinf(matrix.values))):
        row, column = infinite[0]
        raise InputError(
            f"{path}, row {matrix.rows[row]!r}, column {matrix.columns[column]!r}: the value is "
            f"infinite ({len(infinite):,} such). Correct it, or make it missing."
        )
    return matrix


def _name_columns(header: list[str]) -> int:
    return 2 if [name.lstrip("#").upper() for name in header[:2]] == ["FID", "IID"] else 1


def _read_text(path: Path, notes: Notes) -> Matrix:
    table = open_table(path, notes)
    # R writes no name above the row names. But a header that has one lacks some other name.
    if len(table.first_row) == table.usual_width - 1 and not _CORNER.fullmatch(table.first_row[0]):
        notes.remark(f"{path}: the header is one name short, so it is taken to start at column 2.")
        table = replace(table, first_row=["", *table.first_row])
    skip = _name_columns(table.first_row)
    columns = np.array(table.first_row[skip:], object)
    names, values = [np.empty(0, object)], [np.empty((0, len(columns)))]
    for batch in _batches(table.rows(header=True), _CELLS_AT_ONCE // len(table.first_row) + 1):
        cells = np.array([cells for _, cells in batch], object)
        names.append(cells[:, skip - 1].copy())
        require_within(sum(map(len, names)) * len(columns), "values in a matrix", path, _SPLIT_IT)
        values.append(
            _numbers(cells[:, skip:], np.array([line for line, _ in batch]), columns, path)
        )
    return Matrix(np.concatenate(names), columns, np.concatenate(values))


def _batches(rows: Iterator[Row], size: int) -> Iterator[list[Row]]:
    while batch := list(islice(rows, size)):
        yield batch


def _numbers(cells: np.ndarray, lines: np.ndarray, columns: np.ndarray, path: Path) -> np.ndarray:
    try:
        if "_" not in "".join(cells.flat):  # Python would read 1_000
            return cells.astype(float)
    except ValueError:
        pass
    hint = " Only the first column may hold names."
    width = cells.shape[1]
    flat = Column(path, np.tile(columns, len(cells)), cells.ravel(), lines.repeat(width))
    values = parse(flat, [], hint=hint)
    if values.levels is not None:
        raise flat.refuse(int(np.argmax(values.numbers >= 0)), f"is not a number.{hint}")
    return values.numbers.reshape(cells.shape)


def _read_parquet(path: Path) -> Matrix:
    try:
        shape = pyarrow.parquet.read_metadata(path)
        require_within(shape.num_rows * shape.num_columns, "values in a matrix", path, _SPLIT_IT)
        table = pd.read_parquet(path)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} is damaged or cut short ({error}). Copy it again.") from None
    if isinstance(table.index, pd.RangeIndex) and table.index.name is None and table.shape[1]:
        table = table.set_index(list(table.columns[: _name_columns(list(map(str, table)))]))
    names = table.index.get_level_values(-1)
    if pd.api.types.is_float_dtype(names):
        raise InputError(f"{path}: its first column holds measurements. Put the rows' names first.")
    if text := [n for n, kind in table.dtypes.items() if not pd.api.types.is_numeric_dtype(kind)]:
        raise InputError(
            f"{path}: the column {examples(text)} is not numeric. "
            "Only the first column may hold names."
        )
    return Matrix(as_names(names), as_names(table.columns), table.to_numpy(float, na_value=np.nan))


def _read_zarr(path: Path) -> Matrix:
    import xarray as xr  # slow to import, and seldom needed

    advice = "Write it with xarray: one 2-D variable, and a coordinate of names on each dimension."
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about consolidation, which is optional
            dataset = xr.open_zarr(path, chunks=None)
        found = [v for v in dataset.data_vars.values() if v.ndim == 2 and v.dtype.kind in "fiub"]
        if len(found) != 1:
            raise ValueError(f"it has {len(found)} numeric matrices")
        require_within(found[0].size, "values in a matrix", path, _SPLIT_IT)
        names = []
        for dimension in found[0].dims:
            # sgkit keeps the names of `samples` in `sample_id`.
            keys = [
                key for key in (dimension, f"{str(dimension)[:-1]}_id") if key in dataset.variables
            ]
            if not keys:
                raise ValueError(f"the dimension {dimension!r} has no names")
            names.append(as_names(dataset[keys[0]].values))
        return Matrix(names[0], names[1], found[0].values.astype(float, copy=False))
    except InputError:
        raise
    except (ValueError, KeyError, OSError, RuntimeError) as error:
        raise InputError(f"{path} cannot be read as a Zarr matrix: {error}. {advice}") from None


def as_names(names: np.ndarray | pd.Index) -> np.ndarray:
    return pd.Series(np.asarray(names, object)).astype("string").fillna("").to_numpy(object)

"""A numeric matrix with named rows and columns, from a text table, Parquet or Zarr."""

import re
import warnings
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.delimited import Table, open_table
from rcc_dask.inputs.sample_tables import ID_LIKE
from rcc_dask.inputs.text import lines_of, open_text
from rcc_dask.inputs.values import MISSING_WORDS, Column, parse
from rcc_dask.limits import require_within
from rcc_dask.notes import Notes

_CELLS_AT_ONCE = 500_000
_SPLIT_IT = "Give so large a matrix to rcc_dask.from_dataset, which reads it in chunks."
_CORNER = re.compile(
    r"(?i)#?(gene|feature|probe|probeset|sample|name|symbol|f|i|e)?s?[ _.]?(id|name)?(_ref)?"
)
_CHROMOSOME = re.compile(r"(?i)#?(chr|chrom|chromosome|seqnames?)")
_FEATURE_ID = re.compile(r"(?i)(gene|phenotype|feature|probe|p)?[ _.]?id|name|gene")
_ANNOTATION = re.compile(
    rf"{_CHROMOSOME.pattern}|(gene|tx|transcript|effective)?[ _.]?(start|end|stop|strand|length|"
    r"width|ids?|name|symbol|title|(bio)?type)|(entrez|ensembl|ncbi|hgnc|refseq).*|description|"
    r"identifier|pos|position|tss|gid|gc([ _.]content)?|gweight"
)
_GCT = re.compile(r'"?#1\.[23]"?')
_GEO_STARTS = ("!series_", "^database", "^dataset", "^series")
_GEO_TABLES = ("!series_matrix_table_begin", "!dataset_table_begin")


@dataclass(frozen=True)
class Matrix:
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray

    def without(self, columns: np.ndarray, path: Path, notes: Notes) -> "Matrix":
        """Leave out the marked columns, which describe the rows."""
        if not columns.any():
            return self
        names = examples(self.columns[columns], 8)
        notes.remark(f"{path}: these columns describe the rows, and are not analysed: {names}.")
        return Matrix(self.rows, self.columns[~columns], self.values[:, ~columns])


@dataclass(frozen=True)
class _Layout:
    """Where the table lies in a GCT file, a GEO series matrix or a GEO data set (SOFT)."""

    lines_above: int = 0  # the header
    annotation_columns: int = 0  # after the names
    annotation_rows: int = 0  # below the header
    shape: tuple[int, int] | None = None  # of the values, if the file states it
    last_line: int | None = None
    sample_names: str = ".*"  # a pattern; other columns describe the features


def read_matrix(path: Path, notes: Notes) -> Matrix:
    if path.is_dir():
        matrix = _read_zarr(path)
    else:
        with path.open("rb") as stream:
            is_parquet = stream.read(4) == b"PAR1"
        matrix = _read_parquet(path, notes) if is_parquet else _read_text(path, notes)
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
    layout = _find_layout(path, notes)
    has_preamble = layout.lines_above > 0
    table = open_table(
        path, notes, lambda cells: has_preamble, layout.lines_above, layout.last_line
    )
    # A header that has a name for the rows' names lacks some other name.
    if len(table.first_row) == table.usual_width - 1 and not _CORNER.fullmatch(table.first_row[0]):
        table = table.with_row_names()
    if not has_preamble and table.lacks_header():
        raise InputError(
            f"{path}, line {table.first_line}: found data ({examples(table.first_row)}) where the "
            "header should be. Add a first line that names the columns."
        )
    header = np.array(table.first_row, object)
    name_column, kept = _choose_columns(table, layout)
    # These may hold numbers in the first rows, and text further down.
    annotations = [i for i, name in enumerate(header[kept]) if is_annotation(name)]
    names, values, is_text = [np.empty(0, object)], [np.empty((0, len(kept)))], set[int]()
    rows = islice(table.rows(), layout.annotation_rows, None)
    while batch := list(islice(rows, _CELLS_AT_ONCE // len(header) + 1)):
        cells = np.array([cells for _, cells in batch], object)
        names.append(cells[:, name_column].copy())
        require_within(sum(map(len, names)) * len(kept), "values in a matrix", path, _SPLIT_IT)
        cells = cells[:, kept]
        is_text |= {i for i in annotations if not all(map(_is_value, cells[:, i]))}
        cells[:, list(is_text)] = "0"
        values.append(_numbers(cells, np.array([line for line, _ in batch]), header[kept], path))
    matrix = Matrix(np.concatenate(names), header[kept], np.concatenate(values))
    if layout.shape and layout.shape != matrix.values.shape:
        raise InputError(
            f"{path}, line 2: it states {layout.shape[0]:,} rows and {layout.shape[1]:,} samples, "
            f"but there are {len(matrix.rows):,} and {len(kept):,}. Correct the line, and check "
            "that the file is not cut short."
        )
    return matrix.without(np.isin(range(len(kept)), list(is_text)), path, notes)


def _choose_columns(table: Table, layout: _Layout) -> tuple[int, list[int]]:
    """Return the column of the rows' names, and those that may hold values."""
    header, first = table.first_row, _name_columns(table.first_row)
    name_column, others = first - 1, range(first + layout.annotation_columns, len(header))
    if layout.lines_above:
        return name_column, [i for i in others if re.fullmatch(layout.sample_names, header[i])]
    named = [i for i in others if _FEATURE_ID.fullmatch(header[i]) and _is_text(table.sampled(i))]
    row_names = table.sampled(name_column)
    if are_row_numbers := table.counts_its_rows(name_column):
        named += [i for i in others[:2] if ID_LIKE.search(header[i].lower())][-1:]
    if named and first == 1 and (are_row_numbers or _CHROMOSOME.fullmatch(header[0])):
        name_column = named[0]
        others = others[1:] if header[1].upper() == "FID" else others
    elif named and first == 1 and not _CORNER.fullmatch(header[0]) and not _is_text(row_names):
        name_column, others = named[0], range(len(header))
    text = [i for i in others if i != name_column and _is_text(table.sampled(i))]
    if len(text) == len(others):  # reading on will show the first cell
        return name_column, list(others)
    _note_text([header[i] for i in text], table.path, table.notes)
    return name_column, sorted({*others} - {name_column, *text})


def _note_text(names: list[str], path: Path, notes: Notes) -> None:
    if names and all(map(is_annotation, names)):
        notes.remark(f"{path}: columns of text are not analysed: {examples(names, 8)}.")
    elif names:  # they may be samples
        notes.warn(
            f"{path}: {len(names):,} columns of text are not analysed.",
            personal=f"They are {examples(names, 8)}.",
        )


def is_annotation(name: str) -> bool:
    """Say whether a column's name is one that describes genes."""
    return bool(_ANNOTATION.fullmatch(name))


def _is_value(cell: str) -> bool:
    return cell.lower() in MISSING_WORDS or bool(
        re.fullmatch(r"[-+−]?[0-9.,]+([eE][-+]?\d+)?", cell)
    )


def _is_text(cells: list[str]) -> bool:
    """A malformed number must be an error, and not get its column dropped as text."""
    present = [cell for cell in cells if cell.lower() not in MISSING_WORDS]
    words = [c for c in present if not re.match(r"(?i)[-+−<>=$€£ ]*([.,]?[0-9]|inf)", c)]
    return len(words) > len(present) / 2


def _numbers(cells: np.ndarray, lines: np.ndarray, columns: np.ndarray, path: Path) -> np.ndarray:
    try:
        if "_" not in "".join(cells.flat):  # Python would read 1_000
            return cells.astype(float)
    except ValueError:
        pass
    hint = " If the column describes the rows, remove it."
    width = cells.shape[1]
    flat = Column(path, np.tile(columns, len(cells)), cells.ravel(), lines.repeat(width))
    values = parse(flat, [], hint=hint)
    if values.levels is not None:
        raise flat.refuse(int(np.argmax(values.numbers >= 0)), f"is not a number.{hint}")
    return values.numbers.reshape(cells.shape)


def _read_parquet(path: Path, notes: Notes) -> Matrix:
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
    text = [n for n, dtype in table.dtypes.items() if not pd.api.types.is_numeric_dtype(dtype)]
    _note_text(list(map(str, text)), path, notes)
    table = table.drop(columns=text)
    return Matrix(as_names(names), as_names(table.columns), table.to_numpy(float, na_value=np.nan))


def _read_zarr(path: Path) -> Matrix:
    import xarray as xr  # slow to import, and seldom needed

    advice = "Write it with xarray: one 2-D variable, and a coordinate of names on each dimension."
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about consolidation, which is optional
            dataset = xr.open_zarr(path, chunks=None)
        arrays = [v for v in dataset.data_vars.values() if v.ndim == 2 and v.dtype.kind in "fiub"]
        if len(arrays) != 1:
            raise ValueError(f"it has {len(arrays)} numeric matrices")
        require_within(arrays[0].size, "values in a matrix", path, _SPLIT_IT)
        names = []
        for dimension in arrays[0].dims:
            # sgkit keeps the names of `samples` in `sample_id`.
            keys = [
                key for key in (dimension, f"{str(dimension)[:-1]}_id") if key in dataset.variables
            ]
            if not keys:
                raise ValueError(f"the dimension {dimension!r} has no names")
            names.append(as_names(dataset[keys[0]].values))
        return Matrix(names[0], names[1], arrays[0].values.astype(float, copy=False))
    except InputError:
        raise
    except (ValueError, KeyError, OSError, RuntimeError) as error:
        raise InputError(f"{path} cannot be read as a Zarr matrix: {error}. {advice}") from None


def as_names(names: np.ndarray | pd.Index) -> np.ndarray:
    return pd.Series(np.asarray(names, object)).astype("string").fillna("").to_numpy(object)


def _find_layout(path: Path, notes: Notes) -> _Layout:
    with open_text(path, notes) as stream:
        first, second = [*(line.strip() for line in islice(lines_of(stream, path), 2)), "", ""][:2]
    if _GCT.fullmatch(first.rstrip(",;\t")):
        return _of_gct(path, second)
    return _of_geo(path, notes) if first.lower().lstrip('"').startswith(_GEO_STARTS) else _Layout()


def _of_gct(path: Path, line: str) -> _Layout:
    counts = re.split(r"[\s,;]+", line.rstrip(",;"))
    if len(counts) not in (2, 4) or not all(map(str.isdecimal, counts)):
        raise InputError(
            f"{path}, line 2: found {line[:60]!r}, where a GCT file gives its numbers of rows and "
            "columns. Correct the line."
        )
    rows, columns, *annotations = map(int, counts)
    # Version 1.2 has one annotation column, Description.
    annotation_columns, annotation_rows = annotations or (1, 0)
    return _Layout(2, annotation_columns, annotation_rows, (rows, columns))


def _of_geo(path: Path, notes: Notes) -> _Layout:
    begin = None
    with open_text(path, notes) as stream:
        for number, line in enumerate(lines_of(stream, path), 1):
            mark = line[:40].lower().strip('"')
            if mark.startswith(_GEO_TABLES):
                begin = number
            elif begin and mark.startswith("!"):
                if number - begin < 3:
                    raise InputError(
                        f"{path}, line {begin}: its table has no rows, as is usual for sequencing "
                        "studies. Use the matrix among the series' supplementary files."
                    )
                return _Layout(begin, last_line=number - 1, sample_names=r"GSM\d+")
    if begin:
        raise InputError(f"{path} ends inside its table, so it is cut short. Download it again.")
    raise InputError(
        f"{path} is from GEO, but has no table of all samples. Use the series matrix, or the SOFT "
        "file of a data set (GDS)."
    )

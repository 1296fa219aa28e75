"""Columns of text as numbers. What is not a number becomes NaN, with a warning."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from scipy import special

from rcc_dask.errors import InputError
from rcc_dask.inputs.sumstats.column_option import column_option
from rcc_dask.inputs.values import MISSING_WORDS, Column, with_decimal_points
from rcc_dask.notes import Notes

_CELLS_TRIED = 2000
_SPELLINGS = [*MISSING_WORDS, *map(str.upper, MISSING_WORDS), "NaN"]
_MOST_UNREADABLE = 0.2  # beyond this share, the column is the wrong one


def is_missing(text: pd.Series) -> np.ndarray:
    return text.isin(_SPELLINGS).to_numpy(bool)


def numbers(text: pd.Series, path: Path, notes: Notes) -> np.ndarray:
    with suppress(pa.ArrowInvalid):
        _cast(text[:_CELLS_TRIED])  # a cast that fails is slow
        return _cast(text)
    missing = is_missing(text)
    try:
        return _cast(text.mask(missing))
    except pa.ArrowInvalid:
        column = Column(path, str(text.name), text.to_numpy(object), text.index.to_numpy())
    plain = with_decimal_points(text.str.replace("\u2212", "-"), column)
    values = pd.to_numeric(plain.astype(object), errors="coerce").to_numpy(float, copy=True)
    unreadable = np.isnan(values) & ~missing
    first = int(unreadable.argmax())
    if unreadable.sum() > max(_MOST_UNREADABLE * len(text), 1):
        raise column.refuse(
            first,
            "is not a number, nor are many others. Correct them, or name the right column with "
            f"{column_option()}.",
        )
    if unreadable.any():
        example = f"{column.cells[first][:60]!r} in line {column.lines[first]}"
        warn_of_unreadable(path, text.name, example, notes)
    return values


def warn_of_unreadable(path: Path, column: str, example: str, notes: Notes) -> None:
    notes.warn(
        f"{path}, column {column!r}: cells that are not numbers are read as missing, such as "
        f"{example}.",
        kind=f"unreadable {path} {column}",
    )


def _cast(text: pd.Series) -> np.ndarray:
    return np.array(pc.cast(pa.array(text), pa.float64()).to_numpy(zero_copy_only=False))


def neg_log_10_p(text: pd.Series, path: Path, notes: Notes) -> np.ndarray:
    """A p below the smallest double is read from its exponent. A p printed as 0 gives infinity."""
    p = numbers(text, path, notes)
    if (impossible := (p < 0) | (p > 1.001)).any():
        line = text.index[impossible.argmax()]
        raise InputError(
            f"{path}, line {line}, column {text.name!r}: {text[line]!r} is not a p-value. If the "
            f"column holds logarithms, pass {column_option()} neg_log_10_p_value={text.name}."
        )
    with np.errstate(divide="ignore"):
        result = -np.log10(p)
        if (tiny := p < 1e-300).any():
            parts = (
                text[tiny].str.replace(",", ".").str.extract(r"(?i)([0-9.]+)(?:e([+-]?[0-9]+))?")
            )
            mantissa, exponent = parts.fillna("0").to_numpy(object).astype(float).T
            result[tiny] = -np.log10(mantissa) - exponent
    return np.maximum(result, 0)


def z_of(neg_log_10_p: np.ndarray) -> np.ndarray:
    """Return |z| for a two-sided p."""
    return np.abs(special.ndtri_exp(-neg_log_10_p * np.log(10) - np.log(2)))

"""Turning a column of text into numbers or categories."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError
from rcc_dask.models.terms import Values

MISSING_WORDS = ["", ".", "na", "nan", "n/a", "#n/a", "#na", "<na>", "null"]
_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_DECIMAL_COMMA = r"[+-]?[0-9]*,[0-9]+(?:[eE][+-]?[0-9]+)?"
_THOUSANDS = r"[+-]?[1-9][0-9]{0,2},[0-9]{3}"
# Text that was meant as a number, and so must not become a category: "1,234.5", "12 %", "<0.1".
_BROKEN_NUMBER = r"[<>=$€£+-]*[0-9]+[,.' \xa0\u202f][0-9][0-9,.' \xa0\u202f]*%?|[0-9.,]+ ?%"


@dataclass(frozen=True)
class Column:
    """One column's cells, with what is needed to locate a bad one."""

    path: Path
    name: str | np.ndarray  # one for each cell, if the cells come from several columns
    cells: np.ndarray | pd.arrays.ArrowStringArray
    lines: np.ndarray

    def refuse(self, row: int, problem: str) -> InputError:
        name = self.name if isinstance(self.name, str) else self.name[row]
        return InputError(
            f"{self.path}, line {self.lines[row]}, column {name!r}: "
            f"{str(self.cells[row])[:60]!r} {problem}"
        )


def parse(
    column: Column, missing_codes: Sequence[str], *, categorical: bool = False, hint: str = ""
) -> Values:
    """Read numbers, or categories if asked to or if no cell is a number."""
    text = pd.Series(column.cells, dtype="string[pyarrow]").str.replace("\u2212", "-")
    blank = text.str.lower().isin(MISSING_WORDS).to_numpy(bool)
    if not categorical:
        text = with_decimal_points(text, column)
    is_number = _matches(text, _NUMBER)
    numbers = np.full(len(text), np.nan)
    numbers[is_number] = text[is_number].astype("float64[pyarrow]").to_numpy(float)

    numeric_codes = [float(code) for code in missing_codes if re.fullmatch(_NUMBER, code)]
    coded = ~blank & (text.isin(missing_codes).to_numpy(bool) | np.isin(numbers, numeric_codes))
    present = ~blank & ~coded
    if categorical or (present.any() and not _has_numbers(text[present], is_number[present])):
        same_spelling = {cell: unicodedata.normalize("NFKC", cell) for cell in text.unique()}
        codes, levels = pd.factorize(text.map(same_spelling).where(present), sort=True)
        return Values(np.where(present, codes, np.nan), list(levels), int(coded.sum()))

    if (bad := present & ~np.isfinite(numbers)).any():
        raise column.refuse(
            int(bad.argmax()),
            f"is not a plain, finite number ({bad.sum():,} such found). "
            f"Correct it, or write NA if it is missing.{hint}",
        )
    return Values(np.where(present, numbers, np.nan), None, int(coded.sum()))


def _matches(text: pd.Series, pattern: str) -> np.ndarray:
    return text.str.fullmatch(f"(?:{pattern})").to_numpy(bool)


def _has_numbers(text: pd.Series, is_number: np.ndarray) -> bool:
    return bool(is_number.any()) or any(re.fullmatch(_BROKEN_NUMBER, c) for c in text.unique())


def with_decimal_points(text: pd.Series, column: Column) -> pd.Series:
    if not text.str.contains(",", regex=False).any():
        return text
    has_comma = _matches(text, _DECIMAL_COMMA)
    if not has_comma.any() or _matches(text, r".*[0-9]\.[0-9].*").any():
        return text
    if _matches(text[has_comma], _THOUSANDS).all():
        raise column.refuse(
            int(has_comma.argmax()),
            "may have a decimal comma or a thousands separator. "
            "Save the file with decimal points and no thousands separators.",
        )
    return text.where(~has_comma, text.str.replace(",", "."))

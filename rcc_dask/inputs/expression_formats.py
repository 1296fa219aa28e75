"""Where the table lies in a GCT file, a GEO series matrix or a GEO data set (SOFT)."""

import re
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from rcc_dask.errors import InputError
from rcc_dask.inputs.text import lines_of, open_text
from rcc_dask.notes import Notes

_GCT = re.compile(r'"?#1\.[23]"?')
_GEO_STARTS = ("!series_", "^database", "^dataset", "^series")
_GEO_TABLES = ("!series_matrix_table_begin", "!dataset_table_begin")


@dataclass(frozen=True)
class Frame:
    """The metadata around the values. A plain table has none."""

    lines_above: int = 0  # the header
    annotation_columns: int = 0  # after the names
    annotation_rows: int = 0  # below the header
    shape: tuple[int, int] | None = None  # of the values, if the file states it
    last_line: int | None = None
    sample_names: str = ".*"  # a pattern; other columns describe the features


def find_frame(path: Path, notes: Notes) -> Frame:
    with open_text(path, notes) as stream:
        first, second = [*(line.strip() for line in islice(lines_of(stream, path), 2)), "", ""][:2]
    if _GCT.fullmatch(first.rstrip(",;\t")):
        return _of_gct(path, second)
    return _of_geo(path, notes) if first.lower().lstrip('"').startswith(_GEO_STARTS) else Frame()


def _of_gct(path: Path, line: str) -> Frame:
    counts = re.split(r"[\s,;]+", line.rstrip(",;"))
    if len(counts) not in (2, 4) or not all(map(str.isdecimal, counts)):
        raise InputError(
            f"{path}, line 2: found {line[:60]!r}, where a GCT file gives its numbers of rows and "
            "columns. Correct the line."
        )
    rows, columns, *annotations = map(int, counts)
    # Version 1.2 has one annotation column, Description.
    annotation_columns, annotation_rows = annotations or (1, 0)
    return Frame(2, annotation_columns, annotation_rows, (rows, columns))


def _of_geo(path: Path, notes: Notes) -> Frame:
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
                return Frame(begin, last_line=number - 1, sample_names=r"GSM\d+")
    if begin:
        raise InputError(f"{path} ends inside its table, so it is cut short. Download it again.")
    raise InputError(
        f"{path} is from GEO, but has no table of all samples. Use the series matrix, or the SOFT "
        "file of a data set (GDS)."
    )

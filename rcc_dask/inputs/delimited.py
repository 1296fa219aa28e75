"""The one reader for tables that people save or type. Every cell stays text."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from operator import itemgetter
from pathlib import Path

import numpy as np
import pyarrow as pa

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.text import lines_of, open_text
from rcc_dask.inputs.values import MISSING_WORDS
from rcc_dask.limits import require_within
from rcc_dask.notes import Notes

Row = tuple[int, list[str]]  # line number and cells

_SPACES = " "
_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", _SPACES: "spaces"}
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
_PADDING = " \t\n\xa0\u200b\ufeff\x1a"
_PREAMBLE = re.compile(r'##|# |#$|"?sep=.?"?$|track .*=|browser (position|hide|pack|full) ')
_LINES_SAMPLED = 200
_COMMENTS_SAMPLED = 5000
_LINES_IN_A_ROW = 20
_CELLS_AT_ONCE = 4_000_000
_CHARACTERS_SAMPLED = 100_000


@dataclass(frozen=True)
class Table:
    """A table's shape and first row. The cells are read on demand, since few may be wanted."""

    path: Path
    separator: str
    first_row: list[str]
    first_line: int
    notes: Notes
    usual_width: int  # of most rows, less separators that merely trail
    sample: list[list[str]]  # some of the rows below the first
    # If so, a row that starts with # is a comment only when it has the wrong number of cells.
    names_may_start_with_hash: bool = True
    last_line: int | None = None  # if other text follows the table

    def sampled(self, column: int) -> list[str]:
        return [
            cells[column]
            for cells in self.sample
            if column < len(cells) and not self.is_comment(cells)
        ]

    def counts_its_rows(self, column: int) -> bool:
        cells = self.sampled(column)
        return any(cells == [str(row + first) for row in range(len(cells))] for first in (0, 1))

    def lacks_header(self) -> bool:
        """Say whether the first row holds an id like those below it, and then a number."""
        first, *others = self.first_row
        shapes = {re.sub(r"\d+", "0", cell) for cell in self.sampled(0)}
        is_id = any(map(str.isdigit, first)) and re.sub(r"\d+", "0", first) in shapes
        numbers_columns = self.first_row == [str(i) for i in range(len(self.first_row))]  # pandas
        has_number = any(re.fullmatch(r"-?[0-9]*\.?[0-9]+(e[-+]?[0-9]+)?", cell) for cell in others)
        return is_id and has_number and not numbers_columns

    def with_row_names(self) -> "Table":
        """R writes no name above its row names, so that the header is one short."""
        self.notes.remark(
            f"{self.path}: the header is one name short, so it is taken to start at column 2."
        )
        return replace(self, first_row=["", *self.first_row])

    def is_comment(self, cells: list[str]) -> bool:
        if not cells[0].startswith("#"):
            return False
        if len(cells) != len(self.first_row) or _is_comment(cells):
            return True
        return not self.names_may_start_with_hash and cells[0].lower() not in MISSING_WORDS

    def note_comments(self, lines: list[int]) -> None:
        if lines:
            self.notes.remark(
                f"{self.path}: {len(lines):,} lines that start with # are skipped as comments "
                f"(the first is line {lines[0]})."
            )

    def rows(self, *, header: bool) -> Iterator[Row]:
        """Yield the rows that are not blank, each as wide as the first."""
        width, start, comments = len(self.first_row), self.first_line + 1, []
        if not header:
            yield self.first_line, self.first_row
        with open_text(self.path, self.notes) as stream:
            lines = islice(lines_of(stream, self.path), start - 1, self.last_line)
            for line, cells in _split(lines, self.separator, self.path, self.notes, start):
                require_within(line, "rows in a table", self.path, "Check the file.")
                if self.is_comment(cells):
                    comments.append(line)
                elif len(cells) == width:
                    yield line, cells
                elif len(cells) > width and not any(cells[width:]):
                    yield line, cells[:width]
                elif not _is_comment(cells):
                    raise InputError(
                        f"{self.path}, line {line}: found {len(cells)} values separated by "
                        f"{_SEPARATORS[self.separator]} ({examples(cells)}), but line "
                        f"{self.first_line} has {width}. Give every row the same columns, with "
                        "NA for a missing value, and check that the file is not cut short."
                    )
        self.note_comments(comments)

    def read(self, columns: Sequence[int], *, header: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows' line numbers, and their cells in the given columns."""
        lines, kept, pick = [], [], itemgetter(*columns)
        for line, cells in self.rows(header=header):
            lines.append(line)
            kept.append(pick(cells))
        if not kept:
            raise InputError(f"{self.path} has a header but no rows. Check that it is whole.")
        return np.array(lines), np.array(kept, dtype=object).reshape(len(kept), -1)

    def in_runs(self) -> Iterator[tuple[np.ndarray, list[pa.Array]]]:
        """Yield line numbers and columns, a batch of rows at a time, including the header."""
        rows, size = self.rows(header=False), max(_CELLS_AT_ONCE // len(self.first_row), 2)
        while True:
            parts, run = [], islice(rows, size)
            while batch := list(islice(run, 10_000)):  # Python strings take much memory
                lines, cells = zip(*batch, strict=True)
                texts = (pa.array(column, pa.large_string()) for column in zip(*cells, strict=True))
                parts.append([pa.array(lines), *texts])
            if not parts:
                return
            numbers, *columns = map(pa.concat_arrays, zip(*parts, strict=True))
            yield numbers.to_numpy(), columns


def open_table(
    path: Path,
    notes: Notes,
    starts_table: Callable[[list[str]], bool] = lambda cells: False,
    skip: int = 0,
    last_line: int | None = None,
    *,
    start_only: bool = False,
) -> Table:
    """Find the separator and the first row, passing over `skip` lines and any title above it.

    `starts_table` recognises a row that is surely part of the table, and so is never a title.
    `start_only` is as for `open_text`.
    """
    with open_text(path, notes, start_only=start_only) as stream:
        sample: list[str] = []
        preamble, count, size = skip, 0, 0
        for text in islice(lines_of(stream, path), skip, last_line):
            if not sample and text.startswith("##"):  # a VCF may have thousands
                preamble += 1
                continue
            sample.append(text)
            count, size = count + (not text.startswith("#")), size + len(text)
            is_long = size > _CHARACTERS_SAMPLED and (
                count >= 8 or size > 1000 * len(sample) > 8000
            )
            if is_long or count == _LINES_SAMPLED or len(sample) == _COMMENTS_SAMPLED:
                break
    if not any(line.strip(_PADDING) for line in sample):
        raise InputError(f"{path} is empty. Check that it is the right file.")
    separator = max(_SEPARATORS, key=lambda candidate: _fit(sample, candidate, path))
    rows = [(preamble + line, cells) for line, cells in _sample_rows(sample, separator, path)]
    width = _usual_width(rows)
    while len(rows) > 1:
        line, cells = rows[0]
        below = next((row for _, row in rows[1:] if not row[0].startswith("#")), [])
        text = sample[line - preamble - 1]
        may_differ = separator.isspace() or separator not in text
        if may_differ and (header := _header_split_otherwise(text, cells, width)):
            is_one_short = len(cells) == width - 1 > 1  # as R writes it
            if starts_table(header) or (_has_number(below) and not is_one_short and text[0] != "#"):
                rows[0] = line, header
                break
        if starts_table(cells) or not _is_title(cells, width):
            break
        notes.remark(f"{path}: line {rows[0][0]} was taken for a title and skipped.")
        rows.pop(0)
    line, first_row = rows[0]
    rows[1:] = [row for row in rows[1:] if len(row[1]) == width or not row[1][0].startswith("#")]
    while not first_row[-1] and not any(any(cells[len(first_row) - 1 :]) for _, cells in rows):
        first_row = first_row[:-1]
    while width > len(first_row) and not any(any(cells[width - 1 :]) for _, cells in rows):
        width -= 1
    body = [cells for _, cells in rows[1:]]
    return Table(path, separator, first_row, line, notes, width, body, last_line=last_line)


def _header_split_otherwise(line: str, cells: list[str], width: int) -> list[str] | None:
    """A header that was typed or added by hand may have spaces over rows with tabs."""
    if len(cells) == width or _is_comment(cells):
        return None
    by_tabs = [name.strip(_PADDING + '"') for name in line.split("\t")]
    return next((names for names in (_words(line), by_tabs) if len(names) == width), None)


def _words(line: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(line)]


def _has_number(cells: list[str]) -> bool:
    return any(cell.lstrip("+-.")[:1].isdigit() for cell in cells)


def _split(
    lines: Iterable[str], separator: str, path: Path, notes: Notes, start: int = 1
) -> Iterator[Row]:
    numbered = enumerate(lines, start)
    ahead: list[tuple[int, str]] = []
    padding = _PADDING.replace(separator, "") + '"'
    needs_care = re.compile(f"[{padding}]").search  # most lines need only be split
    while row := ahead.pop(0) if ahead else next(numbered, None):
        number, line = row
        if separator != _SPACES and not needs_care(bare := line.rstrip("\n")):
            cells = bare.split(separator)
            if any(cells):
                yield number, cells
            continue
        if separator == _SPACES and '"' in line:
            cells = _words(line)
        elif separator == _SPACES:
            cells = line.split()
        elif '"' in line:
            if line.count('"') % 2:
                ahead += islice(numbered, _LINES_IN_A_ROW - len(ahead))
            cells, used = _quoted_cells(
                [line, *(text for _, text in ahead)], separator, path, number
            )
            if used > 1:
                notes.remark(f"{path}: a quoted cell that runs over several lines is one value.")
                del ahead[: used - 1]
        else:
            cells = line.split(separator)
        cells = [cell.strip(_PADDING) for cell in cells]
        if any(cells):
            yield number, cells


def _quoted_cells(
    lines: list[str], separator: str, path: Path, number: int
) -> tuple[list[str], int]:
    """Return the first row's cells, and the lines that it takes.

    Only a well-formed quote may span lines, since a stray one would absorb the rows below it.
    """
    strict = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    with suppress(csv.Error):
        return next(strict), strict.line_num
    try:
        cells = next(csv.reader(lines[:1], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: {error}. Check its quotes.") from None
    if separator == "\t" and any("\t" in cell for cell in cells):
        return lines[0].split("\t"), 1  # the quote was never closed, so it is part of a name
    return cells, 1


def _sample_rows(sample: list[str], separator: str, path: Path) -> list[Row]:
    return list(_split(sample, separator, path, Notes())) or [(1, [sample[0]])]


def _usual_width(rows: list[Row]) -> int:
    # The last rows come first, so that the body wins a tie with a title in a very short file.
    return Counter(len(cells) for _, cells in reversed(_body(rows))).most_common(1)[0][0]


def _body(rows: list[Row]) -> list[Row]:
    plain = [row for row in rows if not _is_comment(row[1])] or rows
    unmarked = [row for row in plain if not row[1][0].startswith("#")]
    if len(unmarked) < 2:
        return plain
    return plain[: plain.index(unmarked[0])][-1:] + unmarked  # the header may start with #


def _fit(sample: list[str], separator: str, path: Path) -> tuple[bool, float]:
    """Score a separator by the share of rows that it splits into the same number of cells."""
    rows = _body(_sample_rows(sample, separator, path))
    width = _usual_width(rows)
    share = sum(len(cells) == width for _, cells in rows) / len(rows)
    if separator == "\t":  # rows may mix tabs with spaces, but a tab is never part of a value
        return width > 1, share + 0.1 * (share > 0.8)
    return width > 1, share


def _is_comment(cells: list[str]) -> bool:
    return bool(_PREAMBLE.match(" ".join(cells[:3]).strip()))


def _is_title(cells: list[str], width: int) -> bool:
    filled = sum(map(bool, cells))
    if _is_comment(cells) or (filled == 1 and bool(cells[0]) and width > 1):
        return True
    # A row one cell short is more likely a header that lacks a name; reading on will say so.
    return len(cells) not in (width, width - 1) and not any(c[:1].isdigit() for c in cells[:1])

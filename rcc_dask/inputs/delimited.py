"""The one reader for delimited text, whether a program wrote it or a person. Cells stay text.

`Table.rows` defines what a file holds, and can say what is wrong where. `Table.map_batches` gives
the same cells ten times faster: Arrow parses the file for as long as its lines are regular.
"""

import csv
import re
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.escaping import bytes_of
from rcc_dask.inputs.text import lines_of, open_bytes, open_text
from rcc_dask.inputs.values import MISSING_WORDS
from rcc_dask.limits import require_within
from rcc_dask.notes import Notes

T = TypeVar("T")
Row = tuple[int, list[str]]  # line number and cells

SPACES = " "
_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", SPACES: "spaces"}
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
_PADDING = " \t\n\xa0\u200b\ufeff\x1a"
_PREAMBLE = re.compile(r'##|# |#$|"?sep=.?"?$|track .*=|browser (position|hide|pack|full) ')
_CONTROL_SPACES = b"\t\v\f\x1a\x1c\x1d\x1e\x1f"
_SPACE_OR_PADDING = re.compile(rf"[\s{_PADDING}]")
_HASH_LINE = re.compile(rb'\n[ \t"]*#[^\r\n]*')
_LINES_SAMPLED = 200
_COMMENTS_SAMPLED = 5000
_LINES_IN_A_ROW = 20
_CHARACTERS_SAMPLED = 100_000
_BYTES_AT_ONCE = _LONGEST_FOR_ARROW = 16 << 20  # a block, and a line
_ROWS_AT_ONCE, _STRINGS_AT_ONCE = 100_000, 1_000_000  # as Python objects, which take much memory
_CELLS_AT_ONCE = 4_000_000


class Batch(NamedTuple):
    """Some rows' line numbers, and their cells by column."""

    lines: np.ndarray
    columns: list[pa.Array]

    @classmethod
    def of_rows(cls, rows: Sequence[tuple[int, Sequence[str]]]) -> "Batch":
        lines, cells = zip(*rows, strict=True)
        columns = [pa.array(column, pa.large_string()) for column in zip(*cells, strict=True)]
        return cls(np.array(lines), columns)

    @classmethod
    def concat(cls, batches: Sequence["Batch"]) -> "Batch":
        lines, columns = zip(*batches, strict=True)
        return cls(np.concatenate(lines), list(map(pa.concat_arrays, zip(*columns, strict=True))))

    def frame(self, names: Sequence[str]) -> pd.DataFrame:
        """The index holds the line numbers."""
        columns = [pd.array(column, "string[pyarrow]") for column in self.columns]
        return pd.DataFrame(dict(zip(names, columns, strict=True)), self.lines)


class _Irregular(Exception):
    """Arrow might not read the text as `Table.rows` does."""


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
    has_quoting: ClassVar[bool] = True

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

    def rows(self, start: int | None = None, comments: Iterable[int] = ()) -> Iterator[Row]:
        """Yield the rows below the first that are not blank, each as wide as the first.

        To resume, give the line to `start` at, and the lines of the `comments` above it.
        """
        width, start, comments = len(self.first_row), start or self.first_line + 1, list(comments)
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
        self._note_comments(comments)

    def map_batches(
        self, columns: Sequence[int], convert: Callable[[Batch], T], threads: int = 1
    ) -> Iterator[T]:
        """Convert the given columns of `rows`, a batch at a time. The results come in order."""

        def parse(block: bytes, lines: range) -> tuple[list[T], list[int], int]:
            block, skipped = self._blank_comments(block, lines.start)
            batch = self._parse_block(block, lines, columns)
            return [convert(batch)] if len(batch.lines) else [], skipped, lines.stop

        next_line, comments = self.first_line + 1, []
        try:
            for converted, skipped, stop in in_threads(parse, self._blocks(), threads):
                yield from converted
                next_line = stop
                comments += skipped
            self._note_comments(comments)
        except _Irregular:
            rows = self.rows(next_line, comments)
            picked = ((line, tuple(cells[i] for i in columns)) for line, cells in rows)
            size = min(_ROWS_AT_ONCE, _STRINGS_AT_ONCE // len(columns) + 1)
            while batch := list(islice(picked, size)):
                yield convert(Batch.of_rows(batch))

    def batches(self, columns: Sequence[int], *, header: bool) -> Iterator[Batch]:
        """Yield the given columns. If there is no `header`, the first row is among them."""
        first = [(self.first_line, [self.first_row[i] for i in columns])]
        below = self.map_batches(columns, lambda batch: batch)
        batch = None
        for batch in below if header else chain([Batch.of_rows(first)], below):
            require_within(batch.lines[-1], "rows in a table", self.path, "Check the file.")
            yield batch
        if batch is None:
            raise InputError(f"{self.path} has a header but no rows. Check that it is whole.")

    def read(self, columns: Sequence[int], *, header: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows' line numbers, and their cells in the given columns."""
        lines, cells = Batch.concat(list(self.batches(columns, header=header)))
        return lines, np.column_stack([column.to_numpy(zero_copy_only=False) for column in cells])

    def large_batches(self) -> Iterator[Batch]:
        """Yield every row and column in few batches, for a caller to whom each is costly."""
        width, pending = len(self.first_row), []
        for batch in self.batches(range(width), header=False):
            pending.append(batch)
            if sum(len(part.lines) for part in pending) > max(_CELLS_AT_ONCE // width, 1):
                yield Batch.concat(pending)
                pending = []
        if pending:
            yield Batch.concat(pending)

    def _note_comments(self, lines: list[int]) -> None:
        if lines:
            self.notes.remark(
                f"{self.path}: {len(lines):,} lines that start with # are skipped as comments "
                f"(the first is line {lines[0]})."
            )

    def _blocks(self) -> Iterator[tuple[bytes, range]]:
        """Yield whole lines with their numbers. Arrow's own streaming reads too far ahead."""
        if self.last_line is not None:
            raise _Irregular
        with open_bytes(self.path) as stream:
            for _ in range(self.first_line):
                line = stream.readline(_LONGEST_FOR_ARROW)
                if not line.endswith(b"\n") or b"\r" in line[:-2] or b"\0" in line:
                    raise _Irregular  # other line ends, or UTF-16
            start = self.first_line + 1
            while block := stream.read(_BYTES_AT_ONCE) + stream.readline(_LONGEST_FOR_ARROW):
                if b"\0" in block or (not block.endswith(b"\n") and stream.read(1)):
                    raise _Irregular
                block = block if block.endswith(b"\n") else block + b"\n"
                count = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
                yield block, range(start, start + count)
                start += count

    def _blank_comments(self, block: bytes, line: int) -> tuple[bytes, list[int]]:
        """Make the comments blank, so that the other lines keep their numbers, and list them."""
        if b"#" not in block:
            return block, []
        text, kept, comments, end = b"\n" + block, [], [], 1
        for match in _HASH_LINE.finditer(text):
            candidate = match[0][1:].decode(errors="replace")
            [(_, cells)] = _split([candidate], self.separator, self.path, Notes())
            if self.is_comment(cells):
                kept.append(text[end : match.start() + 1])
                line, end = line + kept[-1].count(b"\n"), match.end()
                comments.append(line)
        return b"".join([*kept, text[end:]]), comments

    def _parse_block(self, block: bytes, lines: range, columns: Sequence[int]) -> Batch:
        is_spaced, has_quotes = self.separator == SPACES, self.has_quoting and b'"' in block
        if has_quotes and not is_spaced:  # as in Hail's ["G","A"], they may all be inside cells
            openers = (f'{before}"'.encode() for before in (self.separator, " ", "\n", "\r"))
            has_quotes = block.startswith(b'"') or any(opener in block for opener in openers)
        if is_spaced and not has_quotes:
            block = _single_spaced(block)
        names = [str(column) for column in range(len(self.first_row))]
        # White space in any cell would shift the cells that follow it.
        parsed = names if is_spaced else [names[column] for column in sorted(set(columns))]
        quote = '"' if has_quotes else False
        try:
            table = pa.csv.read_csv(
                pa.py_buffer(block),
                pa.csv.ReadOptions(column_names=names, block_size=len(block), use_threads=False),
                pa.csv.ParseOptions(
                    delimiter=self.separator, quote_char=quote, ignore_empty_lines=False
                ),
                pa.csv.ConvertOptions(
                    include_columns=parsed, column_types=dict.fromkeys(parsed, pa.large_string())
                ),
            )
        except pa.ArrowInvalid:
            raise _Irregular from None
        if len(table) != len(lines) or (has_quotes and block.count(b'"') % 2):
            raise _Irregular  # a stray quote may have merged lines
        cells = [column.chunk(0) for column in table.combine_chunks().columns]

        spaces = (b" " + _CONTROL_SPACES).replace(self.separator.encode(), b"")
        if has_quotes or not block.isascii() or any(space in block for space in spaces):
            for text in map(bytes_of, cells):
                has_inner_space = is_spaced and _SPACE_OR_PADDING.search(text.decode())
                if has_inner_space or (has_quotes and (b'"' in text or b"\n" in text)):
                    raise _Irregular
            cells = [pc.utf8_trim(column, _PADDING) for column in cells]

        is_empty = np.array([pc.binary_length(column).to_numpy() == 0 for column in cells])
        is_blank = is_empty.any(axis=0) if is_spaced else is_empty.all(axis=0)
        if is_blank.any():
            texts, filler = block.split(b"\n"), b" \t\r" + self.separator.encode()
            if any(texts[row].strip(filler) for row in np.flatnonzero(is_blank)):
                raise _Irregular
            cells = [column.filter(~is_blank) for column in cells]
        by_name = dict(zip(parsed, cells, strict=True))
        numbers = np.arange(lines.start, lines.stop)[~is_blank]
        return Batch(numbers, [by_name[names[column]] for column in columns])


def _single_spaced(block: bytes) -> bytes:
    """Leave one space between cells, and none around them."""
    block = block.replace(b"\t", b" ").lstrip(b" ")
    is_space = np.frombuffer(block, np.uint8) <= ord(" ")
    if not (is_space[1:] & is_space[:-1]).any():  # as is usual; searching the bytes is slower
        return block
    while b"  " in block:
        block = block.replace(b"  ", b" ")
    return block.replace(b"\n ", b"\n").replace(b" \n", b"\n").replace(b" \r", b"\r")


def in_threads(function: Callable[..., T], arguments: Iterable[tuple], threads: int) -> Iterator[T]:
    """As `starmap`. An executor's own `map` would hold all the arguments in memory."""
    pending = deque[Future[T]]()
    with ThreadPoolExecutor(threads) as pool:
        for call in arguments:
            pending.append(pool.submit(copy_context().run, function, *call))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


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
        if separator != SPACES and not needs_care(bare := line.rstrip("\n")):
            cells = bare.split(separator)
            if any(cells):
                yield number, cells
            continue
        if separator == SPACES and '"' in line:
            cells = _words(line)
        elif separator == SPACES:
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
    if separator == " " and all(cell.endswith(",") for _, cells in rows for cell in cells[:-1]):
        return width > 1, share / 2  # the spaces only follow commas
    return width > 1, share


def _is_comment(cells: list[str]) -> bool:
    return bool(_PREAMBLE.match(" ".join(cells[:3]).strip()))


def _is_title(cells: list[str], width: int) -> bool:
    filled = sum(map(bool, cells))
    if _is_comment(cells) or (filled == 1 and bool(cells[0]) and width > 1):
        return True
    # A row one cell short is more likely a header that lacks a name; reading on will say so.
    return len(cells) not in (width, width - 1) and not any(c[:1].isdigit() for c in cells[:1])

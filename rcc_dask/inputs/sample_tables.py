"""Tables with a row for each person, under a header that shows where the ids are."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, repeat
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from rcc_dask.errors import InputError, did_you_mean, examples
from rcc_dask.inputs.delimited import Table, open_table
from rcc_dask.inputs.pieces import SpillFile
from rcc_dask.inputs.samples import Samples
from rcc_dask.inputs.values import Column
from rcc_dask.notes import Notes

_FAMILY_NAMES = {"fid", "id_1", "family", "family_id", "famid"}
_PERSON_NAMES = {"iid", "id_2", "eid", "f.eid", "id", "sample", "sample_id", "individual_id"}
_SURE_NAMES = ["iid", "eid", "f.eid"]
ID_LIKE = re.compile(
    r"(^|[._ ])[ie]?id($|_2)"
    r"|^(sample|subject|participant|individual|patient|person|donor)([._ ]?(id|name))?$"
)
# What R and pandas call their row numbers, on writing a table or on reading it back.
_ROW_LABELS = {"", "x", "...1", "unnamed: 0", "index", "row.names"}


@dataclass(frozen=True)
class SampleTable:
    """A table with one or two columns of ids, and named columns of values."""

    table: Table
    id_columns: list[int]  # the family's, if there is one, then the person's
    value_columns: list[int]
    types: dict[str, str]  # by name, from an Oxford .sample file's second line

    @property
    def path(self) -> Path:
        return self.table.path

    @cached_property
    def names(self) -> list[str]:
        return [self.table.first_row[column] for column in self.value_columns]

    def of_type(self, letters: str) -> list[str]:
        return [name for name in self.names if self.types.get(name, "?") in letters]

    def read(
        self, names: Sequence[str], spill: SpillFile | None = None
    ) -> tuple[Iterator[Column], Samples]:
        """Return the named columns, which are fetched one by one, and the people in their rows."""
        positions = [self.value_columns[self.position(name)] for name in names]
        spill, batch_lines, loaders = spill or SpillFile(), [], []
        for batch in self.table.batches([*self.id_columns, *positions], header=True):
            batch_lines.append(batch.lines)
            loaders.append([spill.put_array(column) for column in batch.columns])
        lines = np.concatenate(batch_lines)
        by_column = zip(*loaders, strict=True)
        cells = (pa.chunked_array([load() for load in parts]) for parts in by_column)
        *families, ids = (column.to_numpy() for column in islice(cells, len(self.id_columns)))
        listed = Samples(self.path, ids, *families)
        if (unnamed := listed.ids == "").any():
            raise InputError(
                f"{self.path}, line {lines[unnamed.argmax()]}: the id is empty. "
                "Add it, or remove the row."
            )
        listed.require_unique(lines)
        texts = map(pd.arrays.ArrowStringArray, cells)
        return map(Column, repeat(self.path), names, texts, repeat(lines)), listed

    def ids(self) -> set[str]:
        return set(self.table.read(self.id_columns[-1:], header=True)[1][:, 0])

    def position(self, name: str) -> int:
        """Refuse a name that is not that of exactly one column."""
        if name not in self.names:
            raise InputError(
                f"{self.path} has no column {name!r}.{did_you_mean(name, self.names)}\n"
                f"Its columns besides the ids are {examples(self.names, 12)}."
            )
        if not name or self.names.count(name) > 1:
            problem = f"two columns are named {name!r}" if name else "a column has no name"
            raise InputError(
                f"{self.path}, line {self.table.first_line}: {problem}. "
                "Give each column a name of its own."
            )
        return self.names.index(name)


def open_sample_table(
    path: Path, known: set[str], notes: Notes, *, ids_suffice: bool = False
) -> SampleTable:
    """`known` holds the ids to expect, by which a missing header is noticed."""

    def is_data(cells: list[str]) -> bool:
        return not known.isdisjoint([*cells[:2], "_".join(cells[:2])])

    table = open_table(path, notes, lambda cells: names_ids(cells) or is_data(cells))
    has_hash = not known or any(name.startswith("#") for name in known)
    table = replace(table, names_may_start_with_hash=has_hash)
    if _lacks_a_name_for_row_names(table, known):
        table = table.with_row_names()
    header = table.first_row
    where = f"{path}, line {table.first_line}"
    if not names_ids(header) and (is_data(header) or table.lacks_header()):
        raise InputError(
            f"{where}: found data ({examples(header)}) where the header should be. "
            "Add a first line that names the columns, such as 'FID IID height'."
        )
    types, second = {}, next(iter(table.sample), [""])
    # Under any other name, a row of zeros may be a person's.
    is_oxford = _id_name(header[0]) == "id_1" or (
        _id_name(header[0]) == "id" and set(second) != {"0"}
    )
    if is_oxford and is_type_line(second):
        types = dict(zip(header, second, strict=False))
        line = next(table.rows())[0]
        table = replace(table, first_line=line, sample=table.sample[1:])
    ids = _choose_ids(table, known, where)
    is_value = [types.get(name) != "0" for name in header]
    is_value[0] &= _id_name(header[0]) not in _ROW_LABELS - {"x"} and header[0] != "X"
    values = [i for i in range(len(header)) if is_value[i] and i not in ids]
    if not values and not (ids_suffice and len(ids) == 2):
        raise InputError(
            f"{where}: found no column besides the ids ({examples(header)}). "
            "Separate the columns with tabs, spaces, commas or semicolons."
        )
    return SampleTable(table, ids, values, types)


def is_type_line(cells: list[str]) -> bool:
    """An Oxford .sample file has 0 for its ids, and a letter for each other column."""
    return cells[0] == "0" and set(cells) <= {"0", "D", "C", "P", "B"}


def _lacks_a_name_for_row_names(table: Table, known: set[str]) -> bool:
    """The header may as well lack its last name, so the ids must confirm it."""
    if len(table.first_row) != table.usual_width - 1:
        return False
    named = [i for i, name in enumerate(table.first_row, 1) if _id_name(name) in _PERSON_NAMES]
    return any(
        _are_distinct(cells := table.sampled(column)) and not (known and known.isdisjoint(cells))
        for column in named
    )


def _are_distinct(cells: list[str]) -> bool:
    return len(set(cells)) == len(cells)


def _choose_ids(table: Table, known: set[str], where: str) -> list[int]:
    """Unless the header decides, take the first column if no other fits the ids better."""
    names = list(map(_id_name, table.first_row))
    if (by_name := id_columns(table.first_row)) != [0] or names[0] in _SURE_NAMES:
        return by_name
    first = table.sampled(0)
    is_label, matched = names[0] in _ROW_LABELS, len(known.intersection(first))
    are_row_numbers = table.counts_its_rows(0)
    named, others = [], []
    for column, name in enumerate(names):
        if (cells := table.sampled(column)) == first or not _are_distinct(cells):
            continue
        count = len(known.intersection(cells))
        if ID_LIKE.search(name) and (count or (is_label and all(map(str.isdecimal, first)))):
            named.append(column)
        elif count >= max(3, matched / 2, len(cells) / 2):
            others.append(column)
    choices = named if named or ID_LIKE.search(names[0]) else others
    if len(choices) == 1 and (not matched or (is_label and (named or are_row_numbers))):
        table.notes.remark(f"{table.path}: the ids are those in {table.first_row[choices[0]]!r}.")
        return choices
    if choices and known and (are_row_numbers or not ID_LIKE.search(names[0])):
        columns = examples((table.first_row[i] for i in [0, *choices]), 6)
        raise InputError(
            f"{where}: each of the columns {columns} could hold the ids. Name the right one IID."
        )
    if is_label and are_row_numbers and matched:
        table.notes.warn(
            f"{table.path}: the first column is taken for the ids, though it looks like row "
            "numbers. If it is not, add the ids in a column IID."
        )
    return [0]


def _id_name(cell: str) -> str:
    return cell.lstrip("# ").lower()


def id_columns(header: list[str]) -> list[int]:
    names = [_id_name(cell) for cell in header]
    if len(names) > 1 and names[0] in _FAMILY_NAMES and names[1] in _PERSON_NAMES:
        return [0, 1]
    if "iid" in names:
        return [names.index(name) for name in ("fid", "iid") if name in names]
    return [next((names.index(name) for name in _SURE_NAMES if name in names), 0)]


def names_ids(cells: list[str]) -> bool:
    names = [_id_name(cell) for cell in cells[:2]]
    return not {"fid", "iid", "eid", "f.eid", "id_1"}.isdisjoint(names) and any(cells[1:])

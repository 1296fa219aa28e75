"""Tables with a row for each person, under a header that shows where the ids are."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from rcc_dask.errors import InputError, did_you_mean, examples
from rcc_dask.inputs.delimited import Table, open_table
from rcc_dask.inputs.samples import Samples
from rcc_dask.inputs.values import Column
from rcc_dask.notes import Notes

_FAMILY_NAMES = {"fid", "id_1", "family", "family_id", "famid"}
_PERSON_NAMES = {"iid", "id_2", "eid", "f.eid", "id", "sample", "sample_id", "individual_id"}


@dataclass(frozen=True)
class SampleTable:
    """A table with one or two columns of ids, and named columns of values."""

    table: Table
    id_columns: list[int]  # the family's, if there is one, then the person's
    value_columns: list[int]

    @property
    def path(self) -> Path:
        return self.table.path

    @cached_property
    def names(self) -> list[str]:
        return [self.table.first_row[column] for column in self.value_columns]

    def read(self, names: Sequence[str]) -> tuple[dict[str, Column], Samples]:
        """Return the named columns, and the people in their rows."""
        positions = [self.value_columns[self.position(name)] for name in names]
        lines, cells = self.table.read([*self.id_columns, *positions], header=True)
        families = cells[:, 0] if len(self.id_columns) == 2 else None
        listed = Samples(self.path, cells[:, len(self.id_columns) - 1], families)
        if (unnamed := listed.ids == "").any():
            raise InputError(
                f"{self.path}, line {lines[unnamed.argmax()]}: the id is empty. "
                "Add it, or remove the row."
            )
        listed.require_unique(lines)
        columns = {
            name: Column(self.path, name, cells[:, position], lines)
            for position, name in enumerate(names, len(self.id_columns))
        }
        return columns, listed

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
    header = table.first_row
    where = f"{path}, line {table.first_line}"
    if not names_ids(header) and is_data(header):
        raise InputError(
            f"{where}: found data ({examples(header)}) where the header should be. "
            "Add a first line that names the columns, such as 'FID IID height'."
        )
    ids = id_columns(header)
    # R and pandas put row numbers in a first column with no name.
    values = [i for i, name in enumerate(header) if i not in ids and (name or i > 0)]
    if not values and not (ids_suffice and len(ids) == 2):
        raise InputError(
            f"{where}: found no column besides the ids ({examples(header)}). "
            "Separate the columns with tabs, spaces, commas or semicolons."
        )
    return SampleTable(table, ids, values)


def _id_name(cell: str) -> str:
    return cell.lstrip("# ").lower()


def id_columns(header: list[str]) -> list[int]:
    names = [_id_name(cell) for cell in header]
    if len(names) > 1 and names[0] in _FAMILY_NAMES and names[1] in _PERSON_NAMES:
        return [0, 1]
    if "iid" in names:
        return [names.index(name) for name in ("fid", "iid") if name in names]
    return [names.index("eid") if "eid" in names else 0]


def names_ids(cells: list[str]) -> bool:
    names = [_id_name(cell) for cell in cells[:2]]
    return not {"fid", "iid", "eid", "f.eid", "id_1"}.isdisjoint(names) and any(cells[1:])

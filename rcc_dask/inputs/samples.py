"""Sample ids, and tables whose rows are joined to a cohort by those ids."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError, did_you_mean, examples
from rcc_dask.inputs.tables import Table, open_table
from rcc_dask.inputs.values import Column
from rcc_dask.notes import Notes

_FAMILY_NAMES = {"fid", "id_1", "family", "family_id", "famid"}
_PERSON_NAMES = {"iid", "id_2", "eid", "f.eid", "id", "sample", "sample_id", "individual_id"}


@dataclass(frozen=True)
class Samples:
    """People in the order of a file. Ids are text: `007` and `7` are two people."""

    path: Path
    ids: np.ndarray
    families: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def has_families(self) -> bool:
        return self.families is not None and not (self.families == "0").all()

    def keys(self, with_families: bool = True) -> pd.Index:
        if with_families and self.families is not None:
            return pd.Index(self.families + "\t" + self.ids)
        return pd.Index(self.ids)

    def id_order(self) -> np.ndarray:
        """Sort by id, then family: an order that no file's order or format can change."""
        keys = [self.ids] if self.families is None else [self.families, self.ids]
        return np.lexsort([key.astype(str) for key in keys])

    def withdrawn(self) -> np.ndarray:
        """Biobanks give a negative id to a person who has withdrawn consent."""
        return pd.Series(self.ids).str.fullmatch("-[0-9]+").to_numpy(bool)

    def require_unique(self, places: np.ndarray, kind: str = "lines") -> None:
        keys = self.keys()
        repeated = keys.duplicated(keep=False) & ~self.withdrawn()
        if repeated.any():
            first, second = np.flatnonzero(keys == keys[repeated][0])[:2]
            raise InputError(
                f"{self.path}, {kind} {places[first]} and {places[second]}: duplicate id "
                f"{_shown(keys[first : first + 1])} ({repeated.sum():,} entries share an id with "
                "another). Keep one per person."
            )


@dataclass(frozen=True)
class SampleTable:
    """A table with one or two columns of ids, and named columns of values."""

    table: Table
    id_columns: list[int]  # the family's, if there is one, then the person's
    value_columns: list[int]

    @property
    def path(self) -> Path:
        return self.table.path

    @property
    def names(self) -> list[str]:
        return [self.table.first_row[column] for column in self.value_columns]

    def read(self, names: Sequence[str], cohort: Samples) -> tuple[dict[str, Column], np.ndarray]:
        """Return the named columns, and each cohort member's row in them (-1 for none)."""
        positions = [self.value_columns[self._position(name)] for name in names]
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
        return columns, _join(cohort, listed, self.table.notes)

    def ids(self) -> set[str]:
        return set(self.table.read(self.id_columns[-1:], header=True)[1][:, 0])

    def _position(self, name: str) -> int:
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


def open_sample_table(path: Path, known: set[str], notes: Notes) -> SampleTable:
    """`known` holds the ids to expect, by which a missing header is noticed."""
    table = open_table(
        path, notes, lambda cells: _names_ids(cells) or not known.isdisjoint(cells[:2])
    )
    header = table.first_row
    where = f"{path}, line {table.first_line}"
    if not _names_ids(header) and not known.isdisjoint(header[:2]):
        raise InputError(
            f"{where}: found data ({examples(header)}) where the header should be. "
            "Add a first line that names the columns, such as 'FID IID height'."
        )
    id_columns = _id_columns([_id_name(cell) for cell in header])
    # R and pandas put row numbers in a first column with no name.
    values = [i for i, name in enumerate(header) if i not in id_columns and (name or i > 0)]
    if not values:
        raise InputError(
            f"{where}: found no column besides the ids ({examples(header)}). "
            "Separate the columns with tabs, spaces, commas or semicolons."
        )
    return SampleTable(table, id_columns, values)


def _id_name(cell: str) -> str:
    return cell.lstrip("# ").lower()


def _id_columns(names: list[str]) -> list[int]:
    if len(names) > 1 and names[0] in _FAMILY_NAMES and names[1] in _PERSON_NAMES:
        return [0, 1]
    if "iid" in names:
        return [names.index(name) for name in ("fid", "iid") if name in names]
    return [names.index("eid") if "eid" in names else 0]


def _names_ids(cells: list[str]) -> bool:
    names = [_id_name(cell) for cell in cells[:2]]
    return not {"fid", "iid", "eid", "f.eid", "id_1"}.isdisjoint(names) and any(cells[1:])


def _shown(keys: pd.Index) -> str:
    return examples(key.replace("\t", " ") for key in keys)


def _join(cohort: Samples, listed: Samples, notes: Notes) -> np.ndarray:
    with_families = cohort.has_families and listed.has_families
    ours, theirs = cohort.keys(with_families), listed.keys(with_families)
    usable = np.flatnonzero(~listed.withdrawn())
    for keys, other, source in ((ours, theirs, cohort), (theirs, ours, listed)):
        ambiguous = keys.duplicated() & keys.isin(other) & ~source.withdrawn()
        if ambiguous.any():
            raise InputError(
                f"{source.path}: duplicate id {_shown(keys[ambiguous][:1])} in several families, "
                f"so {listed.path} cannot be matched to {cohort.path} by IID alone. "
                "Give the same FID and IID in both."
            )
    usable = usable[~theirs[usable].duplicated()]
    rows = np.append(usable, -1)[theirs[usable].get_indexer(ours)]

    matched = int((rows >= 0).sum())
    if not matched:
        raise InputError(
            f"{listed.path} has no id in common with {cohort.path}: its ids start "
            f"{_shown(theirs)}, and the cohort's start {_shown(ours)}. Use the same ids in both."
        )
    if strangers := len(listed) - matched:
        unmatched = ~theirs.isin(ours[rows >= 0])
        notes.remark(
            f"{listed.path}: {strangers:,} of {len(listed):,} rows match nobody in {cohort.path} "
            f"and are not used ({_shown(theirs[unmatched])})."
        )
        near = listed.keys(False)[unmatched & ~listed.withdrawn()].isin(cohort.ids[rows < 0])
        if near.any():
            notes.warn(
                f"{listed.path}: {near.sum():,} people are left out because their IID is in "
                f"{cohort.path} under another FID. Correct the FIDs, or drop that column."
            )
    return rows

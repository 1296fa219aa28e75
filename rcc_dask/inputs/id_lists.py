"""Lists of people or variants to keep or to drop. A header is optional."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.delimited import open_table
from rcc_dask.inputs.named_rows import composed, rows_named
from rcc_dask.inputs.pieces import Pieces
from rcc_dask.inputs.sample_tables import id_columns, names_ids
from rcc_dask.inputs.samples import Samples
from rcc_dask.inputs.text import is_blank
from rcc_dask.notes import Notes

_SHOWN = 4  # three examples, and one to show that there are more


def listed_people(path: Path, cohort: Samples, notes: Notes, *, to_keep: bool) -> np.ndarray:
    """Mark the people in a list of IIDs, or of FIDs and IIDs. Further columns are ignored."""
    if not to_keep and is_blank(path, notes):
        return _nothing(path, len(cohort), notes)
    known = set(cohort.ids)
    table = open_table(path, notes, lambda row: names_ids(row) or not known.isdisjoint(row[:2]))
    first = table.first_row
    has_header = names_ids(first) or id_columns(first) != [0]
    columns = id_columns(first) if has_header else [0, 1][: len(first)]
    cells = table.read(columns, header=has_header)[1]
    listed = Samples(path, cells[:, -1], cells[:, 0] if len(columns) == 2 else None)

    ours, theirs = cohort.comparable_keys(listed)
    if not listed.has_families and (twice := ours[ours.duplicated()].intersection(theirs)).size:
        raise InputError(
            f"{path}: the id {examples(twice)} is in several families of {cohort.path}. "
            "List people by FID and IID."
        )
    is_listed, unmatched = ours.isin(theirs), ~theirs.isin(ours)
    if (other_fid := listed.keys(False)[unmatched].intersection(cohort.ids[~is_listed])).size:
        notes.warn(
            f"{path}: {len(other_fid):,} people do not count as listed, because their IID is in "
            f"{cohort.path} under another FID. Correct the FIDs, or drop them.",
            personal=f"Their IIDs start {examples(other_fid)}.",
        )
    _report(path, "people", unmatched.sum(), theirs[unmatched], is_listed, ours, notes, to_keep)
    return is_listed


def listed_variants(path: Path, variants: Pieces, notes: Notes, *, to_keep: bool) -> np.ndarray:
    """Mark the variants in a list. Of several columns, the one that names the most counts."""
    if not to_keep and is_blank(path, notes):
        return _nothing(path, len(variants), notes)
    table = open_table(path, notes)
    choices: defaultdict[int, _ColumnMatches] = defaultdict(
        lambda: _ColumnMatches(np.zeros(len(variants), bool))
    )
    for lines, columns in table.large_batches():
        if len(lines) == 1 and not choices:
            columns = [pa.concat_arrays(columns)]
        elif len(columns) > 1:  # a name may itself hold the separator, as rs1;rs2 does
            separator = pa.scalar(table.separator, pa.large_string())
            columns.append(pc.binary_join_element_wise(*columns, separator))
        for index, names in enumerate(columns):
            choices[index].add(composed(names), variants)
    best = max(choices.values(), key=lambda choice: choice.count)
    if sum(choice.count > 0 for choice in choices.values()) > 1:
        notes.warn(
            f"{path}: several columns hold variants' names, and only one is used. Give one name "
            "per line.",
            personal=f"That column starts {examples(best.start)}.",
        )
    ids = next(variants.pieces("variant")).variant
    _report(path, "variants", best.n_unmatched, best.unmatched, best.is_listed, ids, notes, to_keep)
    return best.is_listed


@dataclass
class _ColumnMatches:
    """What one column of a list names, among the rows that are read so far."""

    is_listed: np.ndarray  # by variant
    count: int = 0  # of the distinct names that match
    n_unmatched: int = 0  # entries that name no variant
    unmatched: list[str] = field(default_factory=list)  # the first few
    start: list[str] = field(default_factory=list)

    def add(self, names: pa.Array, variants: Pieces) -> None:
        coded = names.dictionary_encode()
        rows, indices = rows_named(variants, coded.dictionary)
        is_new, is_matched = np.zeros((2, len(coded.dictionary)), bool)
        is_new[indices] = ~self.is_listed[rows]
        is_matched[indices] = True
        self.count += int(is_new.sum())
        self.is_listed[rows] = True
        unmatched = names.filter(~is_matched[coded.indices.to_numpy()])
        self.n_unmatched += len(unmatched)
        self.unmatched = (self.unmatched + unmatched[:_SHOWN].to_pylist())[:_SHOWN]
        self.start = self.start or names[:_SHOWN].to_pylist()


def _nothing(path: Path, count: int, notes: Notes) -> np.ndarray:
    notes.warn(f"{path} is empty, so it leaves nothing out.")
    return np.zeros(count, bool)


def _report(
    path: Path,
    what: str,
    n_unmatched: int,
    unmatched: Iterable[str],
    is_listed: np.ndarray,
    known: Iterable[str],
    notes: Notes,
    to_keep: bool,
) -> None:
    # Even a list that should name variants may name people by mistake.
    shown, expected = (examples(key.expandtabs(1) for key in keys) for keys in (unmatched, known))
    if not is_listed.any():
        text = f"{path} names none of the {what}."
        personal = f"It lists {shown}, and they start {expected}."
        if to_keep:
            raise InputError(f"{text} Use the same ids in both.", personal=personal)
        notes.warn(f"{text} Nothing is left out by it.", personal=personal)
    elif n_unmatched:
        notes.remark(
            f"{path}: {n_unmatched:,} entries match none of the {what}.",
            personal=f"They start {shown}.",
        )

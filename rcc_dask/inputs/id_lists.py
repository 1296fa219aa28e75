"""Lists of people or variants to keep or to drop. A header is optional."""

from pathlib import Path

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.delimited import open_table
from rcc_dask.inputs.sample_tables import id_columns, names_ids
from rcc_dask.inputs.samples import Samples, as_keys
from rcc_dask.inputs.text import is_blank
from rcc_dask.notes import Notes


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
    found, strangers = ours.isin(theirs), ~theirs.isin(ours)
    if (near := listed.keys(False)[strangers].intersection(cohort.ids[~found])).size:
        notes.warn(
            f"{path}: {len(near):,} people do not count as listed, because their IID is in "
            f"{cohort.path} under another FID ({examples(near)}). Correct the FIDs, or drop them."
        )
    _report(path, "people", theirs[strangers], found, ours, notes, to_keep)
    return found


def listed_variants(path: Path, names: pd.Series, notes: Notes, *, to_keep: bool) -> np.ndarray:
    """Mark the variants in a list. Of several columns, the one that names the most counts."""
    if not to_keep and is_blank(path, notes):
        return _nothing(path, len(names), notes)
    ours = as_keys(names)
    table = open_table(path, notes)
    cells = table.read(range(len(table.first_row)), header=False)[1]
    choices = [as_keys(column) for column in cells.T]
    if len(cells) == 1:
        choices = [as_keys(cells[0])]
    elif len(choices) > 1:  # a name may itself hold the separator, as rs1;rs2 does
        choices.append(as_keys([table.separator.join(row) for row in cells]))
    counts = [choice.unique().isin(ours).sum() for choice in choices]
    theirs = choices[int(np.argmax(counts))]
    if sum(count > 0 for count in counts) > 1:
        notes.warn(
            f"{path}: several columns hold variants' names, and only one is used "
            f"({examples(theirs)}). Give one name per line."
        )
    found = ours.isin(theirs)
    _report(path, "variants", theirs[~theirs.isin(ours)], found, ours, notes, to_keep)
    return found


def _nothing(path: Path, count: int, notes: Notes) -> np.ndarray:
    notes.warn(f"{path} is empty, so it leaves nothing out.")
    return np.zeros(count, bool)


def _report(
    path: Path,
    what: str,
    strangers: pd.Index,
    found: np.ndarray,
    ours: pd.Index,
    notes: Notes,
    to_keep: bool,
) -> None:
    shown, expected = (examples(key.expandtabs(1) for key in keys) for keys in (strangers, ours))
    if not found.any():
        text = f"{path} names none of the {what}: it lists {shown}, and they start {expected}."
        if to_keep:
            raise InputError(f"{text} Use the same ids in both.")
        notes.warn(f"{text} Nothing is left out by it.")
    elif len(strangers):
        notes.remark(f"{path}: {len(strangers):,} entries match none of the {what} ({shown}).")

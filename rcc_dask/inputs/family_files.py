"""Who is related to whom: family ids, or a table of groups."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.sample_tables import open_sample_table
from rcc_dask.inputs.samples import Samples, join
from rcc_dask.inputs.values import parse
from rcc_dask.notes import Notes
from rcc_dask.options import names_a_file

_GROUP = re.compile(r"(?i)(fam|family|group|cluster|pedigree)[ _.]?(id)?")


def read_families(spec: str, cohort: Samples, spelled: Samples, notes: Notes) -> np.ndarray:
    """Return each person's family code. `spelled` is the cohort with the phenotypes' FIDs."""
    if names_a_file("families", spec):
        labels = _from_table(Path(spec), cohort, notes)
    elif spelled.has_families:
        labels = pd.Series(spelled.families)
    else:
        raise InputError(
            "--families FID: neither the genotypes nor the phenotypes have family ids other than "
            "0. Add an FID column to the phenotypes, or give a table of people and their groups."
        )
    codes = pd.factorize(labels.where(labels != "0"))[0]
    alone = codes < 0
    if (labels == "0").any():
        notes.remark(f"Family 0 means none, so its {(labels == '0').sum():,} people stand alone.")
    codes[alone] = codes.max() + 1 + np.arange(alone.sum())
    return codes


def _from_table(path: Path, cohort: Samples, notes: Notes) -> pd.Series:
    table = open_sample_table(path, set(cohort.ids), notes, ids_suffice=True)
    names = [name for name in table.names if _GROUP.fullmatch(name)] or table.names
    if len(names) > 1:
        raise InputError(
            f"{path} has several columns besides the ids ({examples(table.names)}). "
            "Keep the one that names each person's group."
        )
    columns, listed = table.read(names)
    if names:
        values = parse(next(columns), [], categorical=True)
        labels = pd.Series(values.numbers).map(dict(enumerate(values.levels or [])))
    else:  # the family ids are the groups, and need not be those of the genotypes
        labels = pd.Series(listed.families)
        by_person = Samples(path, listed.ids)
        if by_person.keys().is_unique and (cohort.rows_in(by_person) >= 0).any():
            listed = by_person
    rows = join(cohort, listed, notes)
    labels = labels.reindex(rows).reset_index(drop=True)
    if labels.isna().any():
        may_be_misspelled = (rows >= 0).sum() < min(len(listed), len(cohort))
        report = notes.warn if may_be_misspelled else notes.remark
        report(f"{path}: {labels.isna().sum():,} people have no group, and stand alone.")
    return labels

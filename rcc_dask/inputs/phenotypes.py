"""Traits and covariates, aligned with the cohort's people."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.pieces import SpillFile
from rcc_dask.inputs.sample_tables import SampleTable, open_sample_table
from rcc_dask.inputs.samples import Samples, join
from rcc_dask.inputs.values import parse
from rcc_dask.limits import require_within
from rcc_dask.models.terms import Values
from rcc_dask.models.trait_kinds import warning_about_codes
from rcc_dask.notes import Notes
from rcc_dask.options import Options


@dataclass(frozen=True)
class Measurements:
    """Columns of one file, with one value per member of the cohort."""

    path: Path
    columns: dict[str, Callable[[], Values]]  # each loads a column from the spill file
    listed: np.ndarray  # whether the file has a row for the person
    # The cohort as this file spells it, which is the same whatever the genotypes' format.
    people: Samples


@dataclass(frozen=True)
class ChosenColumns:
    """The columns of a table that are to be read. So far only its header has been."""

    table: SampleTable
    names: Sequence[str]
    categorical: Sequence[str] | None = None  # None for traits

    def __post_init__(self) -> None:
        for name in self.names:
            self.table.position(name)


def choose_columns(
    options: Options, ids: set[str], notes: Notes
) -> tuple[ChosenColumns, ChosenColumns | None]:
    """Find the traits and the covariates in the headers. The two may be in one file."""
    phenotypes, covariates = options.tables["phenotypes"], options.tables.get("covariates")
    if both := set(options.trait) & set(options.covariate):
        raise InputError(f"{examples(both)} is named as both a trait and a covariate. Choose one.")
    trait_table = open_sample_table(phenotypes, ids, notes)
    offered = trait_table.of_type("PB") or trait_table.names
    traits = options.trait or [name for name in offered if name not in options.covariate]
    if not traits:
        raise InputError(
            f"{phenotypes}: every column is named as a covariate, so no trait is left."
        )
    require_within(len(traits), "traits", phenotypes, "Name those that you want with --trait.")
    measured = ChosenColumns(trait_table, traits)
    if covariates is None:
        return measured, None

    table = open_sample_table(covariates, ids, notes)
    offered = table.of_type("CD") or table.names
    names = options.covariate or [name for name in offered if name not in traits]
    if not names:
        raise InputError(
            f"{covariates}: every column is also a trait. Say which is which with --trait and "
            "--covariate."
        )
    if not options.covariate and (shared := [name for name in table.names if name in traits]):
        notes.remark(f"{covariates}: {examples(shared, 12)} is used as a trait, not a covariate.")
    if unknown := [name for name in options.categorical if name not in names]:
        raise InputError(
            f"--categorical names {examples(unknown)}, but the covariates are "
            f"{examples(names, 12)}. Correct the name."
        )
    return measured, ChosenColumns(table, names, [*options.categorical, *table.of_type("D")])


def read_columns(
    chosen: ChosenColumns, cohort: Samples, missing: Sequence[str], notes: Notes, spill: SpillFile
) -> Measurements:
    table, categorical = chosen.table, chosen.categorical or ()
    is_covariate = chosen.categorical is not None
    hint = " If the column holds categories, name it with --categorical." if is_covariate else ""
    columns, listed = table.read(chosen.names, spill)
    rows = join(cohort, listed, notes)
    aligned = {}
    for name, column in zip(chosen.names, columns, strict=True):
        values = parse(column, missing, categorical=name in categorical, hint=hint)
        where = f"{table.path}, column {name!r}"
        column_notes = notes if is_covariate else notes.about(name)
        _report_missing_codes(where, values, missing, column_notes)
        if (
            is_covariate
            and values.levels is None
            and (warning := warning_about_codes(values.numbers))
        ):
            notes.warn(f"{where}: {warning}")
        _warn_of_similar_levels(where, values.levels or [], column_notes)
        numbers = np.where(rows >= 0, values.numbers[rows], np.nan)
        aligned[name] = spill.put(replace(values, numbers=numbers))
    return Measurements(table.path, aligned, rows >= 0, _as_spelled(cohort, listed, rows))


def _as_spelled(cohort: Samples, listed: Samples, rows: np.ndarray) -> Samples:
    if cohort.has_families:
        return cohort
    ids = np.where(rows >= 0, listed.ids[rows], cohort.ids)
    if listed.families is None:
        return Samples(listed.path, ids)
    return Samples(listed.path, ids, np.where(rows >= 0, listed.families[rows], "0"))


def _warn_of_similar_levels(where: str, levels: list[str], notes: Notes) -> None:
    seen: dict[str, str] = {}
    for level in levels:
        earlier = seen.setdefault(re.sub(r"[\s_]|\.$", "", level.casefold()), level)
        if earlier != level:
            notes.warn(
                f"{where}: categories that differ only in case, spaces or punctuation are taken "
                "as different. If they are one, spell them alike.",
                personal=f"See {earlier!r} and {level!r}.",
            )


def _report_missing_codes(where: str, values: Values, missing: Sequence[str], notes: Notes) -> None:
    if not values.coded_missing:
        return
    text = f"{where}: {' or '.join(missing)} is read as missing ({values.coded_missing:,} found)."
    if "-9" in missing and (values.numbers <= -8).any():
        notes.warn(f"{text} Other values are as low; if -9 is a real one, pass --missing NA.")
    else:
        notes.remark(text)

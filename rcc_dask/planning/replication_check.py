"""Checking the replication options, and reading a replication study."""

from pathlib import Path
from typing import Any

from rcc_dask.errors import InputError
from rcc_dask.inputs.pieces import Pieces
from rcc_dask.inputs.sumstats.column_option import reading_a_replication
from rcc_dask.inputs.sumstats.containers import read_header
from rcc_dask.inputs.sumstats.reading import Request
from rcc_dask.inputs.sumstats.replication_file import (
    Replication,
    read_replication,
)
from rcc_dask.inputs.sumstats.results_file import is_in_z_units
from rcc_dask.notes import Notes
from rcc_dask.options import Options
from rcc_dask.workdir.layout import Layout


def check_replication(
    options: Options, variants: Pieces, traits: dict[str, dict[str, Any]], notes: Notes
) -> Replication | None:
    """Read the replication, if there is one, and note in its trait's record how that was done."""
    (name, about), *others = traits.items()
    sumstats = options.sumstats
    if not options.replication:
        return None
    if others:
        raise InputError("--replication is for one trait. Name it with --trait.")
    if "reading" in about and (is_in_z_units(about["reading"]) or "effect_allele" not in variants):
        raise InputError(
            f"--replication compares effects, so {sumstats} must give their sizes and alleles."
        )
    path, columns = Path(options.replication), options.replication_column
    scratch = Layout(Path(str(options.out))).scratch
    replication, summary = read_replication(path, columns, name, variants, notes, scratch)
    about["replication_file"] = {"reading": summary.reading, "rows_left_out": summary.left_out}
    return replication


def check_replication_header(options: Options) -> None:
    if options.replication:
        trait = next(iter(options.trait), None)
        request = Request(options.replication_column, trait, options.test, options.qtl, False)
        with reading_a_replication():
            read_header([Path(options.replication)], request, Notes())

"""Checking the replication options, and reading a replication study."""

from pathlib import Path
from typing import Any

from rcc_dask.analysis.sample_sizes import given_for_discovery, sample_sizes
from rcc_dask.effect_scales import scale_of
from rcc_dask.errors import InputError
from rcc_dask.inputs.pieces import Pieces
from rcc_dask.inputs.sumstats.column_option import reading_a_replication
from rcc_dask.inputs.sumstats.containers import name_of, read_header
from rcc_dask.inputs.sumstats.reading import Request
from rcc_dask.inputs.sumstats.replication_file import (
    Replication,
    read_replication,
)
from rcc_dask.inputs.sumstats.results_file import is_in_z_units
from rcc_dask.notes import Notes
from rcc_dask.options import Options
from rcc_dask.workdir.layout import Layout

_GROUPS = ["cases", "controls"]


def check_study_sizes(options: Options) -> None:
    for study in ("replication", "discovery"):
        n, cases, controls = (getattr(options, f"{study}_{k}") for k in ("n", "cases", "controls"))
        if bool(cases) != bool(controls):
            raise InputError(f"Give both --{study}-cases and --{study}-controls, or neither.")
        if n and cases and n != cases + controls:
            raise InputError(
                f"--{study}-n is {n:,}, but its cases and controls add up to {cases + controls:,}. "
                f"Leave out --{study}-n."
            )


def _require_cases(options: Options, variants: Pieces, name: str, about: dict[str, Any]) -> None:
    """For a replication that is planned by its cases and controls."""
    scale = scale_of(about)
    if scale == "log-hazard":
        raise InputError(
            f"--replication-cases: the effects of {name!r} are log hazard ratios, whose power goes "
            "by the number of events. Give each study's events as --replication-n and "
            "--discovery-n."
        )
    if "reading" not in about:
        if scale != "log-odds":
            raise InputError(
                f"--replication-cases is for a logistic model, and {name!r} has the model "
                f"{about['model']}. Give --replication-n, or choose the diseases with --trait."
            )
        return
    given = given_for_discovery(vars(options))
    sizes = (sample_sizes(piece, given) for piece in variants.pieces("beta", "n", *_GROUPS))
    if not any(piece[_GROUPS].notna().all(axis=1).any() for piece in sizes):
        raise InputError(
            "--replication-cases needs the first study's cases and controls, which "
            f"{name_of(options.results_files)} does not give. Give them with --discovery-cases "
            "and --discovery-controls."
        )


def check_replication(
    options: Options, variants: Pieces, traits: dict[str, dict[str, Any]], notes: Notes
) -> Replication | None:
    """Read the replication, if there is one, and note in its trait's record how that was done."""
    if options.replication_cases:
        for name, about in traits.items():
            _require_cases(options, variants, name, about)
    (name, about), *others = traits.items()
    if not options.replication:
        return None
    if others:
        raise InputError("--replication is for one trait. Name it with --trait.")
    if first := about.get("reading", {}):
        # Some programs for QTL and burden tests name no alleles, and always count the same one.
        lacks_alleles = first["kind"] == "variants" and "effect_allele" not in variants
        if is_in_z_units(first) or lacks_alleles:
            raise InputError(
                f"--replication compares effects, so {name_of(options.results_files)} must give "
                "their sizes and alleles."
            )
    path, scratch = Path(options.replication), Layout(Path(str(options.out))).scratch
    request = _request(options, name)
    replication, summary = read_replication(path, request, variants, first, notes, scratch)
    about["replication_file"] = {"reading": summary.reading, "rows_left_out": summary.left_out}
    return replication


def check_replication_header(options: Options) -> None:
    if options.replication:
        request = _request(options, next(iter(options.trait), None))
        with reading_a_replication():
            read_header([Path(options.replication)], request, Notes())


def _request(options: Options, trait: str | None) -> Request:
    columns = options.replication_column
    return Request(columns, trait, options.test, options.qtl, must_have_trait=False)

"""Who is analysed for each trait, and with which covariate terms."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rcc_dask.config import Config
from rcc_dask.errors import InputError
from rcc_dask.inputs.phenotypes import Measurements, read_phenotypes
from rcc_dask.inputs.samples import Samples
from rcc_dask.models.design import Design, make_design
from rcc_dask.models.terms import TraitKind, Values, classify_trait, covariate_terms, select_people
from rcc_dask.notes import Notes
from rcc_dask.resampling.units import choose_buckets
from rcc_dask.stages.layout import trait_folders


@dataclass(frozen=True)
class Trait:
    name: str
    design: Design
    record: dict[str, Any]


def prepare_traits(config: Config, cohort: Samples, notes: Notes) -> list[Trait]:
    measured, covariates = _read(config, cohort, notes)
    kinds = _classify(measured, config, notes)
    withdrawn, id_rank = cohort.withdrawn(), np.argsort(cohort.id_order())
    columns = covariates.columns if covariates else {}
    files = f"{measured.path} with {covariates.path}" if covariates else measured.path
    traits = []
    for (name, kind), folder in zip(kinds.items(), trait_folders(list(kinds)), strict=True):
        reasons = {
            "withdrawn": withdrawn,
            "not_in_phenotype_file": ~measured.listed,
            "missing_the_trait": np.isnan(kind.numbers),
        }
        if covariates:
            reasons["not_in_covariate_file"] = ~covariates.listed
        people, left_out = select_people(reasons, columns)
        try:
            terms, described = covariate_terms(columns, people, name, notes)
            id_order = np.argsort(id_rank[people])
            design = make_design(people, id_order, kind.numbers[people], terms, kind.model)
        except InputError as error:
            raise InputError(f"{files}, trait {name!r}: {error}") from None
        _warn_of_relatives(cohort, people, notes)
        record = {
            "folder": folder,
            "model": kind.model,
            "contrast": kind.contrast,
            "people": {"analysed": len(people), "left_out": left_out},
            "covariates": described,
            "buckets": choose_buckets(config["buckets"], len(people), len(terms), name, notes),
        }
        traits.append(Trait(name, design, record))
    return traits


def _read(
    config: Config, cohort: Samples, notes: Notes
) -> tuple[Measurements, Measurements | None]:
    if config["model"] == "mean":
        everyone = np.ones(len(cohort))
        return Measurements(cohort.path, {"mean": Values(everyone, None)}, everyone > 0), None
    return read_phenotypes(
        cohort,
        notes,
        phenotypes=Path(config["phenotypes"]),
        traits=config["trait"],
        covariates=Path(config["covariates"]) if config["covariates"] else None,
        covariate_names=config["covariate"],
        categorical=config["categorical"],
        missing=config["missing"],
    )


def _warn_of_relatives(cohort: Samples, people: np.ndarray, notes: Notes) -> None:
    if cohort.families is None:
        return
    families, sizes = np.unique(cohort.families[people].astype(str), return_counts=True)
    shared = sizes[(families != "0") & (sizes > 1)]
    if len(families) > 1 and shared.sum() > 0.1 * len(people):
        notes.warn(
            f"{cohort.path}: many people share a family id, but all are treated as unrelated. If "
            "they are relatives, every interval is too short; keep one person from each family."
        )


def _classify(measured: Measurements, config: Config, notes: Notes) -> dict[str, TraitKind]:
    """Refuse a named trait that no model suits; skip one that is merely in the file."""
    kinds, problems = {}, []
    for name, values in measured.columns.items():
        where = f"{measured.path}, column {name!r}"
        try:
            kinds[name] = classify_trait(values, config["model"], bool(config["genotypes"]))
        except InputError as error:
            problems.append(f"{where}: {error}")
            continue
        if set(np.unique(values.numbers[~np.isnan(values.numbers)])) == {0, 1, 2}:
            notes.warn(f"{where} holds 0, 1 and 2, taken as amounts and not as PLINK's case codes.")
    if problems and (config["trait"] or not kinds):
        raise InputError(problems[0])
    for problem in problems:
        notes.warn(f"{problem} This column is not analysed.")
    return kinds

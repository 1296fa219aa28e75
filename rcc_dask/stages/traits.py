"""Who is analysed for each trait, and with which covariate terms."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rcc_dask.config import Config
from rcc_dask.errors import InputError
from rcc_dask.inputs.families import read_families
from rcc_dask.inputs.loco import Predictions
from rcc_dask.inputs.phenotypes import Measurements, read_phenotypes
from rcc_dask.inputs.samples import Samples
from rcc_dask.models.design import Design, make_design
from rcc_dask.models.families import with_families
from rcc_dask.models.loco import with_predictions
from rcc_dask.models.terms import Values, covariate_terms, select_people
from rcc_dask.models.trait_kinds import TraitKind, classify_trait, inverse_normal
from rcc_dask.notes import Notes
from rcc_dask.resampling.units import choose_buckets
from rcc_dask.stages.layout import trait_folders
from rcc_dask.stages.selection import unwanted_people
from rcc_dask.stages.source import Listed


@dataclass(frozen=True)
class Trait:
    name: str
    design: Design
    record: dict[str, Any]


@dataclass(frozen=True)
class _Study:
    """What all the traits share."""

    config: Config
    measured: Measurements
    covariates: Measurements | None
    unwanted: dict[str, np.ndarray]  # people, by reason
    id_rank: np.ndarray
    families: np.ndarray | None
    predictions: Predictions | None
    notes: Notes


def prepare_traits(
    config: Config, listed: Listed, notes: Notes
) -> tuple[list[Trait], np.ndarray | None]:
    """Also return each variant's row of the LOCO predictions, if there are any."""
    if config["min_info"] and listed.kind == "calls":
        raise InputError(
            "--min-info measures imputation quality from dosages, and these genotypes are hard "
            "calls. List the well-imputed variants in a file, and give it with --extract."
        )
    cohort = listed.samples
    measured, covariates = _read(config, cohort, notes)
    kinds = _classify(measured, config, notes)
    unwanted = unwanted_people(config, cohort, notes)
    families = predictions = None
    if spec := config["families"]:
        families = read_families(spec, cohort, measured.people, notes)
    if path := config["loco"]:
        predictions = Predictions(Path(path), list(kinds), listed.variants.chromosome, notes)
    id_rank = np.argsort(measured.people.id_order())
    study = _Study(config, measured, covariates, unwanted, id_rank, families, predictions, notes)

    folders = trait_folders(list(kinds))
    traits = [_prepare(study, *trait) for trait in zip(kinds, kinds.values(), folders, strict=True)]
    return traits, predictions.row_of_variant if predictions else None


def _prepare(study: _Study, name: str, kind: TraitKind, folder: str) -> Trait:
    config, measured, covariates, notes = (
        study.config,
        study.measured,
        study.covariates,
        study.notes,
    )
    reasons = study.unwanted | {
        "not_in_phenotype_file": ~measured.listed,
        "missing_the_trait": np.isnan(kind.numbers),
    }
    predicted = study.predictions.read(name, measured.people) if study.predictions else None
    if predicted is not None:
        reasons["without_loco_prediction"] = np.isnan(predicted).any(axis=0)
    if covariates:
        reasons["not_in_covariate_file"] = ~covariates.listed
    columns = covariates.columns if covariates else {}
    people, left_out = select_people(reasons, columns)
    is_transformed = config["inverse_normal"] and kind.model == "linear"
    values = inverse_normal(kind.numbers[people]) if is_transformed else kind.numbers[people]
    try:
        terms, described = covariate_terms(columns, people, name, notes)
        design = make_design(people, np.argsort(study.id_rank[people]), values, terms, kind.model)
        if predicted is not None:
            design = with_predictions(design, predicted[:, people], name, notes)
        if study.families is not None:
            design = with_families(design, study.families[people], name, notes)
        else:
            _warn_of_relatives(measured.people, people, notes)
    except InputError as error:
        files = f"{measured.path} with {covariates.path}" if covariates else measured.path
        raise InputError(f"{files}, trait {name!r}: {error}") from None
    n_families = None if design.families is None else int(design.families.max()) + 1
    buckets = choose_buckets(
        config["buckets"], len(people), n_families or len(people), len(terms), name, notes
    )
    record = {
        "folder": folder,
        "model": kind.model,
        "contrast": kind.contrast,
        "cases": None if design.cases is None else int(design.cases.sum()),
        "inverse_normal": is_transformed,
        "people": {"analysed": len(people), "left_out": left_out},
        "families": n_families,
        "covariates": described,
        "buckets": buckets,
    }
    return Trait(name, design, record)


def _read(
    config: Config, cohort: Samples, notes: Notes
) -> tuple[Measurements, Measurements | None]:
    if config["model"] == "mean":
        everyone = np.ones(len(cohort))
        columns = {"mean": Values(everyone, None)}
        return Measurements(cohort.path, columns, everyone > 0, cohort), None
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
            "they are relatives, every interval is too short; pass --families FID."
        )


def _classify(measured: Measurements, config: Config, notes: Notes) -> dict[str, TraitKind]:
    """Refuse a named trait that no model suits; skip one that is merely in the file."""
    kinds, problems = {}, []
    for name, values in measured.columns.items():
        where = f"{measured.path}, column {name!r}"
        try:
            kinds[name] = classify_trait(values, config["model"], not config["features"])
        except InputError as error:
            problems.append(f"{where}: {error}")
            continue
        if warning := kinds[name].warning:
            notes.warn(f"{where}: {warning}")
    if problems and (config["trait"] or not kinds):
        raise InputError(problems[0])
    for problem in problems:
        notes.warn(f"{problem} This column is not analysed.")
    return kinds

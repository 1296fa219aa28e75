"""Who is analysed for each trait, and with which covariate terms."""

from dataclasses import dataclass

import numpy as np

from rcc_dask.engine.designs import design_trait
from rcc_dask.errors import InputError
from rcc_dask.inputs.family_files import read_families
from rcc_dask.inputs.loco_files import Predictions
from rcc_dask.inputs.phenotypes import Measurements, choose_columns, read_columns
from rcc_dask.inputs.samples import Samples
from rcc_dask.models.terms import Values
from rcc_dask.models.trait_kinds import TraitKind, classify_trait
from rcc_dask.notes import Notes
from rcc_dask.options import Options
from rcc_dask.planning.exclusions import unwanted_people
from rcc_dask.planning.study_kind import Trait
from rcc_dask.workdir.layout import trait_folders


@dataclass(frozen=True)
class Phenotypes:
    """What all the traits share."""

    options: Options
    measured: Measurements
    covariates: Measurements | None
    kinds: dict[str, TraitKind]
    failed: dict[str, str]  # the named traits that no model suits
    unwanted: dict[str, np.ndarray]  # people, by reason
    families: np.ndarray | None
    id_rank: np.ndarray


def read_phenotypes(
    options: Options, cohort: Samples, notes: Notes, *, has_genotypes: bool
) -> Phenotypes:
    if options.model == "mean":
        everyone = np.ones(len(cohort))
        measured = Measurements(cohort.path, {"mean": Values(everyone, None)}, everyone > 0, cohort)
        covariates = None
    else:
        traits, others = choose_columns(options, set(cohort.ids), notes)
        measured = read_columns(traits, cohort, options.missing, notes)
        covariates = read_columns(others, cohort, options.missing, notes) if others else None
    kinds, failed = _classify(measured, options, notes, has_genotypes)
    unwanted, spec = unwanted_people(options, cohort, notes), options.families
    families = read_families(spec, cohort, measured.people, notes) if spec else None
    id_rank = np.argsort(measured.people.id_order())
    return Phenotypes(options, measured, covariates, kinds, failed, unwanted, families, id_rank)


def design_traits(
    read: Phenotypes, predictions: Predictions | None, notes: Notes
) -> tuple[dict[str, Trait], dict[str, str]]:
    """Return the traits that can be analysed, and why the others cannot."""
    traits, failed = {}, dict(read.failed)
    for name, folder in zip(read.kinds, trait_folders(list(read.kinds)), strict=True):
        predicted = predictions.read(name, read.measured.people) if predictions else None
        try:
            traits[name] = _design(read, name, folder, predicted, notes)
        except InputError as error:
            failed[name] = str(error)
    if not traits:
        raise InputError(next(iter(failed.values())))
    return traits, failed


def _design(
    read: Phenotypes, name: str, folder: str, predicted: np.ndarray | None, notes: Notes
) -> Trait:
    kind, measured, covariates = read.kinds[name], read.measured, read.covariates
    reasons = read.unwanted | {
        "not_in_phenotype_file": ~measured.listed,
        "missing_the_trait": np.isnan(kind.numbers),
    }
    if predicted is not None:
        reasons["without_loco_prediction"] = np.isnan(predicted).any(axis=0)
    if covariates:
        reasons["not_in_covariate_file"] = ~covariates.listed
    files = f"{measured.path} with {covariates.path}" if covariates else measured.path
    design, record = design_trait(
        name,
        kind,
        covariates.columns if covariates else {},
        notes,
        where=f"{files}, trait {name!r}",
        left_out=reasons,
        id_rank=read.id_rank,
        buckets=read.options.buckets,
        families=read.families,
        predictions=predicted,
        transform=read.options.inverse_normal,
    )
    if read.families is None:
        _warn_of_relatives(measured.people, design.people, notes)
    return Trait(design, {"folder": folder} | record)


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


def _classify(
    measured: Measurements, options: Options, notes: Notes, has_genotypes: bool
) -> tuple[dict[str, TraitKind], dict[str, str]]:
    """A named trait that no model suits has failed; one that is merely in the file is skipped."""
    kinds, problems = {}, {}
    for name, values in measured.columns.items():
        where = f"{measured.path}, column {name!r}"
        try:
            kinds[name] = classify_trait(values, options.model, has_genotypes)
        except InputError as error:
            problems[name] = f"{where}: {error}"
            continue
        if warning := kinds[name].warning:
            notes.warn(f"{where}: {warning}")
    if not kinds:
        raise InputError(next(iter(problems.values())))
    for problem in [] if options.trait else problems.values():
        notes.warn(f"{problem} This column is not analysed.")
    return kinds, problems if options.trait else {}

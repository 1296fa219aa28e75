"""Who is analysed for each trait, and with which covariate terms."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError, with_place
from rcc_dask.inputs.family_files import read_families
from rcc_dask.inputs.loco_files import Predictions
from rcc_dask.inputs.phenotypes import Measurements, choose_columns, read_columns
from rcc_dask.inputs.pieces import SpillFile
from rcc_dask.inputs.samples import Samples
from rcc_dask.models.filters import Filters
from rcc_dask.models.table import model_named
from rcc_dask.models.terms import Values
from rcc_dask.models.trait_kinds import TraitKind, classify_trait
from rcc_dask.notes import Notes
from rcc_dask.options import Options
from rcc_dask.planning.exclusions import unwanted_people
from rcc_dask.planning.fingerprints import fingerprint
from rcc_dask.planning.listing import save_pickle
from rcc_dask.planning.study_kind import PlanFile, Trait
from rcc_dask.records import content_hash
from rcc_dask.studies.designs import Cohort, TraitValues, design_trait
from rcc_dask.workdir import archives
from rcc_dask.workdir.layout import Layout, trait_folders


@dataclass(frozen=True)
class Phenotypes:
    """What all the traits share. Each trait's values are spilled to a temporary file."""

    measured: Measurements
    covariates: Measurements | None
    kinds: dict[str, Callable[[], TraitKind]]
    failed: dict[str, InputError]  # the named traits that no model suits
    unwanted: dict[str, np.ndarray]  # people, by reason
    cohort: Cohort
    spill: SpillFile

    @cached_property
    def cohort_file(self) -> PlanFile:
        bare = replace(self.cohort)  # without what it has cached
        values = content_hash(replace(bare, covariates={}), *bare.covariates.values())
        # A pickle names its classes, so it is valid only for the code that wrote it.
        return PlanFile(fingerprint(values), partial(save_pickle, bare))

    @cached_property
    def family_numbers(self) -> np.ndarray | None:
        """Those of the family ids, with 0 for a person who has none."""
        ids = self.measured.people.families
        return None if ids is None else (pd.factorize(ids)[0] + 1) * (ids != "0")


def read_phenotypes(
    options: Options, samples: Samples, notes: Notes, *, has_genotypes: bool
) -> Phenotypes:
    spill, covariates = SpillFile(Layout(Path(str(options.out))).scratch), None
    if not model_named(options.model).takes_trait:
        ones = np.ones(len(samples))
        measured = Measurements(
            samples.path, {options.model: lambda: Values(ones, None)}, ones > 0, samples
        )
    else:
        traits, others = choose_columns(options, set(samples.ids), notes)
        measured = read_columns(traits, samples, options.missing, notes, spill)
        if others:
            covariates = read_columns(others, samples, options.missing, notes, spill)
    kinds, failed = _classify(measured, options, notes, has_genotypes, spill)
    unwanted, spec = unwanted_people(options, samples, notes), options.families
    unwanted["not_in_phenotype_file"] = ~measured.listed
    cohort = Cohort(
        {name: fetch() for name, fetch in covariates.columns.items()} if covariates else {},
        np.argsort(measured.people.id_order()),
        options.buckets,
        ~np.any(list(unwanted.values()), axis=0) if has_genotypes else None,
        read_families(spec, samples, measured.people, notes) if spec else None,
        options.inverse_normal,
        Filters(options.min_maf, options.min_mac),
    )
    return Phenotypes(measured, covariates, kinds, failed, unwanted, cohort, spill)


def design_traits(
    read: Phenotypes, predictions: Predictions | None, notes: Notes
) -> tuple[dict[str, Trait], dict[str, InputError]]:
    """Return the traits that can be analysed, and why the others cannot."""
    traits, failed = {}, dict(read.failed)
    for name, folder in zip(read.kinds, trait_folders(list(read.kinds)), strict=True):
        predicted = None
        if predictions:
            predicted = predictions.read(name, read.measured.people).astype(np.float32)
        try:
            traits[name] = _design(read, name, folder, predicted, notes)
        except InputError as error:
            failed[name] = error
    if not traits:
        raise next(iter(failed.values()))
    return traits, failed


def _design(
    read: Phenotypes, name: str, folder: str, predicted: np.ndarray | None, notes: Notes
) -> Trait:
    kind, measured, covariates = read.kinds[name](), read.measured, read.covariates
    reasons = read.unwanted | {"missing_the_trait": np.isnan(kind.numbers)}
    if predicted is not None:
        reasons["without_loco_prediction"] = np.isnan(predicted).any(axis=0)
    if covariates:
        reasons["not_in_covariate_file"] = ~covariates.listed
    files = f"{measured.path} with {covariates.path}" if covariates else measured.path
    design, record = design_trait(
        name,
        kind,
        read.cohort,
        notes.about(name),
        where=f"{files}, trait {name!r}",
        left_out=reasons,
        predictions=predicted,
    )
    if read.cohort.families is None and read.family_numbers is not None:
        _warn_of_relatives(measured.people.path, read.family_numbers[design.people], notes)
    numbers = np.full(len(kind.numbers), np.nan)
    numbers[design.people] = kind.numbers[design.people]
    fetch = read.spill.put(values := TraitValues(kind.model, numbers, predicted))
    saved = PlanFile(
        content_hash(values, read.cohort_file.fingerprint),
        lambda file: archives.save(file, fetch()),
    )
    record = {"folder": folder} | record
    return Trait(saved, record, design.residual_df, lambda: fetch().design(read.cohort))


def _warn_of_relatives(path: Path, families: np.ndarray, notes: Notes) -> None:
    sizes = np.bincount(families)
    if np.count_nonzero(sizes) > 1 and sizes[1:] @ (sizes[1:] > 1) > 0.1 * len(families):
        notes.warn(
            f"{path}: many people share a family id, but all are treated as unrelated. If "
            "they are relatives, every interval is too short; pass --families FID."
        )


def _classify(
    measured: Measurements, options: Options, notes: Notes, has_genotypes: bool, spill: SpillFile
) -> tuple[dict[str, Callable[[], TraitKind]], dict[str, InputError]]:
    """A named trait that no model suits has failed; one that is merely in the file is skipped."""
    kinds, problems = {}, {}
    for name, fetch in measured.columns.items():
        where = f"{measured.path}, column {name!r}"
        try:
            kind = classify_trait(fetch(), options.model, has_genotypes)
        except InputError as error:
            problems[name] = with_place(error, where)
            continue
        kinds[name] = spill.put(kind)
        if warning := kind.warning:
            notes.about(name).warn(f"{where}: {warning}")
    if not kinds:
        raise next(iter(problems.values()))
    if options.trait:
        return kinds, problems
    for name, problem in problems.items():
        text = f"{problem.text} This column is not analysed."
        notes.about(name).warn(text, personal=problem.personal)
    return kinds, {}

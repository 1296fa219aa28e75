"""Who is analysed for each trait, and with which covariate terms."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rcc_dask.config import Config
from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.phenotypes import Measurements, read_phenotypes
from rcc_dask.inputs.samples import Samples
from rcc_dask.inputs.values import Values
from rcc_dask.models.design import Design, make_design
from rcc_dask.notes import Notes
from rcc_dask.resampling.units import AMPLE_BUCKETS, PEOPLE_PER_COVARIATE, choose_buckets
from rcc_dask.stages.layout import trait_folders

_MOST_CATEGORIES = 500
_FEW_PEOPLE = 30


@dataclass(frozen=True)
class Trait:
    name: str
    design: Design
    record: dict[str, Any]


def prepare_traits(config: Config, cohort: Samples, notes: Notes) -> list[Trait]:
    measured, covariates = read_phenotypes(
        cohort,
        notes,
        phenotypes=Path(config["phenotypes"]),
        traits=config["trait"],
        covariates=Path(config["covariates"]) if config["covariates"] else None,
        covariate_names=config["covariate"],
        categorical=config["categorical"],
        missing=config["missing"],
    )
    names = _quantitative(measured, named=bool(config["trait"]), notes=notes)
    withdrawn = cohort.withdrawn()
    id_rank = np.argsort(cohort.id_order())
    traits = []
    for name, folder in zip(names, trait_folders(names), strict=True):
        values = measured.columns[name].numbers
        people, left_out = _select_people(withdrawn, measured.listed, values, covariates)
        try:
            terms, described = _covariate_terms(covariates, people, name, notes)
            design = make_design(people, np.argsort(id_rank[people]), values[people], terms)
        except InputError as error:
            files = (
                measured.path if covariates is None else f"{measured.path} with {covariates.path}"
            )
            raise InputError(f"{files}, trait {name!r}: {error}") from None
        buckets = choose_buckets(config["buckets"], len(people), len(terms))
        _warn_of_resampling(name, len(people), len(terms), buckets, notes)
        record = {
            "folder": folder,
            "people": {"analysed": len(people), "left_out": left_out},
            "covariates": described,
            "buckets": buckets,
        }
        traits.append(Trait(name, design, record))
    return traits


def _quantitative(measured: Measurements, *, named: bool, notes: Notes) -> list[str]:
    """Refuse a named trait that is not quantitative; skip one that is merely in the file."""
    problems = {name: _why_not_quantitative(values) for name, values in measured.columns.items()}
    names = [name for name, problem in problems.items() if not problem]
    for name, problem in problems.items():
        where = f"{measured.path}, column {name!r}"
        numbers = measured.columns[name].numbers
        if problem and (named or not names):
            raise InputError(f"{where} {problem}. Name a quantitative trait with --trait.")
        if problem:
            notes.warn(f"{where} {problem}, so it is not analysed.")
        elif set(np.unique(numbers[~np.isnan(numbers)])) == {0, 1, 2}:
            notes.warn(f"{where} holds 0, 1 and 2, taken as amounts and not as PLINK's case codes.")
    return names


def _why_not_quantitative(values: Values) -> str | None:
    distinct = np.unique(values.numbers[~np.isnan(values.numbers)])
    if values.levels is not None:
        return f"holds text ({examples(values.levels)}), not plain numbers"
    if len(distinct) == 0:
        return "has no value for anyone in the cohort"
    if len(distinct) == 2:
        return f"is binary ({distinct[0]:g} or {distinct[1]:g}), which least squares does not suit"
    return None


def _select_people(
    withdrawn: np.ndarray, listed: np.ndarray, trait: np.ndarray, covariates: Measurements | None
) -> tuple[np.ndarray, dict[str, int]]:
    """Count each person left out under the first reason that applies."""
    reasons = {
        "withdrawn": withdrawn,
        "not_in_phenotype_file": ~listed,
        "missing_the_trait": np.isnan(trait),
    }
    if covariates is not None:
        reasons["not_in_covariate_file"] = ~covariates.listed
        gaps = [np.isnan(values.numbers) for values in covariates.columns.values()]
        reasons["missing_a_covariate"] = np.any(gaps, axis=0)
    kept = np.ones(len(trait), bool)
    left_out = {}
    for reason, applies in reasons.items():
        left_out[reason] = int((kept & applies).sum())
        kept &= ~applies
    return np.flatnonzero(kept), left_out


def _covariate_terms(
    covariates: Measurements | None, people: np.ndarray, trait: str, notes: Notes
) -> tuple[dict[str, np.ndarray], list[str]]:
    """Return the model's columns, and a description of each covariate used."""
    terms, described = {}, []
    for name, values in (covariates.columns if covariates else {}).items():
        if np.isnan(values.numbers).all():
            raise InputError(f"the covariate {name!r} is missing for everyone. Leave it out.")
        numbers = values.numbers[people]
        distinct = np.unique(numbers)
        if len(distinct) < 2:
            notes.warn(
                f"{trait}: the covariate {name!r} is the same for everyone, and is not used."
            )
        elif values.levels is None:
            terms[name] = numbers
            described.append(name)
        elif len(distinct) > min(_MOST_CATEGORIES, len(people) / 2):
            raise InputError(
                f"the covariate {name!r} has {len(distinct):,} categories "
                f"({examples(values.levels)}), which is too many. Write it as plain numbers, or "
                "leave it out by naming the others with --covariate."
            )
        else:
            terms |= {f"{name}={values.levels[int(i)]}": 1.0 * (numbers == i) for i in distinct[1:]}
            described.append(f"{name} ({len(distinct)} categories)")
    return terms, described


def _warn_of_resampling(
    trait: str, n_people: int, n_terms: int, buckets: int, notes: Notes
) -> None:
    if n_people < _FEW_PEOPLE:
        notes.warn(f"{trait}: {n_people} people are few to resample; the intervals are rough.")
    if 0 < buckets < AMPLE_BUCKETS:
        notes.warn(f"{buckets} buckets give rough intervals. Use at least {AMPLE_BUCKETS}.")
    if buckets and n_people < PEOPLE_PER_COVARIATE * n_terms:
        notes.warn(
            f"{trait}: buckets do not refit the covariates, which matters with {n_terms} of them "
            f"for {n_people:,} people. --buckets 0 refits them exactly."
        )

"""From a trait's and the covariates' columns to a model, its people and its terms."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rcc_dask.errors import InputError, examples
from rcc_dask.notes import Notes

_MOST_CATEGORIES = 500
_REFERENCE_WORDS = {
    *("control", "controls", "ctrl", "healthy", "normal", "unaffected", "benign", "negative"),
    *("no", "false", "untreated", "placebo", "vehicle", "wt", "wildtype", "baseline", "before"),
}


@dataclass(frozen=True)
class Values:
    """A column as numbers. For categories, each number is an index into `levels`."""

    numbers: np.ndarray  # NaN where missing
    levels: list[str] | None
    coded_missing: int = 0  # cells that held one of the user's missing codes


@dataclass(frozen=True)
class TraitKind:
    model: str
    numbers: np.ndarray
    contrast: str | None = None  # for a difference, which group is taken from which


def classify_trait(trait: Values, requested: str, has_genotypes: bool) -> TraitKind:
    distinct = np.unique(trait.numbers[~np.isnan(trait.numbers)])
    if len(distinct) == 0:
        raise InputError("there is no value for anyone in the cohort. Choose another trait.")
    if len(distinct) == 2 and requested in ("auto", "difference") and not has_genotypes:
        return _two_groups(trait, distinct)
    if trait.levels is not None:
        raise InputError(
            f"it holds text ({examples(trait.levels)}), not plain numbers. Choose another trait."
        )
    if len(distinct) == 2 and requested == "auto":
        raise InputError(
            f"it is binary ({distinct[0]:g} or {distinct[1]:g}), and logistic regression is not "
            "offered. For least squares on those codes, set the model to linear."
        )
    return TraitKind("linear" if requested == "auto" else requested, trait.numbers)


def _two_groups(trait: Values, distinct: np.ndarray) -> TraitKind:
    """The reference is the lower number, a word that means "control", or the earlier word."""
    names = [trait.levels[int(i)] if trait.levels else f"{i:g}" for i in distinct]
    first, second = (name.lower() in _REFERENCE_WORDS for name in names)
    if second and not first:
        return TraitKind("difference", -trait.numbers, f"{names[0]} minus {names[1]}")
    return TraitKind("difference", trait.numbers, f"{names[1]} minus {names[0]}")


def select_people(
    reasons: dict[str, np.ndarray], covariates: Mapping[str, Values]
) -> tuple[np.ndarray, dict[str, int]]:
    """Return those to whom no reason applies and who have every covariate, and count the rest.

    Each person left out is counted under the first reason that applies.
    """
    if covariates:
        gaps = [np.isnan(values.numbers) for values in covariates.values()]
        reasons = reasons | {"missing_a_covariate": np.any(gaps, axis=0)}
    kept = np.ones_like(next(iter(reasons.values())))
    left_out = {}
    for reason, applies in reasons.items():
        left_out[reason] = int((kept & applies).sum())
        kept &= ~applies
    return np.flatnonzero(kept), left_out


def covariate_terms(
    covariates: Mapping[str, Values], people: np.ndarray, trait: str, notes: Notes
) -> tuple[dict[str, np.ndarray], list[str]]:
    """Return the model's columns, and a description of each covariate used."""
    terms, described = {}, []
    for name, values in covariates.items():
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
                "leave it out."
            )
        else:
            terms |= {f"{name}={values.levels[int(i)]}": 1.0 * (numbers == i) for i in distinct[1:]}
            described.append(f"{name} ({len(distinct)} categories)")
    return terms, described

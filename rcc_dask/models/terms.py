"""From the covariates' columns to a model's people and terms."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rcc_dask.errors import InputError, examples
from rcc_dask.limits import require_within
from rcc_dask.notes import Notes

_MOST_CATEGORIES = 500


@dataclass(frozen=True)
class Values:
    """A column as numbers. For categories, each number is an index into `levels`."""

    numbers: np.ndarray  # NaN where missing
    levels: list[str] | None
    coded_missing: int = 0  # cells that held one of the user's missing codes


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
        distinct = np.unique(numbers) if values.levels else numbers
        if (distinct == distinct[:1]).all():
            notes.warn(
                f"{trait}: the covariate {name!r} is the same for everyone, and is not used."
            )
        elif values.levels is None:
            terms[name] = numbers
            described.append(name)
        elif len(distinct) > min(_MOST_CATEGORIES, len(people) / 2):
            raise InputError(
                f"the covariate {name!r} has {len(distinct):,} categories, which is too many for "
                f"{len(people):,} people. Write it as plain numbers, or leave it out.",
                personal=f"They start {examples(values.levels[int(i)] for i in distinct)}.",
            )
        else:
            terms |= {f"{name}={values.levels[int(i)]}": 1.0 * (numbers == i) for i in distinct[1:]}
            described.append(f"{name} ({len(distinct)} categories)")
        require_within(len(terms), "covariate terms", f"with {name!r}", "Use fewer covariates.")
    return terms, described

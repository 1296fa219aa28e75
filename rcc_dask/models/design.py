"""The people analysed for a trait, with the covariates taken out once for all variants."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rcc_dask.errors import InputError, examples

# The share of a column's length that must lie outside the others' span. Exact dependence
# rarely survives being printed to a few decimals, hence a bound well above rounding.
_INDEPENDENT = 1e-4
_SKETCHED_PEOPLE = 512


@dataclass(frozen=True)
class Design:
    """Each model is a regression through the origin, once the basis is taken out.

    linear      the trait on the feature
    difference  the feature on a trait that marks two groups, 0 and 1
    mean        the feature on a trait that is 1 for everyone, with an empty basis
    """

    model: str
    people: np.ndarray  # positions in the cohort, ascending
    id_order: np.ndarray  # the rows below, sorted by id
    basis: np.ndarray  # people by orthonormal columns that span the intercept and covariates
    trait: np.ndarray  # less its fit on the basis
    groups: np.ndarray  # people are resampled within these

    @property
    def residual_df(self) -> int:
        return len(self.people) - self.basis.shape[1] - 1

    @property
    def feature_is_response(self) -> bool:
        return self.model != "linear"

    @property
    def sketched(self) -> np.ndarray:
        """The rows from which correlations between variants are estimated."""
        count = min(_SKETCHED_PEOPLE, len(self.people))
        return self.id_order[np.arange(count) * len(self.people) // count]

    def offset(self, mean: np.ndarray) -> np.ndarray:
        """What centring the features took from their estimates."""
        return mean if self.model == "mean" else np.zeros_like(mean)


def make_design(
    people: np.ndarray,
    id_order: np.ndarray,
    trait: np.ndarray,
    covariates: Mapping[str, np.ndarray],
    model: str = "linear",
) -> Design:
    """All arrays are for the people analysed. No covariate may be constant."""
    n_people, needed = len(people), len(covariates) + 4
    if n_people < needed:
        raise InputError(
            f"only {n_people:,} people have all the values needed, but {len(covariates)} covariate "
            f"terms call for at least {needed}. Check the missing values, or use fewer covariates."
        )
    groups = np.zeros(n_people, int)
    if model == "mean":
        return Design(model, people, id_order, np.empty((n_people, 0)), np.ones(n_people), groups)
    if np.ptp(trait) == 0:
        raise InputError(
            f"the trait is constant: all {n_people:,} people analysed have the value "
            f"{trait[0]:g}. Choose another trait."
        )
    if model == "difference":
        groups = _two_groups(trait)
        trait = groups.astype(float)
    columns = [np.full(n_people, n_people**-0.5), *map(_unit_length, covariates.values())]
    basis, triangle = np.linalg.qr(np.column_stack(columns))
    _refuse_collinear(triangle[1:, 1:], list(covariates))

    centred = trait - trait.mean()
    residual = centred - basis @ (basis.T @ centred)
    if np.linalg.norm(residual) < _INDEPENDENT * np.linalg.norm(centred):
        raise InputError(
            f"the covariates ({examples(covariates, 12)}) explain the trait entirely. "
            "Leave out the one that repeats it."
        )
    return Design(model, people, id_order, np.ascontiguousarray(basis), residual, groups)


def _two_groups(trait: np.ndarray) -> np.ndarray:
    _, groups, sizes = np.unique(trait, return_inverse=True, return_counts=True)
    if len(sizes) != 2 or sizes.min() < 2:
        raise InputError(
            f"a difference of means needs two groups of at least 2, but the trait has "
            f"{len(sizes):,} values, the rarest held by {sizes.min():,}. Choose another trait."
        )
    return groups


def _unit_length(values: np.ndarray) -> np.ndarray:
    centred = values - values.mean()
    return centred / np.linalg.norm(centred)


def _refuse_collinear(triangle: np.ndarray, names: list[str]) -> None:
    dependent = np.flatnonzero(np.abs(np.diag(triangle)) < _INDEPENDENT)
    if len(dependent):
        last = dependent[0]
        weights = np.linalg.solve(triangle[:last, :last], triangle[:last, last])
        others = [names[i] for i in np.flatnonzero(np.abs(weights) > 10 * _INDEPENDENT)]
        raise InputError(
            f"the covariates are collinear: {names[last]!r} is determined by "
            f"{examples(others, 8)} among the people analysed. Leave one of them out."
        )

"""The people analysed for a trait, with the covariates taken out once for all variants."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, special

from rcc_dask.errors import InputError, examples
from rcc_dask.models import logistic

# The share of a column's length that must lie outside the others' span. Exact dependence
# rarely survives being printed to a few decimals, hence a bound well above rounding.
_INDEPENDENT = 1e-4
_SUBSAMPLED_PEOPLE = 512


@dataclass(frozen=True)
class Population:
    """Some people, with their covariates. The fields are as in a `Design`."""

    people: np.ndarray
    id_order: np.ndarray
    basis: np.ndarray


@dataclass(frozen=True)
class Design:
    """Each model is a regression through the origin, once the basis is taken out.

    linear      the trait on the feature
    difference  the feature on a trait that marks two groups, 0 and 1
    mean        the feature on a trait that is 1 for everyone, with an empty basis
    logistic    the score test: as linear, with each row scaled by the null model's √(p(1 − p))
    """

    model: str
    people: np.ndarray  # positions in the cohort, ascending
    id_order: np.ndarray  # the rows below, sorted by id
    basis: np.ndarray  # people by orthonormal columns that span the intercept and covariates
    trait: np.ndarray  # less its fit on the basis
    groups: np.ndarray  # people are resampled within these
    families: np.ndarray | None = None  # numbered from 0; their members are resampled together
    predictions: np.ndarray | None = None  # chromosomes by people, each made without that one
    population: Population | None = None  # everyone whom a trait of the same run could have
    noise_from: Population | None = None  # whose LD gives the noise, if the trait's scores do not
    # For the logistic model only.
    cases: np.ndarray | None = None
    log_odds: np.ndarray | None = None  # of each person, with no variant in the model
    unscaled_basis: np.ndarray | None = None

    @property
    def people_df(self) -> int:
        return len(self.people) - self.basis.shape[1] - 1

    @property
    def residual_df(self) -> float:
        """The degrees of freedom of a standard error."""
        df = np.inf if self.model == "logistic" else self.people_df
        return df if self.families is None else min(df, int(self.families.max()))

    @property
    def feature_is_response(self) -> bool:
        return self.model in ("difference", "mean")

    @cached_property
    def scale(self) -> np.ndarray:
        if self.log_odds is None:
            return np.ones(len(self.people))
        return np.sqrt(logistic.weights(self.log_odds))

    @cached_property
    def typical_risk(self) -> float:
        """Of a logistic design's people, weighted by the information that each gives."""
        assert self.log_odds is not None
        return np.average(special.expit(self.log_odds), weights=self.scale**2)

    @property
    def covariates(self) -> np.ndarray:
        return self.basis if self.unscaled_basis is None else self.unscaled_basis

    def given(self, prediction: np.ndarray) -> "Design":
        """Return the design with a fixed term in its model, in the trait's units or log odds."""
        if self.model == "logistic":
            return _with_null_model(self, prediction)
        return replace(self, trait=self.trait - prediction + self.basis @ (prediction @ self.basis))

    @property
    def subsampled(self) -> np.ndarray:
        """The rows of the LD subsample, from which correlations between variants are estimated."""
        return subsampled_among(self.id_order)

    @property
    def subsampled_covariates(self) -> np.ndarray:
        """What is taken out of the variants before they are correlated: the trait too."""
        trait = self.trait / np.linalg.norm(self.trait)
        return np.column_stack([self.covariates, trait])[self.subsampled]

    def offset(self, mean: np.ndarray) -> np.ndarray:
        """What centring the features took from their estimates."""
        return mean if self.model == "mean" else np.zeros_like(mean)


def subsampled_among(people: np.ndarray, most: int = _SUBSAMPLED_PEOPLE) -> np.ndarray:
    count = min(most, len(people))
    return people[np.arange(count) * len(people) // count]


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
            f"the trait is constant: all {n_people:,} people analysed have the same value. "
            "Choose another trait.",
            personal=f"It is {trait[0]:g}.",
        )
    if model == "difference":
        groups = _two_groups(trait)
        trait = groups.astype(float)
    basis, triangle = _factored(n_people, covariates)
    _refuse_collinear(triangle[1:, 1:], list(covariates))

    centred = trait - trait.mean()
    residual = centred - basis @ (basis.T @ centred)
    if np.linalg.norm(residual) < _INDEPENDENT * np.linalg.norm(centred):
        raise InputError(
            f"the covariates ({examples(covariates, 12)}) explain the trait entirely. "
            "Leave out the one that repeats it."
        )
    design = Design(model, people, id_order, basis, residual, groups)
    if model != "logistic":
        return design
    design = replace(design, cases=trait == trait.max(), unscaled_basis=design.basis)
    return _with_null_model(design, np.zeros(n_people))


def make_population(
    people: np.ndarray, id_order: np.ndarray, covariates: Mapping[str, np.ndarray]
) -> Population:
    """Collinear covariates do no harm here: the basis then spans more than they do."""
    return Population(people, id_order, _factored(len(people), covariates)[0])


def _factored(n_people: int, covariates: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    columns = [np.full(n_people, n_people**-0.5), *map(_unit_length, covariates.values())]
    basis, triangle = linalg.qr(np.array(columns).T, overwrite_a=True, mode="economic")
    return np.ascontiguousarray(basis), triangle


def _with_null_model(design: Design, offset: np.ndarray) -> Design:
    assert design.cases is not None
    log_odds = logistic.fit_null(design.covariates, design.cases, offset)
    scale = np.sqrt(logistic.weights(log_odds))
    if scale @ scale < 0.01:
        raise InputError(
            "the covariates tell cases from controls without error. Leave out the one that does."
        )
    basis = np.ascontiguousarray(np.linalg.qr(scale[:, None] * design.covariates)[0])
    residual = (design.cases - special.expit(log_odds)) / scale
    residual -= basis @ (residual @ basis)
    return replace(design, basis=basis, trait=residual, log_odds=log_odds)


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

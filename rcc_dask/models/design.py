"""The people analysed for a trait, with the covariates taken out once for all variants."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import linalg

from rcc_dask.errors import InputError, examples
from rcc_dask.records import spread_over

if TYPE_CHECKING:
    from rcc_dask.models.interface import Model

# The share of a column's length that must lie outside the others' span. Exact dependence
# rarely survives being printed to a few decimals, hence a bound well above rounding.
_INDEPENDENT = 1e-4
SUBSAMPLED_PEOPLE = 512


@dataclass(frozen=True)
class Population:
    """Some people, with their covariates. The fields are as in a `Design`."""

    people: np.ndarray
    id_order: np.ndarray
    basis: np.ndarray


@dataclass(frozen=True)
class Design:
    """A trait under its null model. A variant is tested by a regression through the origin."""

    model: "Model"
    people: np.ndarray  # positions in the cohort, ascending
    id_order: np.ndarray  # the rows below, sorted by id
    basis: np.ndarray  # people by orthonormal columns that span the intercept and covariates
    trait: np.ndarray  # less its fit on the basis
    groups: np.ndarray  # people are resampled within these
    scale: np.ndarray  # the square roots of the weights; the basis and trait are scaled already
    families: np.ndarray | None = None  # numbered from 0; their members are resampled together
    predictions: np.ndarray | None = None  # chromosomes by people, each made without that one
    population: Population | None = None  # everyone whom a trait of the same run could have
    ld_from: Population | None = None  # in whom LD is measured, if that can ignore the trait
    noise_from: Population | None = None  # the same, if their LD gives the noise too
    unscaled_basis: np.ndarray | None = None  # if the people are weighted

    @property
    def people_df(self) -> int:
        return len(self.people) - self.basis.shape[1] - 1

    @property
    def residual_df(self) -> float:
        """The degrees of freedom of a standard error."""
        df = self.model.residual_df(self)
        return df if self.families is None else min(df, int(self.families.max()))

    @property
    def covariates(self) -> np.ndarray:
        return self.basis if self.unscaled_basis is None else self.unscaled_basis

    @property
    def subsampled(self) -> np.ndarray:
        """The people of the LD subsample, from which variants' correlations are estimated."""
        source = self.ld_from or self
        return source.people[subsampled_among(source.id_order)]

    @property
    def subsampled_covariates(self) -> np.ndarray:
        if self.ld_from:
            return self.ld_from.basis[subsampled_among(self.ld_from.id_order)]
        return self.covariates[subsampled_among(self.id_order)]

    @property
    def partialled_out(self) -> np.ndarray:
        """What is taken out of the subsample's variants before they are correlated.

        Among features or few people, large effects would correlate them. So the trait goes too.
        """
        if self.ld_from:
            return self.subsampled_covariates
        trait = self.trait[subsampled_among(self.id_order)] / np.linalg.norm(self.trait)
        return np.column_stack([self.subsampled_covariates, trait])


def subsampled_among(people: np.ndarray, most: int = SUBSAMPLED_PEOPLE) -> np.ndarray:
    return spread_over(people, most)


def require_variation(trait: np.ndarray) -> None:
    if np.ptp(trait) == 0:
        raise InputError(
            f"the trait is constant: all {len(trait):,} people analysed have the same value. "
            "Choose another trait.",
            personal=f"It is {trait[0]:g}.",
        )


def residualise(
    trait: np.ndarray, covariates: Mapping[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Return a basis for the intercept and covariates, and the trait less its fit on that."""
    basis, triangle = _factored(len(trait), covariates)
    _refuse_collinear(triangle[1:, 1:], list(covariates))
    centred = trait - trait.mean()
    residual = centred - basis @ (basis.T @ centred)
    if np.linalg.norm(residual) < _INDEPENDENT * np.linalg.norm(centred):
        raise InputError(
            "the covariates explain the trait entirely. Leave out the one that repeats it.",
            personal=f"Their terms are {examples(covariates, 12)}.",
        )
    return basis, residual


def make_population(
    people: np.ndarray, id_order: np.ndarray, covariates: Mapping[str, np.ndarray]
) -> Population:
    """Collinear covariates do no harm here: the basis then spans more than they do."""
    return Population(people, id_order, _factored(len(people), covariates)[0])


def _factored(n_people: int, covariates: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    columns = [np.full(n_people, n_people**-0.5), *map(_unit_length, covariates.values())]
    basis, triangle = linalg.qr(np.array(columns).T, overwrite_a=True, mode="economic")
    return np.ascontiguousarray(basis), triangle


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
            "the covariates are collinear among the people analysed. Leave one of them out.",
            # A term's name holds its category.
            personal=f"{names[last]!r} is determined by {examples(others, 8)}.",
        )

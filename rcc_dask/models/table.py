"""The models, by name."""

from collections.abc import Mapping

import numpy as np

from rcc_dask.errors import InputError
from rcc_dask.models.design import Design
from rcc_dask.models.difference import Difference
from rcc_dask.models.interface import Model
from rcc_dask.models.linear import Linear
from rcc_dask.models.logistic import Logistic
from rcc_dask.models.mean import Mean

MODELS: dict[str, type[Model]] = {
    model.name: model for model in (Linear, Logistic, Difference, Mean)
}


def model_named(name: str) -> type[Model]:
    """Until a trait is seen, "auto" stands for the linear model, which refuses nothing."""
    return Linear if name == "auto" else MODELS[name]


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
    basis, groups, scale = np.empty((n_people, 0)), np.zeros(n_people, int), np.ones(n_people)
    raw = Design(Model(), people, id_order, basis, trait, groups, scale)
    design = MODELS[model].fit_null(raw, covariates)
    if not np.isfinite(design.trait).all():
        raise InputError(f"the {model} model cannot take some of the values. Check their range.")
    return design

"""From a trait's values to its design: the people, the covariate terms, and the units resampled."""

from typing import Any

import numpy as np

from rcc_dask.errors import InputError
from rcc_dask.models.design import Design, make_design
from rcc_dask.models.families import with_families
from rcc_dask.models.loco import with_predictions
from rcc_dask.models.terms import Values, covariate_terms, select_people
from rcc_dask.models.trait_kinds import TraitKind, inverse_normal
from rcc_dask.notes import Notes
from rcc_dask.resampling.units import choose_buckets


def design_trait(
    name: str,
    kind: TraitKind,
    covariates: dict[str, Values],
    notes: Notes,
    *,
    where: str,
    left_out: dict[str, np.ndarray],
    id_rank: np.ndarray,
    buckets: int | None,
    families: np.ndarray | None = None,
    predictions: np.ndarray | None = None,
    transform: bool = False,
) -> tuple[Design, dict[str, Any]]:
    """Return the design, and its description for the record. The arrays cover the whole cohort.

    `id_rank` gives each person's place when sorted by id, and `where` opens an error's message.
    """
    people, counts = select_people(left_out, covariates)
    is_transformed = transform and kind.model == "linear"
    values = inverse_normal(kind.numbers[people]) if is_transformed else kind.numbers[people]
    try:
        terms, described = covariate_terms(covariates, people, name, notes)
        design = make_design(people, np.argsort(id_rank[people]), values, terms, kind.model)
        if predictions is not None:
            design = with_predictions(design, predictions[:, people], name, notes)
        if families is not None:
            design = with_families(design, families[people], name, notes)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    n_families = None if design.families is None else int(design.families.max()) + 1
    n_units = n_families or len(people)
    return design, {
        "model": kind.model,
        "contrast": kind.contrast,
        "cases": None if design.cases is None else int(design.cases.sum()),
        "inverse_normal": is_transformed,
        "people": {"analysed": len(people), "left_out": counts},
        "families": n_families,
        "covariates": described,
        "buckets": choose_buckets(buckets, len(people), n_units, len(terms), name, notes),
    }

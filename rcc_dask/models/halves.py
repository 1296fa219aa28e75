"""A design cut in two, so that one half of the people can rank and the other estimate."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from rcc_dask.errors import InputError
from rcc_dask.models.design import Design
from rcc_dask.resampling.units import assign_units

TOO_FEW_TO_SPLIT = "there are too few people, or cases, to split in two."


def split_design(design: Design, seed: int) -> list[Design]:
    """Families stay whole, and groups and cases are shared evenly."""
    groups, cases = design.groups, design.model.strata()
    units = assign_units(
        design.id_order, groups, 2 * (groups.max() + 1), seed, design.families, cases
    )
    half = np.empty(len(groups), int)
    half[units.members] = np.repeat(np.arange(len(units)) % 2, np.diff(units.bounds))
    return [_among(design, np.flatnonzero(half == side)) for side in (0, 1)]


def _among(design: Design, rows: np.ndarray) -> Design:
    covariates = design.covariates[rows]
    # A rare category may lie wholly in the other half.
    basis = np.ascontiguousarray(linalg.orth(covariates, 1e-9) if covariates.size else covariates)
    if len(rows) < basis.shape[1] + 3:
        raise InputError(TOO_FEW_TO_SPLIT)
    families = design.families
    half = replace(
        design,
        people=design.people[rows],
        id_order=np.argsort(np.argsort(design.id_order)[rows]),
        basis=basis,
        trait=design.trait[rows] - basis @ (design.trait[rows] @ basis),
        groups=design.groups[rows],
        scale=np.ones(len(rows)),
        unscaled_basis=None,
        ld_from=None,
        families=None if families is None else np.unique(families[rows], return_inverse=True)[1],
        predictions=None if design.predictions is None else design.predictions[:, rows],
    )
    return design.model.fit_null_to_half(half, rows)

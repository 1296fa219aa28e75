"""Families in a design, and how much they enlarge a standard error."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError
from rcc_dask.models.chunks import UnitRows
from rcc_dask.models.design import Design
from rcc_dask.notes import Notes

_FEWEST_FAMILIES = 10
_AMPLE_FAMILIES = 100  # of equal size; unequal ones count for less


def with_families(design: Design, labels: np.ndarray, trait: str, notes: Notes) -> Design:
    if not design.model.takes_families:
        raise InputError(
            f"the model {design.model.name} does not allow for families. Leave them out."
        )
    families = np.empty(len(labels), int)
    families[design.id_order] = pd.factorize(labels[design.id_order])[0]
    sizes = np.bincount(families)
    if sizes.max() == 1:
        notes.warn(f"{trait}: no two people share a family, so all are treated as unrelated.")
        return design
    if len(sizes) < _FEWEST_FAMILIES:
        raise InputError(
            f"the people analysed form {len(sizes)} families, and resampling them needs at least "
            f"{_FEWEST_FAMILIES}. Make such large groups a categorical covariate instead."
        )
    if (worth := len(labels) ** 2 / (sizes @ sizes)) < _AMPLE_FAMILIES:
        notes.warn(
            f"{trait}: the {len(sizes):,} families count as about {worth:.0f} of equal size. With "
            "so few, the standard errors and the intervals are rough."
        )
    return replace(design, families=families)


class Relatives:
    """A design's people family by family, and how alike the members' residuals are."""

    def __init__(self, design: Design) -> None:
        assert design.families is not None
        order, sizes = np.argsort(design.families, kind="stable"), np.bincount(design.families)
        columns = design.basis[order], design.trait[order], design.scale[order]
        self.rows = UnitRows(design.people[order], np.append(0, sizes.cumsum()), *columns)

        self._correlation = _intraclass_correlation(design.trait, design.families)
        self._correction = small_sample_correction(design)

    def modelled(self, total_squares: np.ndarray, gg: np.ndarray) -> np.ndarray:
        """Return the factor on a slope's variance if all pairs of relatives are equally alike."""
        return 1 + self._correlation * (total_squares / gg - 1)

    def sandwich(self, score_squares: np.ndarray, gg: np.ndarray) -> np.ndarray:
        """Return a slope's cluster-robust variance."""
        return self._correction * score_squares / gg**2


def _intraclass_correlation(residuals: np.ndarray, families: np.ndarray) -> float:
    """Estimate it by analysis of variance."""
    sizes, n = np.bincount(families), len(families)
    explained = (np.bincount(families, residuals) ** 2 / sizes).sum()
    between = explained / (len(sizes) - 1)
    within = (residuals @ residuals - explained) / (n - len(sizes))
    usual_size = (n - sizes @ sizes / n) / (len(sizes) - 1)
    return float(np.clip((between - within) / (between + (usual_size - 1) * within), 0, 0.99))


def small_sample_correction(design: Design) -> float:
    """The usual factor of the cluster-robust variance, known as CR1."""
    assert design.families is not None
    count = design.families.max() + 1
    return float(count / (count - 1) * (len(design.people) - 1) / design.people_df)

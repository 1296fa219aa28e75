"""Each feature's difference between two groups: its slope on a trait of 0 and 1."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rcc_dask.errors import InputError
from rcc_dask.models.design import Design, require_variation
from rcc_dask.models.interface import FeatureOnTrait
from rcc_dask.models.refit import Refitter, Tile


class Difference(FeatureOnTrait):
    name = effect = "difference"
    tested = "for a difference of means, by the pooled t test"
    contrast = "minus"

    @classmethod
    def fit_null(cls, raw: Design, covariates: Mapping[str, np.ndarray]) -> Design:
        require_variation(raw.trait)
        _, groups, sizes = np.unique(raw.trait, return_inverse=True, return_counts=True)
        if len(sizes) != 2 or sizes.min() < 2:
            raise InputError(
                f"a difference of means needs two groups of at least 2, but the trait has "
                f"{len(sizes):,} values, the rarest held by {sizes.min():,}. Choose another trait."
            )
        return super().fit_null(replace(raw, trait=groups.astype(float), groups=groups), covariates)

    def noise_sd(self, refitter: Refitter, tile: Tile, norm: np.ndarray) -> np.ndarray:
        """Return robust over pooled standard error where it is clearly above 1, and else 1.

        A pooled standard error is too small if the smaller group varies more.
        """
        yy = refitter.unit_yy.sum()
        ratio = norm * refitter.slope_unit / tile.fit.standard_error / yy
        shares = refitter.unit_yy / yy
        by_chance = np.sqrt(2 * max(shares @ shares - 1 / len(refitter.rows.people), 0))
        return np.where(ratio**2 > 1 + 3 * by_chance, ratio, 1)

    @classmethod
    def describe(cls, record: Mapping[str, Any]) -> list[str]:
        return [f"difference of means: {record['contrast']}"]

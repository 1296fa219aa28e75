"""Each feature's mean: its slope on a trait that is 1 for everyone, with no intercept."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rcc_dask.models.design import Design
from rcc_dask.models.interface import FeatureOnTrait


class Mean(FeatureOnTrait):
    name = effect = "mean"
    tested = "for a mean other than zero"
    takes_trait = False

    @classmethod
    def fit_null(cls, raw: Design, covariates: Mapping[str, np.ndarray]) -> Design:
        return replace(raw, model=cls(), trait=np.ones(len(raw.people)))

    def uncentred(self, beta: np.ndarray, mean: np.ndarray) -> np.ndarray:
        return beta + mean

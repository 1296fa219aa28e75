"""Predictions for a replication study, given equally likely values of each true effect."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from rcc_dask.methods.vectors import bisect

POWER_SOUGHT = 0.8
QUANTILE_LEVELS = (
    np.arange(200) + 0.5
) / 200  # the quantiles that represent an effect's uncertainty
_MOST_PEOPLE = 1e10


@dataclass(frozen=True)
class Forecast:
    truths: np.ndarray  # values by leads
    signs: np.ndarray  # of the first study's estimates
    alpha: float  # of the one-sided test that counts as a replication

    def power(self, se: np.ndarray) -> np.ndarray:
        """`se` is the new study's."""
        return special.ndtr(self.signs * self.truths / se + special.ndtri(self.alpha)).mean(axis=0)

    def replicated(self, beta: np.ndarray, se: np.ndarray) -> np.ndarray:
        return self.signs * beta / se > -special.ndtri(self.alpha)

    def people_needed(self, se_of_one: np.ndarray) -> np.ndarray:
        """`se_of_one` is the standard error times √people. NaN if the sign is too uncertain."""

        def suffices(log_people: np.ndarray) -> np.ndarray:
            return self.power(se_of_one * np.exp(-log_people / 2)) >= POWER_SOUGHT

        most = np.full(len(se_of_one), np.log(_MOST_PEOPLE))
        people = np.ceil(np.exp(bisect(suffices, np.zeros_like(most), most, steps=26)))
        return np.where(suffices(most), people, np.nan)

    def interval(self, se: np.ndarray, level: float) -> list[np.ndarray]:
        """Return the prediction interval for the new study's estimate."""

        def quantile(probability: float) -> np.ndarray:
            shifted = self.truths + se * special.ndtri(probability)
            return bisect(
                lambda x: special.ndtr((x - self.truths) / se).mean(axis=0) >= probability,
                shifted.min(axis=0),
                shifted.max(axis=0),
                steps=20,
            )

        return [quantile((1 - level) / 2), quantile((1 + level) / 2)]

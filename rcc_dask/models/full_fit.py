"""Full fits, which only the reported leads get."""

from dataclasses import dataclass

import numpy as np

from rcc_dask import records


@dataclass(frozen=True)
class FullFits:
    variant: np.ndarray
    beta: np.ndarray
    standard_error: np.ndarray
    firth: np.ndarray

    @classmethod
    def none(cls) -> "FullFits":
        return cls(np.empty(0, int), np.empty(0), np.empty(0), np.empty(0, bool))

    def of(self, leads: np.ndarray) -> "FullFits":
        """Put the fits, if there are any, in the order of the leads."""
        if not len(self.variant):
            return self
        order = np.argsort(self.variant)
        return records.select(self, order[np.searchsorted(self.variant[order], leads)])

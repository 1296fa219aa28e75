"""The full logistic fit, which only the reported leads get."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from rcc_dask import records
from rcc_dask.models import logistic
from rcc_dask.models.chunks import Chunk
from rcc_dask.models.design import Design
from rcc_dask.models.families import small_sample_correction
from rcc_dask.models.marginal_fit import Marginal

# A fit that runs off to infinity stops with a standard error far above this many of the score's.
_SEPARATED = 100
_DECODED_AT_ONCE = 8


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


def fit_in_full(
    chunk: Chunk, start: int, rows: np.ndarray, fit: Marginal, design: Design
) -> FullFits:
    """Fit some rows of a chunk whose first variant is `start`. Other models need no second fit."""
    if design.model != "logistic" or not len(rows):
        return FullFits.none()
    columns = np.empty((design.basis.shape[1] + 1, len(design.people)))
    columns[1:] = design.covariates.T
    results = []
    for run in records.runs(rows, _DECODED_AT_ONCE):
        centred = chunk.centred(run, fit.mean[run], design.people)
        for row, columns[0] in zip(run, centred.T, strict=True):
            results.append(_fit_one(columns, design, fit, row))
    return FullFits(start + rows, *map(np.array, zip(*results, strict=True)))


def _fit_one(
    columns: np.ndarray, design: Design, score: Marginal, row: int
) -> tuple[float, float, bool]:
    assert design.cases is not None and design.log_odds is not None
    start = design.log_odds + score.beta[row] * columns[0]
    full = logistic.fit(columns, design.cases, start)
    se = np.sqrt(full.covariance[0, 0])
    firth = not (full.converged and se < _SEPARATED * score.standard_error[row])
    if firth:
        full = logistic.fit(columns, design.cases, start, firth=True)
        se = np.sqrt(full.covariance[0, 0])
    if design.families is not None:
        influence = full.covariance[0] @ columns * (design.cases - special.expit(full.log_odds))
        by_family = np.bincount(design.families, influence)
        sandwich = np.sqrt(small_sample_correction(design) * (by_family @ by_family))
        se = max(sandwich, se * score.sqrt_design_effect[row])
    return score.beta[row] + full.coefficients[0], se, firth

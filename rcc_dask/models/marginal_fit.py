"""Each variant's plain result, given the covariates: least squares, or a score test."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from rcc_dask.models import score_test
from rcc_dask.models.chunks import TILE, Chunk
from rcc_dask.models.design import Design
from rcc_dask.models.families import Relatives
from rcc_dask.models.filters import Filters, Status, first_reason
from rcc_dask.records import runs

NEGLIGIBLE = 1e-9  # the share of a sum of squares below which only rounding is left


@dataclass(frozen=True)
class Marginal:
    """One entry per variant. Numbers are meaningful only where the variant is analysed."""

    status: np.ndarray
    mean: np.ndarray
    beta: np.ndarray
    standard_error: np.ndarray
    inflation: np.ndarray  # the factor in the standard error that allows for relatives
    loadings: np.ndarray  # variants by basis columns: the covariates' fit to the variant
    sketch: np.ndarray  # variants by the design's sketched people, in the chunk's compact form
    # If the people are split in two: z in the first half; beta, se and df in the second.
    halves: np.ndarray | None = None
    people: np.ndarray | None = None  # in whom each was measured, if summary statistics say

    @property
    def analysed(self) -> np.ndarray:
        return np.flatnonzero(self.status == Status.ANALYSED)


def solve(
    design: Design, gg: np.ndarray, gy: np.ndarray, yy: np.ndarray, df: np.ndarray | int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the slope and its standard error, from sums of feature g and trait y.

    The covariates must be out of the sums. Both results are NaN where no residual is left.
    """
    predictor, response = (yy, gg) if design.feature_is_response else (gg, yy)
    with np.errstate(divide="ignore", invalid="ignore"):
        beta = gy / predictor
        residual = response - beta * gy
        unusable = ~(residual > NEGLIGIBLE * response) | (df < 1)
        beta[unusable] = residual[unusable] = np.nan
        return beta, np.sqrt(residual / (df * predictor))


class Fitter:
    """A design, ready for any chunk."""

    def __init__(self, design: Design, filters: Filters, others: Sequence[Design] = ()) -> None:
        """`others` are linear designs that differ from it in the trait alone. They share sums."""
        self._designs, self._filters, self._weights = [design, *others], filters, design.scale**2
        traits = [own.trait for own in self._designs]
        self._columns = design.scale[:, None] * np.column_stack([design.basis, *traits])
        self._relatives = [None if d.families is None else Relatives(d) for d in self._designs]

    def fit(self, chunk: Chunk, status: np.ndarray) -> Marginal:
        """`status` marks the variants that are left out already."""
        return self.fit_each(chunk, status)[0]

    def fit_each(self, chunk: Chunk, status: np.ndarray) -> list[Marginal]:
        design = self._designs[0]
        moments = chunk.moments(design.people)
        mean, spread = moments.mean, moments.spread
        status = self._filters.apply(status, moments, len(design.people))

        projected = np.full((len(mean), self._columns.shape[1]), np.nan)
        if len(analysed := np.flatnonzero(status == Status.ANALYSED)):
            projected[analysed] = chunk.project(analysed, moments, design.people, self._columns)
        for rows in runs(analysed, TILE) if design.model == "logistic" else []:
            spread[rows] = chunk.weighted_squares(rows, mean[rows], design.people, self._weights)
        loadings, products = np.hsplit(projected, [design.basis.shape[1]])
        gg = spread - (loadings**2).sum(axis=1)
        status[gg < NEGLIGIBLE * spread] = Status.COLLINEAR_WITH_COVARIATES
        gg[status != Status.ANALYSED] = np.nan
        sketch, fits = chunk.sketch(design.people[design.sketched]), []

        for own, relatives, gy in zip(self._designs, self._relatives, products.T, strict=True):
            inflate = partial(_inflation, relatives, chunk, mean, loadings, gg, gy)
            if own.model == "logistic":
                inflation = inflate(None)
                beta, se = score_test.from_score(
                    own, gy / inflation**2, gg / inflation**2, mean / 2
                )
            else:
                beta, se = solve(own, gg, gy, own.trait @ own.trait, own.people_df)
                inflation = inflate(se)
                beta, se = beta + own.offset(mean), se * inflation
            final = first_reason({Status.FITS_TRAIT_EXACTLY: np.isnan(beta + se)}, status)
            fits.append(Marginal(final, mean, beta, se, inflation, loadings, sketch))
        return fits


def _inflation(
    relatives: Relatives | None,
    chunk: Chunk,
    mean: np.ndarray,
    loadings: np.ndarray,
    gg: np.ndarray,
    gy: np.ndarray,
    plain_se: np.ndarray | None,
) -> np.ndarray:
    """Take the larger of the modelled and, given `plain_se`, the cluster-robust variance.

    The robust one alone is near zero by chance for a variant that few families carry, and such
    variants would fill the top ranks.
    """
    if relatives is None:
        return np.ones(len(mean))
    totals, scores = np.full((2, len(mean)), np.nan)
    for rows in runs(np.flatnonzero(~np.isnan(gg)), TILE):
        totals[rows], scores[rows] = chunk.family_squares(
            rows, mean[rows], loadings[rows], relatives.rows, gy[rows] / gg[rows]
        )
    factor = relatives.modelled(totals, gg)
    if plain_se is not None:
        factor = np.maximum(factor, relatives.sandwich(scores, gg) / plain_se**2)
    return np.sqrt(factor)

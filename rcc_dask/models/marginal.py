"""Least squares for each variant in turn, given the covariates."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from rcc_dask.errors import InputError
from rcc_dask.models.chunks import TILE, Chunk
from rcc_dask.models.design import Design
from rcc_dask.records import runs

NEGLIGIBLE = 1e-9  # the share of a sum of squares below which only rounding is left


class Status(IntEnum):
    """Whether a variant is analysed, or else the first reason why not."""

    ANALYSED = 0
    UNPLACED = 1
    ALL_MISSING = 2
    CONSTANT = 3
    BELOW_MIN_MAF = 4
    COLLINEAR_WITH_COVARIATES = 5
    FITS_TRAIT_EXACTLY = 6


@dataclass(frozen=True)
class Marginal:
    """One entry per variant. Numbers are meaningful only where the variant is analysed."""

    status: np.ndarray
    mean: np.ndarray
    beta: np.ndarray
    standard_error: np.ndarray
    loadings: np.ndarray  # variants by basis columns: the covariates' fit to the variant
    sketch: np.ndarray  # variants by the design's sketched people, in the chunk's compact form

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


def fit_marginal(chunk: Chunk, design: Design, placed: np.ndarray, min_maf: float) -> Marginal:
    mean, spread = chunk.moments(design.people)
    # The margin keeps a frequency of exactly min_maf, whichever allele is counted.
    rare = (np.minimum(mean, 2 - mean) / 2 < min_maf - 1e-12) & (min_maf > 0)
    status = np.select(
        [~placed, np.isnan(mean), spread == 0, rare],
        [Status.UNPLACED, Status.ALL_MISSING, Status.CONSTANT, Status.BELOW_MIN_MAF],
        Status.ANALYSED,
    ).astype(np.uint8)

    columns = np.column_stack([design.basis, design.trait])
    projected = np.full((len(mean), columns.shape[1]), np.nan)
    for rows in runs(np.flatnonzero(status == Status.ANALYSED), TILE):
        projected[rows] = chunk.project(rows, mean[rows], design.people, columns).T
    loadings, gy = projected[:, :-1], projected[:, -1]
    gg = spread - (loadings**2).sum(axis=1)
    beta, standard_error = solve(design, gg, gy, design.trait @ design.trait, design.residual_df)
    sketch = chunk.sketch(design.people[design.sketched])

    status[gg < NEGLIGIBLE * spread] = Status.COLLINEAR_WITH_COVARIATES
    status[(status == Status.ANALYSED) & np.isnan(beta)] = Status.FITS_TRAIT_EXACTLY
    return Marginal(status, mean, beta + design.offset(mean), standard_error, loadings, sketch)


def count_variants(fit: Marginal, trait: str) -> dict[str, Any]:
    """Count the variants by status, and refuse to go on if none is analysed."""
    counts = np.bincount(fit.status, minlength=len(Status))
    left_out = {status.name.lower(): int(counts[status]) for status in Status}
    analysed = left_out.pop("analysed")
    if not analysed:
        reasons = ", ".join(f"{n:,} {why.replace('_', ' ')}" for why, n in left_out.items() if n)
        raise InputError(
            f"No variant is left for {trait!r}: {reasons}. "
            "Check the data, and the lowest allele frequency allowed."
        )
    return {"analysed": analysed, "left_out": left_out}

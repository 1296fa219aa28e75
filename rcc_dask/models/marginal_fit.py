"""Each variant's plain result, given the covariates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from rcc_dask.models.chunks import TILE, Chunk, joined
from rcc_dask.models.design import Design
from rcc_dask.models.families import Relatives
from rcc_dask.models.filters import Filters, Status, first_reason
from rcc_dask.models.ld_subsample import Subsampler
from rcc_dask.models.variant_sums import VariantSums, group_designs
from rcc_dask.records import batched

NEGLIGIBLE = 1e-9  # the share of a sum of squares below which only rounding is left
# Of each variant, given its standard errors by least squares if the model has such.
SqrtDesignEffect = Callable[[np.ndarray | None], np.ndarray]


@dataclass(frozen=True)
class Marginal:
    """One entry per variant. Numbers are meaningful only where the variant is analysed."""

    status: np.ndarray
    mean: np.ndarray
    beta: np.ndarray
    standard_error: np.ndarray
    sqrt_design_effect: np.ndarray  # the factor in the standard error that allows for relatives
    covariate_coefficients: np.ndarray  # of each variant, regressed on the design's basis
    subsample: np.ndarray  # the calls or values of the LD subsample, in the chunk's compact form
    # If the people are split in two: z in the first half; beta, se and df in the second.
    halves: np.ndarray | None = None
    people: np.ndarray | None = None  # in whom each was measured, if summary statistics say
    # If LD is measured in a population. These variants have a subsample too, analysed or not.
    passes_in_population: np.ndarray | None = None

    @property
    def analysed(self) -> np.ndarray:
        return np.flatnonzero(self.status == Status.ANALYSED)

    @property
    def needed(self) -> np.ndarray:
        """The variants of which later steps read more than the status."""
        if self.passes_in_population is None:
            return self.analysed
        return np.flatnonzero((self.status == Status.ANALYSED) | self.passes_in_population)


class Fitter:
    """One design or several, ready for any chunk. Each part of it is decoded once for all."""

    def __init__(self, design: Design, filters: Filters, others: Sequence[Design] = ()) -> None:
        self._designs, self._filters = [design, *others], filters
        self._groups = group_designs(self._designs)
        self._subsampler = Subsampler(self._designs, filters)
        self._relatives = [None if d.families is None else Relatives(d) for d in self._designs]

    def fit(self, chunk: Chunk, status: np.ndarray) -> Marginal:
        """`status` marks the variants that are left out already."""
        return self.fit_each(chunk, [status])[0]

    def fit_each(self, chunk: Chunk, statuses: Sequence[np.ndarray]) -> list[Marginal]:
        by_part: list[list] = [[] for _ in self._designs]
        for places, part in chunk.parts():
            before, sums = [status[places] for status in statuses], dict[int, VariantSums]()
            for members, shared in self._groups:
                by_member = shared.sums(part, [before[i] for i in members], self._filters)
                sums |= zip(members, by_member, strict=True)
            after = [sums[i].status for i in range(len(sums))]
            for i, subsample in enumerate(self._subsampler.take(part, before, after)):
                by_part[i].append((places, [*sums[i], *subsample]))
        return [
            _finish(design, relatives, chunk, joined(parts))
            for design, relatives, parts in zip(
                self._designs, self._relatives, by_part, strict=True
            )
        ]


def _finish(
    design: Design, relatives: Relatives | None, chunk: Chunk, arrays: Sequence[np.ndarray]
) -> Marginal:
    """`arrays` are the fields of `VariantSums`, and then of `Subsample`."""
    status, mean, sum_of_squares, projected, subsample, passes = arrays
    coefficients, gy = projected[:, :-1], projected[:, -1]
    gg = sum_of_squares - np.einsum("vc,vc->v", coefficients, coefficients)
    status = first_reason(
        {Status.COLLINEAR_WITH_COVARIATES: gg < NEGLIGIBLE * sum_of_squares}, status
    )
    gg[status != Status.ANALYSED] = np.nan
    allow_for_relatives = partial(_sqrt_design_effect, relatives, chunk, mean, coefficients, gg, gy)
    beta, se, factor = design.model.estimate(design, gg, gy, mean, allow_for_relatives)
    status = first_reason({Status.FITS_TRAIT_EXACTLY: np.isnan(beta + se)}, status)
    return Marginal(
        status, mean, beta, se, factor, coefficients, subsample, passes_in_population=passes
    )


def _sqrt_design_effect(
    relatives: Relatives | None,
    chunk: Chunk,
    mean: np.ndarray,
    coefficients: np.ndarray,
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
    for rows in batched(np.flatnonzero(~np.isnan(gg)), TILE):
        totals[rows], scores[rows] = chunk.family_squares(
            rows, mean[rows], coefficients[rows], relatives.rows, gy[rows] / gg[rows]
        )
    factor = relatives.modelled(totals, gg)
    if plain_se is not None:
        factor = np.maximum(factor, relatives.sandwich(scores, gg) / plain_se**2)
    return np.sqrt(factor)

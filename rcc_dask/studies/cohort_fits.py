"""From chunks of variants to their marginal fits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rcc_dask.models.chunks import Chunk, Filtered, joined
from rcc_dask.models.design import Design
from rcc_dask.models.filters import Filters, Selection, Status, first_reason
from rcc_dask.models.halves import split_design
from rcc_dask.models.loco import ByChromosome
from rcc_dask.models.marginal_fit import Fitter, Marginal


class TraitsFitter:
    """Fits several traits at once, so that they share what they can."""

    def __init__(
        self,
        designs: Sequence[Design],
        selection: Selection,
        filters: Filters,
        split_seed: int | None = None,
    ) -> None:
        """Given a seed, each half of the people is fitted as well."""

        def fitters(designs: Sequence[Design], filters: Filters) -> ByChromosome[Fitter]:
            return ByChromosome(
                designs, selection.chromosome, lambda first, *rest: Fitter(first, filters, rest)
            )

        self._status, self._halves = selection.status, None
        self._keeps_coefficients = [design.noise_from is None for design in designs]
        self._whole = fitters(designs, filters)
        if split_seed is not None:
            halves = [half for design in designs for half in split_design(design, split_seed)]
            self._halves = fitters(halves, Filters()), [half.residual_df for half in halves[1::2]]

    def fit(self, chunk: Chunk, variants: range) -> list[Marginal]:
        status = self._status[variants.start : variants.stop]
        if isinstance(chunk, Filtered):
            status = first_reason({Status.NOT_IN_FILTERED_STORE: chunk.left_out()}, status)
        fits = _fit(self._whole, chunk, variants, [status] * len(self._keeps_coefficients))
        # The coefficients are large, and few methods need them where the noise comes from LD.
        fits = [
            fit if is_needed else replace(fit, covariate_coefficients=np.empty((len(status), 0)))
            for fit, is_needed in zip(fits, self._keeps_coefficients, strict=True)
        ]
        if not self._halves:
            return fits
        fitters, dfs = self._halves
        halves = _fit(fitters, chunk, variants, [fit.status for fit in fits for _ in range(2)])
        return list(map(_with_halves, fits, halves[::2], halves[1::2], dfs))


def _with_halves(fit: Marginal, first: Marginal, second: Marginal, df: float) -> Marginal:
    columns = first.beta / first.standard_error, second.beta, second.standard_error
    return replace(fit, halves=np.column_stack([*columns, np.full(len(fit.beta), df)]))


def _fit(
    fitters: ByChromosome[Fitter], chunk: Chunk, variants: range, statuses: list[np.ndarray]
) -> list[Marginal]:
    by_trait: list[list] = [[] for _ in statuses]
    for rows, fitter in fitters.over(variants):
        on_chromosome = chunk if len(rows) == len(variants) else chunk.take(rows)
        fits = fitter.fit_each(on_chromosome, [status[rows] for status in statuses])
        for parts, fit in zip(by_trait, fits, strict=True):
            parts.append((rows, list(vars(fit).values())))
    return [Marginal(*joined(parts)) for parts in by_trait]

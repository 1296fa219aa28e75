"""From chunks of variants to their plain results."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rcc_dask import records
from rcc_dask.models.chunks import Chunk
from rcc_dask.models.design import Design
from rcc_dask.models.filters import Filters, Selection
from rcc_dask.models.halves import split_design
from rcc_dask.models.loco import ByChromosome
from rcc_dask.models.marginal_fit import Fitter, Marginal
from rcc_dask.records import content


class ChunkFitter:
    def __init__(
        self, design: Design, selection: Selection, filters: Filters, split_seed: int | None = None
    ) -> None:
        """Given a seed, each half of the people is fitted as well."""
        self._status, chromosomes = selection.status, selection.chromosome
        self._whole = ByChromosome(design, chromosomes, partial(Fitter, filters=filters))
        self._halves = [
            (ByChromosome(half, chromosomes, partial(Fitter, filters=Filters())), half.residual_df)
            for half in ([] if split_seed is None else split_design(design, split_seed))
        ]

    def fit(self, chunk: Chunk, variants: range) -> Marginal:
        fit = _fit(self._whole, chunk, variants, self._status[variants.start : variants.stop])
        if not self._halves:
            return fit
        first, second = (_fit(half, chunk, variants, fit.status) for half, _ in self._halves)
        df = np.full(len(variants), self._halves[1][1])
        columns = first.beta / first.standard_error, second.beta, second.standard_error, df
        return replace(fit, halves=np.column_stack(columns))


def fitter_of_traits(
    designs: Sequence[Design], selection: Selection, filters: Filters, split_seed: int | None
) -> Callable[[Chunk, range], list[Marginal]]:
    """Traits with the same people and covariates share most of the work."""
    groups: dict[object, list[int]] = {}
    for i, design in enumerate(designs):
        can_share = design.model == "linear" and design.predictions is None and split_seed is None
        groups.setdefault(content(design.people, design.basis) if can_share else i, []).append(i)
    alone, together = {}, []
    for first, *others in groups.values():
        if others:
            shared = Fitter(designs[first], filters, [designs[i] for i in others])
            together.append(([first, *others], shared))
        else:
            alone[first] = ChunkFitter(designs[first], selection, filters, split_seed)

    def fit(chunk: Chunk, variants: range) -> list[Marginal]:
        fits = {i: fitter.fit(chunk, variants) for i, fitter in alone.items()}
        status = selection.status[variants.start : variants.stop]
        for group, fitter in together:
            fits |= dict(zip(group, fitter.fit_each(chunk, status), strict=True))
        return [fits[i] for i in range(len(designs))]

    return fit


def _fit(
    fitters: ByChromosome[Fitter], chunk: Chunk, variants: range, status: np.ndarray
) -> Marginal:
    places, fits = [], []
    for rows, fitter in fitters.over(variants):
        if len(rows) == len(variants):
            return fitter.fit(chunk, status)
        places.append(rows)
        fits.append(fitter.fit(records.select(chunk, rows), status[rows]))
    return records.select(records.concatenate(fits), np.concatenate(places).argsort())

"""From chunks of variants to their plain results. The rules and the API share this."""

from functools import partial

import numpy as np

from rcc_dask import records
from rcc_dask.models.chunks import Chunk
from rcc_dask.models.design import Design
from rcc_dask.models.filters import Filters, Selection
from rcc_dask.models.loco import ByChromosome
from rcc_dask.models.marginal import Fitter, Marginal


class ChunkFitter:
    def __init__(self, design: Design, selection: Selection, filters: Filters) -> None:
        self._status = selection.status
        self._fitters = ByChromosome(design, selection.chromosome, partial(Fitter, filters=filters))

    def fit(self, chunk: Chunk, variants: range) -> Marginal:
        status = self._status[variants.start : variants.stop]
        places, fits = [], []
        for rows, fitter in self._fitters.over(variants):
            if len(rows) == len(variants):
                return fitter.fit(chunk, status)
            places.append(rows)
            fits.append(fitter.fit(records.select(chunk, rows), status[rows]))
        return records.select(records.concatenate(fits), np.concatenate(places).argsort())

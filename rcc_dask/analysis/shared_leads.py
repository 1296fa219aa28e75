"""The second pass for several traits, which share their noise where it is the same."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from rcc_dask.analysis.draws import ReplicateLeads
from rcc_dask.analysis.lead_finder import LeadFinder, NoiseOfRows
from rcc_dask.models.chunks import Chunk
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.records import as_run


class TraitsLeadFinder:
    def __init__(self, finders: Sequence[LeadFinder]) -> None:
        groups: dict[object, list[int]] = {}
        for i, finder in enumerate(finders):
            groups.setdefault(finder.noise_key() or i, []).append(i)
        self._finders, self._groups = finders, list(groups.values())

    def in_chunk(
        self, chunk: Chunk, variants: range, fits: Sequence[Marginal]
    ) -> list[ReplicateLeads]:
        """Each trait gets what its own finder would find."""
        leads: dict[int, ReplicateLeads] = {}
        for group in self._groups:
            noise = self._shared_noise(group, chunk, fits) if len(group) > 1 else None
            leads |= {i: self._finders[i].in_chunk(chunk, variants, fits[i], noise) for i in group}
        return [leads[i] for i in range(len(fits))]

    def _shared_noise(
        self, group: list[int], chunk: Chunk, fits: Sequence[Marginal]
    ) -> NoiseOfRows:
        needed = np.unique(np.concatenate([fits[i].analysed for i in group]))
        noise = cache(lambda: self._finders[group[0]].ld_noise().of(chunk, needed))

        def of_rows(rows: np.ndarray) -> np.ndarray:
            return noise()[as_run(np.searchsorted(needed, rows))]

        return of_rows

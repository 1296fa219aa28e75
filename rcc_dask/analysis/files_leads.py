"""The second pass for several files of summary statistics, which draw the panel's noise once."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rcc_dask.analysis.draws import ReplicateLeads, merge_leads
from rcc_dask.analysis.shared_panel import RowCache
from rcc_dask.analysis.summary_leads import Shared, SummaryLeadFinder
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.records import select, within

_IN_STEP = 1024  # variants of each file, whose noise is cached until all the files have used it


class FileInShard(NamedTuple):
    finder: SummaryLeadFinder
    variants: range
    fit: Marginal
    sites: np.ndarray


class FilesLeadFinder:
    """Traverses the panel in steps, and processes every file's variants at each."""

    def __init__(self, files: Sequence[FileInShard], n_tasks: int) -> None:
        self._files, self._shares = files, len(files) > 1 and files[0].finder.n_people > 0
        self._per_task = 1
        if self._shares:
            most = max(len(file.variants) for file in files)
            self._per_task = -(-most // (n_tasks * _IN_STEP))
            self._cuts = side_by_side([file.sites for file in files], n_tasks * self._per_task)
        else:
            self._cuts = [np.arange(n_tasks + 1) * len(file.variants) // n_tasks for file in files]

    def in_task(self, index: int) -> list[ReplicateLeads]:
        """Each file gets what its own finder would find, among its variants of this task."""
        cuts = [
            file_cuts[index * self._per_task :][: self._per_task + 1].tolist()
            for file_cuts in self._cuts
        ]
        fits = [
            select(file.fit, slice(file_cuts[0], file_cuts[-1]))
            for file, file_cuts in zip(self._files, cuts, strict=True)
        ]
        by_file: list[list[ReplicateLeads]] = [[] for _ in fits]
        for step in range(self._per_task):
            caches: defaultdict[range, RowCache] = defaultdict(RowCache)
            for file, fit, file_cuts, parts in zip(self._files, fits, cuts, by_file, strict=True):
                rows, row_cache = (
                    slice(*file_cuts[step : step + 2]),
                    caches[file.finder.draws.replicates],
                )
                shared = Shared(file.sites[rows], row_cache) if self._shares else None
                variants, of_task = file.variants[rows], file.variants[file_cuts[0] :]
                step_fit = select(fit, within(of_task, variants))
                parts.append(file.finder.in_chunk(variants, step_fit, shared))
        top = self._files[0].finder.draws.settings.ranking.top
        return [merge_leads(parts, top) for parts in by_file]


def side_by_side(sites: Sequence[np.ndarray], count: int) -> list[np.ndarray]:
    """Return where to cut each file into `count` runs, such that their runs hold the same sites.

    That succeeds as far as the panel is in the files' order.
    """
    reached = [np.sort(_carried_on(file_sites)) for file_sites in sites]
    pooled = np.concatenate(reached)
    pooled.sort()
    limits = pooled[np.arange(1, count) * len(pooled) // count]
    return [
        np.array([0, *np.searchsorted(file_sites, limits), len(file_sites)])
        for file_sites in reached
    ]


def _carried_on(sites: np.ndarray) -> np.ndarray:
    """Forward-fill the site of a variant that the panel lacks."""
    return sites[np.maximum.accumulate(np.arange(len(sites)) * (sites >= 0))]

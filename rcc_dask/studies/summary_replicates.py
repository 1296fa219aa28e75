"""From summary statistics to their replicates. Several files draw the panel's noise once."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NoReturn

import numpy as np

from rcc_dask.execution.graphs import once
from rcc_dask.limits import STABILITY_REPLICATES
from rcc_dask.methods.interface import Batch
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.records import batched, select, within
from rcc_dask.resampling.noise import PanelNoise, independent_noise
from rcc_dask.studies.panel import RowCache, frequencies_in_panel, varies_in_panel
from rcc_dask.studies.study import ChunkReplicates, Resampler, SecondPass

_BATCH = 1024  # variants; also about how many of each file's have their noise cached at once


@dataclass(frozen=True)
class FileReplicates:
    request: SecondPass
    sites: np.ndarray  # of the request's variants
    neighbourhoods: np.ndarray  # of all the file's

    def batches(
        self,
        variants: range,
        fit: Marginal,
        n_people: int,
        panel_noise: Callable[[], PanelNoise],
        shared: RowCache | None,
        everything: bool,
    ) -> Iterator[Batch]:
        """`fit` is for the variants, and its subsample holds `n_people` of the panel."""
        replicates, seed = self.request.replicates, self.request.seed
        sites = self.sites[within(self.request.variants, variants)]
        in_panel, analysed = np.zeros(len(variants), bool), fit.analysed
        if n_people:
            in_panel = varies_in_panel(fit.subsample, n_people)
        # Independent noise in a variant that the panel lacks would count as one more
        # independent test. Most such variants are tagged by others, so only leads take part.
        wanted = (in_panel[analysed] | (not n_people)) & everything
        if not wanted.all():
            wanted |= np.isin(variants.start + analysed, self.request.plain_leads)

        def from_panel(rows: np.ndarray) -> np.ndarray:
            near, noise = self.neighbourhoods[variants.start + rows], panel_noise()
            if not shared or not everything:
                return noise.of(fit.subsample[rows], near)
            # A file's frequencies may have turned a palindromic variant round.
            is_major = frequencies_in_panel(fit.subsample[rows], n_people) > 0.5
            keys = (near.astype(np.int64) << 33) + 2 * sites[rows] + is_major
            return shared.rows(keys, lambda new: noise.of(fit.subsample[rows[new]], near[new]))

        def correlated(rows: np.ndarray) -> np.ndarray:
            if (has_ld := in_panel[rows]).all():
                return from_panel(rows)
            if not has_ld.any():
                return independent_noise(variants.start + rows, replicates, seed)
            noise = np.empty((len(rows), len(replicates)), np.float32)
            noise[has_ld] = from_panel(rows[has_ld])
            noise[~has_ld] = independent_noise(variants.start + rows[~has_ld], replicates, seed)
            return noise

        is_narrow = len(replicates) <= STABILITY_REPLICATES
        for rows in batched(analysed[wanted], 4 * _BATCH if shared or is_narrow else _BATCH):
            indices = variants.start + rows
            yield Batch(
                indices,
                replicates,
                fit.beta[rows, None],
                fit.standard_error[rows, None],
                refit=no_data,
                data_noise=cache(partial(correlated, rows)),
                independent_noise=cache(partial(independent_noise, indices, replicates, seed)),
                subsample=fit.subsample[rows],
            )


def files_resampler(files: Sequence[FileReplicates], n_people: int) -> Resampler:
    """Each task traverses a part of the panel in steps, and takes every file's variants at each."""
    n_tasks = max(len(file.request.chunks) for file in files)
    sizes, seed = [len(file.sites) for file in files], files[0].request.seed
    counts = Counter(file.request.replicates for file in files)
    shared = {replicates for replicates, count in counts.items() if count > 1 and n_people}
    if shared:
        n_steps = -(-max(sizes) // (n_tasks * _BATCH))
        cuts = side_by_side([file.sites for file in files], n_tasks * n_steps)
    else:
        n_steps, cuts = 1, [np.arange(n_tasks + 1) * size // n_tasks for size in sizes]
    noise_of = {
        file.request.replicates: once(PanelNoise, n_people, file.request.replicates, seed)
        for file in files
    }

    def resample(task: int) -> Iterator[tuple[int, ChunkReplicates]]:
        if not any(noise_of):  # no method draws replicates
            yield from enumerate([ChunkReplicates(lambda _: [])] * len(files))
            return
        edges = [file_cuts[task * n_steps :][: n_steps + 1].tolist() for file_cuts in cuts]
        fits = [
            select(file.request.fit, slice(rows[0], rows[-1]))
            for file, rows in zip(files, edges, strict=True)
        ]
        for step in range(n_steps):
            caches: defaultdict[range, RowCache] = defaultdict(RowCache)
            for index, file in enumerate(files):
                replicates, first = file.request.replicates, edges[index][0]
                start, stop = edges[index][step : step + 2]
                batches = partial(
                    file.batches,
                    file.request.variants[start:stop],
                    select(fits[index], slice(start - first, stop - first)),
                    n_people,
                    noise_of[replicates],
                    caches[replicates] if replicates in shared else None,
                )
                yield index, ChunkReplicates(batches)

    return resample


def side_by_side(sites: Sequence[np.ndarray], count: int) -> list[np.ndarray]:
    """Return where to cut each file into `count` runs, such that their runs hold the same sites.

    That succeeds as far as the panel is in the files' order.
    """
    reached = [np.sort(_forward_filled(file_sites)) for file_sites in sites]
    pooled = np.concatenate(reached)
    pooled.sort()
    limits = pooled[np.arange(1, count) * len(pooled) // count]
    return [
        np.array([0, *np.searchsorted(file_sites, limits), len(file_sites)])
        for file_sites in reached
    ]


def _forward_filled(sites: np.ndarray) -> np.ndarray:
    """A variant that the panel lacks takes the site of the last one that it has."""
    return sites[np.maximum.accumulate(np.arange(len(sites)) * (sites >= 0))]


def no_data() -> NoReturn:
    raise AssertionError("the checks refuse a method that needs individual data")

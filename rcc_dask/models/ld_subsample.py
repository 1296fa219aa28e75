"""The LD subsample: variants in a few hundred people, taken once for the traits that share it."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rcc_dask.models.chunks import Decoded
from rcc_dask.models.design import Design
from rcc_dask.models.filters import Filters, Status
from rcc_dask.records import content_hash


class Subsample(NamedTuple):
    calls: np.ndarray  # filled for the variants that pass the filters in a trait or its population
    passes_in_population: np.ndarray | None  # if the design has its LD from one


class Subsampler:
    def __init__(self, designs: Sequence[Design], filters: Filters) -> None:
        self._designs, self._filters = designs, filters
        self._subsampled = [design.subsampled for design in designs]
        groups = defaultdict(list)
        for index, design in enumerate(designs):
            population = design.ld_from and design.ld_from.people
            groups[content_hash(self._subsampled[index], population)].append(index)
        self._groups = list(groups.values())

    def take(
        self, part: Decoded, before: Sequence[np.ndarray], after: Sequence[np.ndarray]
    ) -> list[Subsample]:
        """Each design has its variants' statuses `before` and `after` its filters."""
        subsamples: dict[int, Subsample] = {}
        for members in self._groups:
            first, passes = members[0], None
            is_needed = np.any([after[i] == Status.ANALYSED for i in members], axis=0)
            if population := self._designs[first].ld_from:
                status, people = after[first], population.people
                if len(people) > len(self._designs[first].people):
                    status = self._filters.apply(before[first], part.moments(people), len(people))
                passes = status == Status.ANALYSED
                is_needed |= passes
            calls = _calls_of(part, is_needed, self._subsampled[first])
            subsamples |= dict.fromkeys(members, Subsample(calls, passes))
        return [subsamples[index] for index in range(len(self._designs))]


def _calls_of(part: Decoded, is_needed: np.ndarray, people: np.ndarray) -> np.ndarray:
    rows = np.flatnonzero(is_needed)
    if 2 * len(rows) > len(is_needed):
        return part.subsample(people)
    if not len(rows):
        rows = np.arange(1)  # one row gives the width and the type
    needed = part.take(rows).subsample(people)
    subsample = np.zeros((len(is_needed), needed.shape[1]), needed.dtype)
    subsample[rows] = needed
    return subsample

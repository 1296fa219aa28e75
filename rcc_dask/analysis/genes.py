"""Each variant's nearest gene."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

# The chromosomes are laid end to end, this far apart, so that one search serves them all.
_SPACING = 1 << 40


@dataclass(frozen=True)
class Genes:
    name: np.ndarray
    chromosome: np.ndarray  # spelled as the study's variants have it
    start: np.ndarray  # the first base, counted from 1
    stop: np.ndarray  # the last base
    strand: np.ndarray
    is_coding: np.ndarray


class GeneIndex:
    """Of genes that are equally near, a protein-coding one is taken, and then the shortest."""

    def __init__(self, genes: Genes) -> None:
        table = pd.DataFrame(vars(genes)).assign(length=genes.stop - genes.start)
        self._genes = table.sort_values(
            ["is_coding", "length", "name"], ascending=[False, True, True], ignore_index=True
        )
        self._names = pd.array(self._genes.name, "string[pyarrow]")
        self._chromosomes = pd.Index(np.unique(genes.chromosome).tolist())
        offsets = _SPACING * self._chromosomes.get_indexer(self._genes.chromosome)
        self._starts = offsets + self._genes.start.to_numpy()
        self._stops = offsets + self._genes.stop.to_numpy()

    def annotate(self, table: pd.DataFrame) -> pd.DataFrame:
        """Add `nearest_gene`, and `gene_distance` in base pairs, which is 0 within the gene."""
        codes = self._chromosomes.get_indexer(table.chromosome.astype(object))
        position = table.base_pair_location.to_numpy(float, na_value=-1).astype(np.int64)
        rows, distance = self._nearest(_SPACING * codes + position)
        is_unknown = (codes < 0) | (position < 0)
        return table.assign(
            nearest_gene=pd.Series(self._names.take(rows), table.index).mask(is_unknown),
            gene_distance=pd.arrays.IntegerArray(distance, is_unknown),
        )

    def overlapping(self, chromosome: str, start: int, stop: int) -> pd.DataFrame:
        genes = self._genes
        return genes[
            (genes.chromosome == chromosome) & (genes.start <= stop) & (genes.stop >= start)
        ]

    def _nearest(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nearest gene covers the place, or else the nearest covered base on one side."""
        firsts, lasts, preferred = self._segments
        after = np.searchsorted(lasts, places).clip(max=len(lasts) - 1)
        sides = np.array([(after - 1).clip(min=0), after])
        distances = np.maximum(firsts[sides] - places, places - lasts[sides]).clip(min=0)
        least = distances.min(axis=0)
        return np.where(distances == least, preferred[sides], len(self._genes)).min(axis=0), least

    @cached_property
    def _segments(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Cut at every gene's ends. Return each covered segment's ends, and its preferred gene."""
        cuts = np.union1d(self._starts, self._stops + 1)
        preferred = np.full(len(cuts) - 1, -1)
        spans = np.searchsorted(cuts, np.column_stack([self._starts, self._stops + 1]))
        for row, (first, stop) in reversed(list(enumerate(spans.tolist()))):
            preferred[first:stop] = row
        is_covered = preferred >= 0
        return cuts[:-1][is_covered], cuts[1:][is_covered] - 1, preferred[is_covered]

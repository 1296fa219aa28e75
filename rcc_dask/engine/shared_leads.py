"""The second pass for several traits, which share the decoding of calls where they can."""

from collections.abc import Sequence
from itertools import pairwise

from rcc_dask import records
from rcc_dask.engine.draws import Found, merge_found
from rcc_dask.engine.lead_finder import LeadFinder
from rcc_dask.models.chunks import TILE, Chunk, PackedCalls
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.models.shared_sums import MOST_TRAITS, SharedSums
from rcc_dask.records import content


class TraitsLeadFinder:
    def __init__(self, finders: Sequence[LeadFinder], top: int) -> None:
        self._finders, self._top = finders, top
        units = {i: own for i, finder in enumerate(finders) if (own := finder.plain_buckets)}
        alike: dict[str, list[int]] = {}
        for trait, own in units.items():
            alike.setdefault(content(own.people, own.bounds), []).append(trait)
        groups = [group for same in alike.values() for group in records.runs(same, MOST_TRAITS)]
        self._groups = [(g, SharedSums([units[i] for i in g])) for g in groups if len(g) > 1]

    def in_chunk(self, chunk: Chunk, variants: range, fits: Sequence[Marginal]) -> list[Found]:
        """Each trait gets what its own finder would find."""
        parts: list[list[Found]] = [[] for _ in fits]
        for group, shared in self._groups:
            first = fits[group[0]]
            if not isinstance(chunk, PackedCalls) or not len(first.analysed):
                continue
            # A tile at a time, since the sums of all the traits are held together.
            tiles = records.runs(first.analysed, TILE)
            cuts = [0, *(rows[0] for rows in tiles[1:]), len(variants)]
            for rows, (start, stop) in zip(tiles, pairwise(cuts), strict=True):
                piece = slice(start, stop)
                calls = records.select(chunk, piece)
                summed = shared.for_each_trait(calls, rows - start, first.mean[rows])
                for i, own in zip(group, summed, strict=True):
                    fit = records.select(fits[i], piece)
                    parts[i].append(self._finders[i].in_chunk(own, variants[piece], fit))
        return [
            merge_found(own, self._top) if own else finder.in_chunk(chunk, variants, fit)
            for own, finder, fit in zip(parts, self._finders, fits, strict=True)
        ]

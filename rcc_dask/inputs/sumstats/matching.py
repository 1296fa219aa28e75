"""Finding one list's variants in another, by position or by name, with their alleles aligned."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rcc_dask.inputs.chromosomes import canonical_names
from rcc_dask.inputs.sumstats.cells import TEXT
from rcc_dask.records import runs

ALLELES = ("effect_allele", "other_allele")
_COMPLEMENT = str.maketrans("ACGT", "TGCA")
_ONE_STRAND = 0.01  # if fewer matches than this need the opposite strand, the files share one
_AT_ONCE = 1 << 20
_DISAGREE = 4

Keyed = tuple[np.ndarray, np.ndarray]  # ascending keys, and the row of each


class Matches(NamedTuple):
    row: np.ndarray  # in the other list, or -1
    swapped: np.ndarray  # whether that counts the other allele
    turned: int  # variants on the opposite strand, if they are enough to cast doubt on the rest
    doubtful: int  # A/T and C/G variants, which are then left unmatched


class Catalogue:
    """A list of variants, indexed once for all the lists that are looked up in it."""

    def __init__(self, variants: pd.DataFrame) -> None:
        self._variants = variants

    def match(self, count: int, rows_of: Callable[[np.ndarray], pd.DataFrame]) -> Matches:
        """Lists without alleles, as of features, are matched by name alone."""
        row, way = np.full(count, -1, np.int32), np.zeros(count, np.int8)
        has_places = "position" in self._variants and "position" in rows_of(np.arange(1))
        for keys_of in [self._by_site] * has_places + [self._by_name]:
            for left in runs(np.flatnonzero(row < 0), _AT_ONCE):
                ours = rows_of(left)
                own, theirs = _pairs(*keys_of(ours))
                # The best way wins, and of equal ones the first row.
                best = np.full(len(left), _DISAGREE << 32)
                np.minimum.at(best, own, (self._agreeing(ours, own, theirs) << 32) + theirs)
                found = best < _DISAGREE << 32
                way[left[found]], row[left[found]] = np.divmod(best[found], 1 << 32)
        if (turned := int((way > 1).sum())) <= _ONE_STRAND * (row >= 0).sum():
            return Matches(row, way % 2 == 1, 0, 0)
        (a, b), names = self._alleles
        is_palindromic = _codes(_complement(names), names)[a] == b
        doubtful = (row >= 0) & is_palindromic[row]
        return Matches(np.where(doubtful, -1, row), way % 2 == 1, turned, int(doubtful.sum()))

    def _by_site(self, ours: pd.DataFrame) -> tuple[np.ndarray, Keyed]:
        chromosomes, span, keyed = self._sites
        own, position = ours.chromosome.astype("category").cat, ours.position.to_numpy()
        spelled = canonical_names(own.categories, chromosomes)
        number = chromosomes.get_indexer([spelled[name] for name in own.categories])[own.codes]
        is_placed = (number >= 0) & (position >= 0) & (position < span)
        return np.where(is_placed, number * span + position, -1), keyed

    @cached_property
    def _sites(self) -> tuple[pd.Index, int, Keyed]:
        chromosome = self._variants.chromosome.astype("category").cat
        position = self._variants.position.to_numpy(np.int64)
        span = int(position.max()) + 1
        keys = np.where(position < 0, -1, chromosome.codes.to_numpy(np.int64) * span + position)
        return chromosome.categories, span, _keyed(keys)

    def _by_name(self, ours: pd.DataFrame) -> tuple[np.ndarray, Keyed]:
        names = _text(ours.variant)
        distinct = pc.unique(names.filter(pc.not_equal(names, "")))
        return _codes(names, distinct), _keyed(_codes(self._names, distinct))

    @cached_property
    def _names(self) -> pa.Array:
        return _text(self._variants.variant)

    @cached_property
    def _alleles(self) -> tuple[list[np.ndarray], pa.Array]:
        """Return both columns as codes, -2 if lacking, and the alleles that these stand for."""
        given = {key: _text(self._variants[key]) for key in ALLELES if key in self._variants}
        names = pc.unique(pa.concat_arrays([pc.unique(own) for own in given.values()])).drop_null()
        lacking = np.broadcast_to(-2, len(self._variants))
        return [_codes(given[k], names, -2) if k in given else lacking for k in ALLELES], names

    def _agreeing(self, ours: pd.DataFrame, own: np.ndarray, theirs: np.ndarray) -> np.ndarray:
        """Say how alleles agree: 0 as they are, 1 swapped, 2 and 3 on the other strand, 4 not."""
        if "effect_allele" not in ours:
            return np.zeros(len(own), np.int64)
        columns, names = self._alleles
        a, b = (column[theirs] for column in columns)
        given = [_text(ours[key]) for key in ALLELES if key in ours]
        effect, *others = (_codes(alleles, names)[own] for alleles in given)
        if not others or "other_allele" not in self._variants:
            ways = [effect == a, (effect == b) | (others[0] == a if others else False)]
        else:
            turned = [_codes(_complement(alleles), names)[own] for alleles in given]
            ways = [
                (first == x) & (second == y)
                for first, second in ((effect, *others), turned)
                for x, y in ((a, b), (b, a))
            ]
        return np.select(ways, range(len(ways)), _DISAGREE).astype(np.int64)


def _keyed(keys: np.ndarray) -> Keyed:
    """A negative key matches nothing."""
    rows = np.flatnonzero(keys >= 0)
    rows = rows[np.argsort(keys[rows], kind="stable")]
    return keys[rows], rows


def _pairs(ours: np.ndarray, theirs: Keyed) -> tuple[np.ndarray, np.ndarray]:
    """Return the two rows of every pair with the same key."""
    keys, rows = theirs
    first, stop = (np.searchsorted(keys, ours, side) for side in ("left", "right"))
    own = np.repeat(np.arange(len(ours)), stop - first)
    return own, rows[np.arange(len(own)) + (stop - np.cumsum(stop - first))[own]]


def _text(column: pd.Series) -> pa.Array:
    text = pa.array(column.astype(TEXT)).cast(pa.large_string())
    return text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text


def _codes(text: pa.Array, names: pa.Array, unknown: int = -1) -> np.ndarray:
    return pc.index_in(text, names).fill_null(unknown).to_numpy()


def _complement(alleles: pa.Array) -> pa.Array:
    """Only single bases are turned; an indel's other strand depends on its context."""
    coded = alleles.dictionary_encode()
    names = coded.dictionary.to_pylist()
    turned = [name.translate(_COMPLEMENT) if len(name) == 1 else None for name in names]
    return pa.array(turned, alleles.type).take(coded.indices)

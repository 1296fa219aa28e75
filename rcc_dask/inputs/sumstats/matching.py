"""Finding one list's variants in another, by position or by name, with their alleles aligned."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rcc_dask.inputs.chromosomes import canonical_names, natural_order
from rcc_dask.inputs.named_rows import as_arrow, composed, rows_named
from rcc_dask.inputs.pieces import Pieces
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
    """A list of variants, indexed once for all that are looked up in it. It holds no names."""

    def __init__(self, variants: Pieces) -> None:
        self._variants = variants

    def match(self, other: Pieces) -> Matches:
        """Lists without alleles, as of features, are matched by name alone."""
        row, way = np.full(len(other), -1, np.int32), np.zeros(len(other), np.int8)
        has_places = "position" in self._variants and "position" in other
        ways = [(self._by_site, ["chromosome", "position"])] * has_places
        for keys_of, columns in [*ways, (self._by_name, ["variant"])]:
            for left in runs(np.flatnonzero(row < 0), _AT_ONCE):
                ours = other.take(left, *columns, *ALLELES)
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
        table = self._variants
        names = {name for own in table.pieces("chromosome") for name in own.chromosome.unique()}
        chromosomes = pd.Index(sorted(names, key=natural_order), object)
        span = max(int(own.position.max()) for own in table.pieces("position")) + 1

        def keys_of(piece: pd.DataFrame) -> np.ndarray:
            own, position = piece.chromosome.astype("category").cat, piece.position.to_numpy(int)
            number = chromosomes.get_indexer(own.categories)[own.codes]
            return np.where(position < 0, -1, number * span + position)

        return chromosomes, span, _keyed(table.each(keys_of, "chromosome", "position"))

    def _by_name(self, ours: pd.DataFrame) -> tuple[np.ndarray, Keyed]:
        names = composed(as_arrow(ours.variant))
        distinct = pc.unique(names.filter(pc.not_equal(names, "")))
        rows, places = rows_named(self._variants, distinct)
        keys, order = _keyed(places)
        return _codes(names, distinct), (keys, rows[order])

    @cached_property
    def _alleles(self) -> tuple[list[np.ndarray], pa.Array]:
        """Return both columns as codes, -2 if lacking, and the alleles that these stand for."""
        table = self._variants
        codes = {key: np.empty(len(table), np.int32) for key in ALLELES if key in table}
        parts = {key: table.split(own) for key, own in codes.items()}
        distinct: list[pa.Array] = []
        for index, piece in enumerate(table.pieces(*codes)):
            for key, into in parts.items():  # numbered within the piece, and renumbered below
                own = as_arrow(piece[key]).dictionary_encode(null_encoding="encode")
                into[index][:] = own.indices.to_numpy() + sum(map(len, distinct))
                distinct.append(own.dictionary)
        joined = pa.concat_arrays(distinct).dictionary_encode()
        final = joined.indices.fill_null(-2).to_numpy()
        lacking = np.broadcast_to(-2, len(table))
        return [final[codes.pop(k)] if k in codes else lacking for k in ALLELES], joined.dictionary

    def _agreeing(self, ours: pd.DataFrame, own: np.ndarray, theirs: np.ndarray) -> np.ndarray:
        """Say how alleles agree: 0 as they are, 1 swapped, 2 and 3 on the other strand, 4 not."""
        if "effect_allele" not in ours:
            return np.zeros(len(own), np.int64)
        columns, names = self._alleles
        a, b = (column[theirs] for column in columns)
        given = [as_arrow(ours[key]) for key in ALLELES if key in ours]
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
    if (keys[1:] >= keys[:-1]).all():
        rows = np.arange(len(keys), dtype=np.int32)
    else:
        rows = np.argsort(keys, kind="stable").astype(np.int32)
        keys = keys[rows]
    start = np.searchsorted(keys, 0)
    return keys[start:], rows[start:]


def _pairs(ours: np.ndarray, theirs: Keyed) -> tuple[np.ndarray, np.ndarray]:
    """Return the two rows of every pair with the same key."""
    keys, rows = theirs
    first, stop = (np.searchsorted(keys, ours, side) for side in ("left", "right"))
    own = np.repeat(np.arange(len(ours)), stop - first)
    return own, rows[np.arange(len(own)) + (stop - np.cumsum(stop - first))[own]]


def _codes(text: pa.Array, names: pa.Array, unknown: int = -1) -> np.ndarray:
    return pc.index_in(text, names).fill_null(unknown).to_numpy()


def _complement(alleles: pa.Array) -> pa.Array:
    """Only single bases are turned; an indel's other strand depends on its context."""
    coded = alleles.dictionary_encode()
    names = coded.dictionary.to_pylist()
    turned = [name.translate(_COMPLEMENT) if len(name) == 1 else None for name in names]
    return pa.array(turned, alleles.type).take(coded.indices)

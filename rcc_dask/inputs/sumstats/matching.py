"""Finding variants in another list, such as a reference panel, with their alleles aligned."""

from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.chromosomes import canonical_names, natural_order
from rcc_dask.inputs.named_rows import composed, rows_named
from rcc_dask.inputs.pieces import Pieces, SpilledTable, as_arrow_text
from rcc_dask.notes import Notes
from rcc_dask.records import batched

ALLELES = ("effect_allele", "other_allele")
_COMPLEMENT = str.maketrans("ACGT", "TGCA")
_ONE_STRAND = 0.01  # if fewer matches than this need the opposite strand, the files share one
_AT_ONCE = 1 << 20
_DISAGREE = 4

Keyed = tuple[np.ndarray, np.ndarray]  # ascending keys, and the row of each


class Matches(NamedTuple):
    row: np.ndarray  # in the other list, or -1
    swapped: np.ndarray  # whether that counts the other allele
    n_flipped: int  # variants on the opposite strand, if they are enough to cast doubt on the rest
    n_ambiguous: int  # A/T and C/G variants, which are then left unmatched


class VariantIndex:
    """A list of variants, indexed once for all that are looked up in it. Ids are streamed."""

    def __init__(self, variants: Pieces) -> None:
        self._variants = variants

    def match(self, other: Pieces) -> Matches:
        """Lists without alleles, as of features, are matched by name alone."""
        row, agreement = np.full(len(other), -1, np.int32), np.zeros(len(other), np.int8)
        has_positions = "position" in self._variants and "position" in other
        lookups = [(self._by_site, ["chromosome", "position"])] if has_positions else []
        for keys_of, columns in [*lookups, (self._by_name, ["variant"])]:
            for unmatched in batched(np.flatnonzero(row < 0), _AT_ONCE):
                query = other.take(unmatched, *columns, *ALLELES)
                query_rows, candidates = _pairs(*keys_of(query))
                # The best allele match wins, and the first row breaks ties.
                scores = (self._agreeing(query, query_rows, candidates) << 32) + candidates
                best = np.full(len(unmatched), _DISAGREE << 32)
                np.minimum.at(best, query_rows, scores)
                matched = best < _DISAGREE << 32
                resolved = unmatched[matched]
                agreement[resolved], row[resolved] = np.divmod(best[matched], 1 << 32)
        swapped, n_flipped = agreement % 2 == 1, int((agreement > 1).sum())
        if n_flipped <= _ONE_STRAND * (row >= 0).sum():
            return Matches(row, swapped, 0, 0)
        (a, b), names = self._alleles
        is_palindromic = _codes(_complement(names), names)[a] == b
        ambiguous = (row >= 0) & is_palindromic[row]
        return Matches(np.where(ambiguous, -1, row), swapped, n_flipped, int(ambiguous.sum()))

    def named(self, names: pd.Series) -> tuple[np.ndarray, np.ndarray]:
        """Return the query's row and this list's, for every pair that has the same name."""
        return _pairs(*self._by_name(names.to_frame("variant")))

    def at_sites(self, sites: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """The same by position. The query may mix spellings, and have unknown chromosomes."""
        known = self._sites[0]
        names = {name: canonical_names([name], known)[name] for name in sites.chromosome.unique()}
        return _pairs(*self._by_site(sites.assign(chromosome=sites.chromosome.map(names))))

    def _by_site(self, query: pd.DataFrame) -> tuple[np.ndarray, Keyed]:
        chromosomes, span, keyed = self._sites
        labels, position = query.chromosome.astype("category").cat, query.position.to_numpy()
        names = canonical_names(labels.categories, chromosomes)
        number = chromosomes.get_indexer([names[name] for name in labels.categories])[labels.codes]
        is_placed = (number >= 0) & (position >= 0) & (position < span)
        return np.where(is_placed, number * span + position, -1), keyed

    @cached_property
    def _sites(self) -> tuple[pd.Index, int, Keyed]:
        table = self._variants
        names = {name for part in table.pieces("chromosome") for name in part.chromosome.unique()}
        chromosomes = pd.Index(sorted(names, key=natural_order), object)
        span = max(int(part.position.max()) for part in table.pieces("position")) + 1

        def keys_of(piece: pd.DataFrame) -> np.ndarray:
            labels, position = piece.chromosome.astype("category").cat, piece.position.to_numpy(int)
            number = chromosomes.get_indexer(labels.categories)[labels.codes]
            return np.where(position < 0, -1, number * span + position)

        return chromosomes, span, _keyed(table.each(keys_of, "chromosome", "position"))

    def _by_name(self, query: pd.DataFrame) -> tuple[np.ndarray, Keyed]:
        names = composed(as_arrow_text(query.variant))
        distinct = pc.unique(names.filter(pc.not_equal(names, "")))
        rows, indices = rows_named(self._variants, distinct)
        keys, order = _keyed(indices)
        return _codes(names, distinct), (keys, rows[order])

    @cached_property
    def _alleles(self) -> tuple[list[np.ndarray], pa.Array]:
        """Return both columns as codes, -2 if lacking, and the alleles that these stand for."""
        table = self._variants
        codes = {key: np.empty(len(table), np.int32) for key in ALLELES if key in table}
        parts = {key: table.split(column) for key, column in codes.items()}
        distinct: list[pa.Array] = []
        for index, piece in enumerate(table.pieces(*codes)):
            for key, into in parts.items():  # numbered within the piece, and renumbered below
                column = as_arrow_text(piece[key]).dictionary_encode(null_encoding="encode")
                into[index][:] = column.indices.to_numpy() + sum(map(len, distinct))
                distinct.append(column.dictionary)
        joined = pa.concat_arrays(distinct).dictionary_encode()
        final = joined.indices.fill_null(-2).to_numpy()
        lacking = np.broadcast_to(-2, len(table))
        return [final[codes.pop(k)] if k in codes else lacking for k in ALLELES], joined.dictionary

    def _agreeing(
        self, query: pd.DataFrame, query_rows: np.ndarray, candidates: np.ndarray
    ) -> np.ndarray:
        """Say how alleles agree: 0 as they are, 1 swapped, 2 and 3 on the other strand, 4 not."""
        if "effect_allele" not in query:
            return np.zeros(len(query_rows), np.int64)
        columns, names = self._alleles
        a, b = (column[candidates] for column in columns)
        given = [as_arrow_text(query[key]) for key in ALLELES if key in query]
        effect, *others = (_codes(alleles, names)[query_rows] for alleles in given)
        if not others or "other_allele" not in self._variants:
            cases = [effect == a, (effect == b) | (others[0] == a if others else False)]
        else:
            flipped = [_codes(_complement(alleles), names)[query_rows] for alleles in given]
            cases = [
                (first == x) & (second == y)
                for first, second in ((effect, *others), flipped)
                for x, y in ((a, b), (b, a))
            ]
        return np.select(cases, range(len(cases)), _DISAGREE).astype(np.int64)


def _keyed(keys: np.ndarray) -> Keyed:
    """A negative key matches nothing."""
    if (keys[1:] >= keys[:-1]).all():
        rows = np.arange(len(keys), dtype=np.int32)
    else:
        rows = np.argsort(keys, kind="stable").astype(np.int32)
        keys = keys[rows]
    start = np.searchsorted(keys, 0)
    return keys[start:], rows[start:]


def _pairs(query: np.ndarray, index: Keyed) -> tuple[np.ndarray, np.ndarray]:
    """Return the two rows of every pair with the same key."""
    keys, rows = index
    first, stop = (np.searchsorted(keys, query, side) for side in ("left", "right"))
    query_rows = np.repeat(np.arange(len(query)), stop - first)
    offsets = stop - np.cumsum(stop - first)
    return query_rows, rows[np.arange(len(query_rows)) + offsets[query_rows]]


def _codes(text: pa.Array, names: pa.Array, unknown: int = -1) -> np.ndarray:
    return pc.index_in(text, names).fill_null(unknown).to_numpy()


def _complement(alleles: pa.Array) -> pa.Array:
    """Only single bases are complemented; an indel's other strand depends on its context."""
    coded = alleles.dictionary_encode()
    names = coded.dictionary.to_pylist()
    flipped = [name.translate(_COMPLEMENT) if len(name) == 1 else None for name in names]
    return pa.array(flipped, alleles.type).take(coded.indices)


class Panel:
    """An LD reference panel, shared by every results file of a run."""

    def __init__(self, variants: Pieces, people: np.ndarray) -> None:
        """`people` are those in whom LD is measured."""
        self.variants, self.people, self.index = variants, people, VariantIndex(variants)


def align(table: SpilledTable, panel: Panel, path: Path, notes: Notes) -> None:
    """Add `panel_row` (-1 for none) and `swapped`, and positions if the file has none."""
    if "effect_allele" not in table:
        raise InputError(
            f"{path} has no alleles to align with the panel. Leave out --ld-reference."
        )
    row, swapped, n_flipped, n_ambiguous = panel.index.match(table)
    if not (row >= 0).any():
        ours, theirs = (side.piece(0, "variant").variant for side in (table, panel.variants))
        raise InputError(
            f"No variant of {path} is in the reference panel, by position or by name, with the "
            f"same alleles. They start {examples(ours)} and {examples(theirs)}. "
            "Use a panel of the same genome build."
        )
    if n_flipped:
        notes.warn(
            f"{path}: {n_flipped:,} variants are on the opposite strand in the panel. So its "
            f"{n_ambiguous:,} A/T and C/G variants cannot be aligned, and count as lacking."
        )
    table.put(panel_row=row, swapped=swapped)
    if "position" not in table:
        _add_positions(table, row, panel.variants.frame("chromosome", "position"), path, notes)


def _add_positions(
    table: SpilledTable, row: np.ndarray, panel: pd.DataFrame, path: Path, notes: Notes
) -> None:
    notes.remark(f"{path} has no positions, so those of the panel are used.")
    if (lacking := row < 0).any():
        notes.warn(
            f"{path}: {lacking.sum():,} variants that the panel lacks are left out as unplaced."
        )
    in_order = pd.CategoricalDtype(sorted(panel.chromosome.unique(), key=natural_order))

    def positions(piece: pd.DataFrame) -> dict[str, Any]:
        sites = panel.iloc[piece.panel_row]
        return {
            "chromosome": pd.Categorical(sites.chromosome.to_numpy(object), dtype=in_order),
            "position": np.where(piece.panel_row < 0, -1, sites.position.to_numpy(np.int64)),
        }

    table.assign(positions, "panel_row")

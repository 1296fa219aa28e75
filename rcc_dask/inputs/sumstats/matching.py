"""Finding variants in another list, such as a reference panel, with their alleles aligned."""

import re
from collections.abc import Callable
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
from rcc_dask.inputs.sumstats.alignment import (
    DTYPE,
    Alignment,
    apply_conventions,
    are_far_apart,
    compare_alleles,
    has,
    mark,
)
from rcc_dask.inputs.sumstats.checks import ESTIMATES
from rcc_dask.notes import Notes
from rcc_dask.records import batched, slices

ALLELES = ("effect_allele", "other_allele")
FREQUENCY = "effect_allele_frequency"
_AT_ONCE = 1 << 19
_NAMES_SAMPLED = 10_000
_CHANCE_OVERLAP = 0.05  # of a list, whose positions and alleles another build may have by chance
_ENOUGH_MATCHES = 100  # for their alleles alone to show that they are not by chance
_ENSEMBL_VERSION = r"^(ENS[A-Z]*\d+)\.\d+$"
_ABSENT = Alignment.LEFT_OUT | Alignment.ABSENT

Keyed = tuple[np.ndarray, np.ndarray]  # ascending keys, and the row of each


class Matches(NamedTuple):
    """Frequencies have yet to settle these, since those of genotypes are not known so early."""

    row: np.ndarray  # in the other list, or -1
    alignment: np.ndarray
    is_other_build: bool = False

    @property
    def swapped(self) -> np.ndarray:
        return has(self.alignment, Alignment.SWAPPED)

    def report(self, path: Path, other: str, notes: Notes) -> None:
        """Say how the two lists differ as a whole."""
        if self.is_other_build:
            notes.remark(
                f"{path}: {other} has the same names at other positions, as in another genome "
                "build. So variants are matched by name and alleles, and not by position."
            )
        if has(self.alignment, Alignment.NO_ALLELES).any():
            notes.warn(
                f"{path} and {other} cannot be aligned by their alleles, as one names none. Both "
                "are taken to count the same allele, unless frequencies show otherwise. That holds "
                "if both count ALT of one reference genome."
            )
        if flipped := has(self.alignment, Alignment.OTHER_STRAND).sum():
            in_doubt = has(self.alignment, Alignment.AMBIGUOUS)
            text = f"{path}: {flipped:,} variants are on the opposite strand in {other}."
            if count := (in_doubt & has(self.alignment, Alignment.PALINDROMIC)).sum():
                notes.warn(
                    f"{text} So {count:,} A/T and C/G variants count as lacking, unless their "
                    "frequencies show the strand."
                )
            else:
                notes.remark(text)


class VariantIndex:
    """A list of variants, indexed once for all that are looked up in it. Ids are streamed."""

    def __init__(self, variants: Pieces, *, by_gene: bool = False) -> None:
        """With `by_gene`, as for two QTL scans, a match must also have the same `block`."""
        self._variants, self._by_gene = variants, by_gene

    def match(self, other: Pieces) -> Matches:
        """Match by position, and the rest by name. A variant may come many times in `other`."""
        row, alignment = np.full(len(other), -1, np.int32), np.full(len(other), _ABSENT, DTYPE)
        has_same_rs_number = np.zeros(len(other), bool)

        def look_up(keys_of: Callable[..., Any], wanted: np.ndarray, *columns: str) -> None:
            for batch in batched(np.flatnonzero(wanted), _AT_ONCE):
                query = other.take(batch, "variant", *columns, *ALLELES, FREQUENCY, "block")
                best, how, is_named = self._best(query, *_pairs(*keys_of(query)))
                is_better = (best >= 0) | (alignment[batch] == _ABSENT)
                batch = batch[is_better]
                row[batch], alignment[batch] = best[is_better], how[is_better]
                has_same_rs_number[batch] = is_named[is_better]

        same_build: bool | None = True
        if "position" in self._variants and "position" in other:
            look_up(self._by_site, row < 0, "chromosome", "position")
            if has_same_rs_number.sum() <= (row >= 0).sum() / 2:
                same_build = _names_keep_positions(self._variants, other)
            if same_build is None and (overlap := self._overlap(row)) < 0.5:
                if _may_be_by_chance(alignment, overlap):
                    return Matches(np.full_like(row, -1), np.full_like(alignment, _ABSENT))
                mark(alignment, row >= 0, Alignment.BUILD_UNKNOWN)
            elif same_build is False:
                row[:], alignment[:], has_same_rs_number[:] = -1, _ABSENT, False
        mark(alignment, has(alignment, Alignment.NO_ALLELES), Alignment.POSITION_ONLY)
        in_doubt = Alignment.LEFT_OUT | Alignment.OTHER_RS_NUMBER | Alignment.POSITION_ONLY
        look_up(self._by_name, has(alignment, in_doubt))
        # A row under another rs number may be merged or renamed, unless that variant is here too.
        if len(renamed := np.flatnonzero(has(alignment, Alignment.OTHER_RS_NUMBER))):
            is_taken = np.isin(row[renamed], row[has_same_rs_number], kind="table")
            alignment[renamed[is_taken | has(alignment[renamed], Alignment.NO_ALLELES)]] = _ABSENT
        apply_conventions(alignment, has_same_rs_number)
        row[has(alignment, Alignment.LEFT_OUT)] = -1
        return Matches(row, alignment, same_build is False)

    def match_names(self, other: Pieces) -> Matches:
        """For features and masks, whose names say all, and whose signs need no aligning."""
        row = np.full(len(other), -1, np.int32)
        for batch in batched(np.arange(len(other)), _AT_ONCE):
            query_rows, rows = self.named(other.take(batch, "variant").variant)
            row[batch[query_rows]] = np.where(np.bincount(query_rows)[query_rows] > 1, -2, rows)
        reasons = [Alignment.LEFT_OUT | Alignment.SEVERAL_MATCHES, _ABSENT]
        return Matches(row.clip(-1), np.select([row == -2, row == -1], reasons, 0).astype(DTYPE))

    def _overlap(self, row: np.ndarray) -> float:
        """Return the share that is matched, of the list in which that is larger."""
        is_used = np.zeros(len(self._variants), bool)
        is_used[row[row >= 0]] = True
        return max(float(is_used.mean()), float((row >= 0).mean()))

    def _best(
        self, query: pd.DataFrame, query_rows: np.ndarray, candidates: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each query's row or -1, its alignment, and whether the rs numbers are the same."""
        row, alignment = np.full(len(query), -1), np.full(len(query), _ABSENT, DTYPE)
        alignment[query_rows] = Alignment.LEFT_OUT | Alignment.OTHER_ALLELES
        how = self._compare(query, query_rows, candidates)
        agree = ~has(how, Alignment.OTHER_ALLELES)
        query_rows, candidates, how = query_rows[agree], candidates[agree], how[agree]

        ours = _rs_numbers(query)[query_rows]
        theirs = self._rs_numbers[candidates] if ours.any() else ours
        is_named, has_same_rs_number = (ours == theirs) & (ours > 0), np.zeros(len(query), bool)
        mark(how, (ours != theirs) & (ours > 0) & (theirs > 0), Alignment.OTHER_RS_NUMBER)

        is_chosen = np.bincount(query_rows, minlength=len(query))[query_rows] == 1
        if len(rivals := np.flatnonzero(~is_chosen)):
            chosen, is_tied = self._choose(
                query, query_rows[rivals], candidates[rivals], how[rivals]
            )
            is_chosen[rivals[chosen]] = True
            how[rivals[chosen[is_tied]]] = Alignment.LEFT_OUT | Alignment.SEVERAL_MATCHES
        matched = query_rows[is_chosen]
        row[matched], alignment[matched] = candidates[is_chosen], how[is_chosen]
        row[has(alignment, Alignment.LEFT_OUT)] = -1
        has_same_rs_number[matched] = is_named[is_chosen]
        return row, alignment, has_same_rs_number & (row >= 0)

    def _choose(
        self, query: pd.DataFrame, query_rows: np.ndarray, candidates: np.ndarray, how: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each query's best pair, and whether one with other alleles is as good."""
        is_far = np.zeros(len(how), bool)
        if FREQUENCY in query and FREQUENCY in self._variants:
            theirs = self._variants.take(candidates, FREQUENCY)[FREQUENCY].to_numpy()
            theirs = np.where(has(how, Alignment.SWAPPED), 1 - theirs, theirs)
            is_far = are_far_apart(query[FREQUENCY].to_numpy()[query_rows], theirs)
        is_partial = has(how, Alignment.INDEL_CODES | Alignment.ONE_ALLELE)
        faults = [  # the gravest first
            has(how, Alignment.OTHER_RS_NUMBER),
            is_far,
            has(how, Alignment.OTHER_STRAND),
            is_partial,
            has(how, Alignment.SWAPPED) & ~is_partial,
        ]
        penalty = np.packbits(faults, axis=0)[0]
        order = np.lexsort([candidates, penalty, query_rows])
        _, first, group = np.unique(query_rows[order], return_index=True, return_inverse=True)
        best, is_tied = order[first], np.zeros(len(first), bool)
        # Rows with the same alleles are copies of one variant.
        alleles = self._alleles[0][candidates] if "effect_allele" in self._variants else candidates
        is_as_good = penalty[order] == penalty[best][group]
        is_tied[group[is_as_good & (alleles[order] != alleles[best][group])]] = True
        return best, is_tied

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
        return self._within_gene(np.where(is_placed, number * span + position, -1), query), keyed

    @cached_property
    def _sites(self) -> tuple[pd.Index, int, Keyed]:
        table = self._variants
        names = {name for part in table.pieces("chromosome") for name in part.chromosome.unique()}
        chromosomes = pd.Index(sorted(names, key=natural_order), object)
        span = max(int(part.position.max()) for part in table.pieces("position")) + 1

        def keys_of(piece: pd.DataFrame) -> np.ndarray:
            labels, position = piece.chromosome.astype("category").cat, piece.position.to_numpy(int)
            number = chromosomes.get_indexer(labels.categories)[labels.codes]
            return self._within_gene(np.where(position < 0, -1, number * span + position), piece)

        return chromosomes, span, _keyed(table.each(keys_of, "chromosome", "position", "block"))

    def _by_name(self, query: pd.DataFrame) -> tuple[np.ndarray, Keyed]:
        names = composed(as_arrow_text(query.variant))
        distinct = pc.unique(names.filter(pc.not_equal(names, "")))
        rows, indices = rows_named(self._variants, distinct)
        if self._by_gene:
            indices = self._within_gene(indices, self._variants.take(rows, "block"))
        keys, order = _keyed(indices)
        sought = pc.index_in(names, distinct).fill_null(-1).to_numpy()
        return self._within_gene(sought, query), (keys, rows[order])

    def _within_gene(self, keys: np.ndarray, rows: pd.DataFrame) -> np.ndarray:
        if not self._by_gene:
            return keys
        genes = self._genes.get_indexer(gene_ids(rows))[rows.block.cat.codes]
        return np.where(
            (keys < 0) | (genes < 0), -1, keys.astype(np.int64) * len(self._genes) + genes
        )

    @cached_property
    def _genes(self) -> pd.Index:
        return gene_ids(self._variants.piece(0, "block")).unique()

    @cached_property
    def _rs_numbers(self) -> np.ndarray:
        return self._variants.each(_rs_numbers, "variant")

    @cached_property
    def _alleles(self) -> tuple[np.ndarray, pa.Array]:
        """Return a code for each row, and the pairs of alleles that the codes stand for."""
        table, distinct = self._variants, list[pa.Array]()
        codes = np.empty(len(table), np.int32)
        for piece, into in zip(table.pieces(*ALLELES), table.split(codes), strict=True):
            pairs = _allele_pairs(piece)  # numbered within the piece, and renumbered below
            into[:] = pairs.indices.to_numpy() + sum(map(len, distinct))
            distinct.append(pairs.dictionary)
        joined = pa.concat_arrays(distinct).dictionary_encode()
        for rows in slices(len(codes)):
            codes[rows] = joined.indices.to_numpy()[codes[rows]]
        return codes, joined.dictionary

    def _compare(
        self, query: pd.DataFrame, query_rows: np.ndarray, candidates: np.ndarray
    ) -> np.ndarray:
        """Each distinct combination of alleles is compared once."""
        if "effect_allele" not in query or "effect_allele" not in self._variants:
            return np.full(len(query_rows), Alignment.NO_ALLELES, DTYPE)
        ours, (codes, pairs) = _allele_pairs(query), self._alleles
        our_codes = ours.indices.to_numpy().astype(np.int64)[query_rows]
        inverse, distinct = pd.factorize(our_codes * len(pairs) + codes[candidates])
        first = ours.dictionary.take(distinct // len(pairs)).to_pylist()
        second = pairs.take(distinct % len(pairs)).to_pylist()
        return np.fromiter(map(compare_alleles, first, second), DTYPE)[inverse]


def _may_be_by_chance(alignment: np.ndarray, overlap: float) -> bool:
    """Where the positions of two builds coincide, about half the pairs of alleles differ."""
    is_matched = ~has(alignment, Alignment.LEFT_OUT)
    agreeing = (is_matched & ~has(alignment, Alignment.NO_ALLELES)).sum()
    if has(alignment, Alignment.OTHER_ALLELES).sum() > max(agreeing / 2, 10):
        return True
    return bool(overlap < _CHANCE_OVERLAP and agreeing < _ENOUGH_MATCHES)


def gene_ids(rows: pd.DataFrame) -> pd.Index:
    """An Ensembl id's version changes with the annotation's release."""
    return rows.block.cat.categories.str.replace(_ENSEMBL_VERSION, r"\1", regex=True)


def _allele_pairs(piece: pd.DataFrame) -> pa.DictionaryArray:
    alleles = [as_arrow_text(piece[key]).fill_null("") for key in ALLELES if key in piece]
    tab = pa.scalar("\t", pa.large_string())
    return pc.binary_join_element_wise(*alleles, tab).dictionary_encode()


def _rs_numbers(piece: pd.DataFrame) -> np.ndarray:
    """Return 0 for any other name."""
    names = as_arrow_text(piece.variant).fill_null("")
    numbers = np.zeros(len(names), np.uint32)
    if len(rows := pc.indices_nonzero(pc.starts_with(names, "rs")).to_numpy()):
        digits = pc.binary_replace_slice(names.take(rows), 0, 2, "")
        is_number = pc.and_(pc.ascii_is_decimal(digits), pc.less(pc.binary_length(digits), 12))
        rows = rows[is_number.to_numpy(zero_copy_only=False)]
        numbers[rows] = digits.filter(is_number).cast(pa.int64()).to_numpy()
    return numbers


def _names_keep_positions(first: Pieces, second: Pieces) -> bool | None:
    """Say whether most shared names have one position in both lists; None if they share none."""
    shorter, longer = sorted((first, second), key=len)
    rows = np.arange(0, len(shorter), len(shorter) // _NAMES_SAMPLED + 1)
    sample = shorter.take(rows, "variant", "position").drop_duplicates("variant")
    sample = sample[(sample.variant != "") & (sample.position >= 0)]
    rows, in_sample = rows_named(longer, composed(as_arrow_text(sample.variant)))
    positions = longer.take(rows, "position").position.to_numpy()
    is_shared, is_kept = np.zeros((2, len(sample)), bool)
    is_shared[in_sample[positions >= 0]] = True
    is_kept[in_sample[positions == sample.position.to_numpy()[in_sample]]] = True
    # A name such as 1:12345:A:G is bound to keep its position, and so shows nothing.
    for index, name, position in zip(
        np.flatnonzero(is_kept), sample.variant[is_kept], sample.position[is_kept], strict=True
    ):
        is_shared[index] = str(position) not in re.split(r"[\W_]", name)[1:]
    return bool(is_kept[is_shared].mean() >= 0.5) if is_shared.any() else None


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


class Panel:
    """An LD reference panel, shared by every results file of a run."""

    def __init__(self, variants: Pieces, people: np.ndarray) -> None:
        """`people` are those in whom LD is measured."""
        self.variants, self.people, self.index = variants, people, VariantIndex(variants)


def align(table: SpilledTable, panel: Panel, path: Path, notes: Notes) -> None:
    """Add `panel_row` (-1 for none), `swapped` and `alignment`, and positions if there are none."""
    if "effect_allele" not in table and "block" not in table:  # some QTL programs write none
        raise InputError(
            f"{path} has no alleles to align with the panel. Leave out --ld-reference."
        )
    matches = panel.index.match(table)
    row, alignment = matches.row, matches.alignment
    if not (row >= 0).any():
        raise no_match(path, table, panel.variants, "the reference panel")
    matches.report(path, "the panel", notes)
    if "position" not in table:
        table.put(panel_row=row)
        _add_positions(table, row, panel.variants.frame("chromosome", "position"), path, notes)
    if not table.has_values(FREQUENCY):  # otherwise the panel's may yet confirm them
        mark(alignment, has(alignment, Alignment.AMBIGUOUS), Alignment.LEFT_OUT)
        row[has(alignment, Alignment.LEFT_OUT)] = -1
    table.put(panel_row=row, swapped=matches.swapped, alignment=alignment)


def no_match(path: Path, table: Pieces, other: Pieces, name_of_other: str) -> InputError:
    ours, theirs = (side.piece(0, "variant").variant for side in (table, other))
    return InputError(
        f"No variant of {path} is in {name_of_other} with the same alleles, by name, or by "
        f"position beyond what chance would give. They start {examples(ours)} and "
        f"{examples(theirs)}. Use the same genome build, or give both the same names."
    )


def _add_positions(
    table: SpilledTable, row: np.ndarray, panel: pd.DataFrame, path: Path, notes: Notes
) -> None:
    notes.remark(f"{path} has no positions, so those of the panel are used.")
    if (lacking := row < 0).any():
        rows = np.flatnonzero(lacking)
        size = table.each(lambda piece: abs(piece.beta / piece.standard_error), *ESTIMATES)[rows]
        strongest = table.take(rows[np.argsort(-size, kind="stable")[:11]], "variant").variant
        notes.warn(
            f"{path}: {len(rows):,} variants that the panel lacks are left out as unplaced. The "
            f"most significant are {examples(strongest, 10)}."
        )
    in_order = pd.CategoricalDtype(sorted(panel.chromosome.unique(), key=natural_order))

    def positions(piece: pd.DataFrame) -> dict[str, Any]:
        sites = panel.iloc[piece.panel_row]
        return {
            "chromosome": pd.Categorical(sites.chromosome.to_numpy(object), dtype=in_order),
            "position": np.where(piece.panel_row < 0, -1, sites.position.to_numpy(np.int64)),
        }

    table.assign(positions, "panel_row")

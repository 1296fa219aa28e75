"""The list of --variants: reading it, and finding each entry among a study's variants."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.delimited import Batch, open_table
from rcc_dask.inputs.pieces import TEXT, Pieces, as_arrow_text
from rcc_dask.inputs.sumstats.dialects import COMMON
from rcc_dask.inputs.sumstats.matching import ALLELES, VariantIndex
from rcc_dask.notes import Notes
from rcc_dask.records import spread_over

_SITE = (
    r"^(?P<chromosome>[\w.]+?)[:_-](?P<position>[0-9]{1,12})"
    r"(?:[:_-](?P<ref>[A-Z]+|[*-])[:_/>-](?P<alt>[A-Z]+|[*-]))?(?:_b3[678])?$"
)
_NAME_COLUMNS = [*COMMON["variant"].split(), "name", "feature"]
_SITE_COLUMNS = [
    COMMON["chromosome"].split(),
    COMMON["base_pair_location"].split(),
    ["ref", "a2", "allele0", "allele2", *COMMON["other_allele"].split()],
    ["alt", "a1", "allele1", *COMMON["effect_allele"].split()],
]
_DEFAULT_HEADERS = ["x", "v1", "0"]  # of R and pandas
_IDENTITY = ("variant", "chromosome", "position", *ALLELES)
_ROWS_SAMPLED = 2000  # to choose among a table's columns


class Mismatch(IntEnum):
    """Why an entry has no variant."""

    NOT_IN_STUDY = -1
    ALLELES_DO_NOT_MATCH = -2
    SEVERAL_VARIANTS_MATCH = -3


@dataclass(frozen=True)
class VariantList:
    rows: np.ndarray  # for each entry, its variant's row or a `Mismatch`
    unmatched: np.ndarray  # the text of the entries that have a `Mismatch`; empty for a person's id


@dataclass(frozen=True)
class ListFile:
    """A list's cells, before it is known which of them name variants."""

    path: Path
    cells: pd.DataFrame  # with any header
    separator: str

    @classmethod
    def read(cls, path: Path, notes: Notes) -> "ListFile":
        table = open_table(path, notes)
        columns = range(len(table.first_row))
        batch = Batch.concat(list(table.batches(columns, header=False)))
        return cls(path, batch.frame(list(map(_as_header, table.first_row))), table.separator)

    def match(self, variants: Pieces, people: Collection[str], notes: Notes) -> VariantList:
        lookup, cells = _Lookup(variants), self.cells
        body = cells[(cells != cells.iloc[0]).any(axis=1)]  # joined files repeat their header
        sites = _sites_in(body)
        name_columns = [column for name, column in body.items() if name in _NAME_COLUMNS]
        entries = lookup.best_of(name_columns)
        if entries is None:
            candidates = [*self._without_header(), *([] if sites is None else [sites])]
            entries = lookup.best_of(candidates)
        if entries is None:
            raise _nothing_matches(self.path, (name_columns or [cells.iloc[:, 0]])[0], variants)
        rows = lookup.rows(entries)
        if entries.index[0] == cells.index[0] and rows[0] < 0 and _starts_with_header(entries):
            notes.remark(f"{self.path}: line {cells.index[0]} was taken for a header.")
            entries, rows = entries[1:], rows[1:]
        if sites is not None and len(sites) == len(rows) and (rows < 0).any():
            rows = _completed(rows, lookup.rows(sites), self.path, notes)
        if "block" in variants:
            genes = _genes_in(cells, entries, variants)
            entries, rows = lookup.with_genes(entries, rows, genes)
        return _checked(entries, rows, self.path, variants, people, notes)

    def _without_header(self) -> list[pd.Series]:
        """Return the ways to read a table whose header, if it has one, points to no column."""
        candidates = [column for _, column in self.cells.items()]
        if len(candidates) > 1:
            # A name may itself hold the separator, and a site may be spread over the columns.
            candidates += [_joined(candidates, between) for between in (self.separator, ":")]
        if len(self.cells) == 1:
            candidates.append(self.cells.iloc[0].reset_index(drop=True))
        return candidates


def match_names(names: Iterable[object], variants: Pieces, notes: Notes) -> VariantList:
    """For a list that the API was given."""
    entries, lookup = pd.Series(list(map(str, names)), dtype=TEXT), _Lookup(variants)
    rows = lookup.rows(entries)
    if "block" in variants:
        entries, rows = lookup.with_genes(entries, rows, None)
    return _checked(entries, rows, "variants", variants, (), notes)


class _Lookup:
    def __init__(self, variants: Pieces) -> None:
        self._variants, self._index = variants, VariantIndex(variants)

    def best_of(self, candidates: list[pd.Series]) -> pd.Series | None:
        """Return the first of the columns that match the most, unless none matches at all."""
        samples = [
            column.iloc[spread_over(np.arange(len(column)), _ROWS_SAMPLED)] for column in candidates
        ]
        for parts in (samples, candidates) if candidates else ():
            is_known = self.rows(pd.concat(parts)) != Mismatch.NOT_IN_STUDY
            if is_known.any():
                by_column = np.split(is_known, np.cumsum(list(map(len, parts)))[:-1])
                return candidates[np.argmax(list(map(np.sum, by_column)))]
        return None

    def rows(self, entries: pd.Series) -> np.ndarray:
        """An entry is a name if any variant has it, and otherwise a site or an rs number."""
        entries = entries.reset_index(drop=True)
        rows = self._only(*self._index.named(entries.mask(entries == ".", "")), len(entries))
        for find in (self._by_site, self._by_rs_number):
            if len(pending := np.flatnonzero(rows < 0)):
                answers = find(entries[pending])
                rows[pending] = np.where(answers == Mismatch.NOT_IN_STUDY, rows[pending], answers)
        return rows

    def _by_site(self, entries: pd.Series) -> np.ndarray:
        rows = np.full(len(entries), Mismatch.NOT_IN_STUDY.value)
        parsed = pc.extract_regex(as_arrow_text(entries), f"(?i){_SITE}")
        if "position" not in self._variants or parsed.null_count == len(parsed):
            return rows
        sites = pa.Table.from_struct_array(parsed.drop_null()).to_pandas().astype({"position": int})
        entry, candidate = self._index.at_sites(sites)
        answers = np.full(len(sites), Mismatch.NOT_IN_STUDY.value)
        answers[entry] = Mismatch.ALLELES_DO_NOT_MATCH
        ref, alt = (_upper(sites[key])[entry] for key in ("ref", "alt"))
        alleles = self._variants.take(candidate, "position", *ALLELES).reindex(columns=ALLELES)
        effect, other = (_upper(alleles[key]) for key in ALLELES)
        # An insertion and a deletion may differ only in their alleles' order, so that comes last.
        for first, second in ((alt, ref), (ref, alt)):
            agree = _agree(first, other) & _agree(second, effect)
            matched = self._only(entry[agree], candidate[agree], len(sites))
            answers = np.where(matched == Mismatch.NOT_IN_STUDY, answers, matched)
        rows[parsed.is_valid().to_numpy(zero_copy_only=False)] = answers
        return rows

    def _by_rs_number(self, entries: pd.Series) -> np.ndarray:
        """Imputation panels have names such as rs123:45678:A:G."""
        numbers = entries.str.lower().where(entries.str.fullmatch("(?i)rs[0-9]+"), "")
        if (numbers == "").all():
            return np.full(len(entries), Mismatch.NOT_IN_STUDY.value)

        def shortened(piece: int, keys: list[str]) -> pd.DataFrame:
            names = self._variants.piece(piece, "variant").variant.astype(TEXT)
            return names.str.replace("[:;_].*", "", regex=True).to_frame()

        index = VariantIndex(Pieces(["variant"], self._variants.sizes, shortened))
        return self._only(*index.named(numbers), len(entries))

    def _only(self, entry: np.ndarray, candidate: np.ndarray, count: int) -> np.ndarray:
        """From the pairs that match, return each entry's one variant, or a `Mismatch`."""
        if "block" in self._variants:  # one of a variant's rows stands for all its genes
            pairs = self._variants.take(candidate, *_IDENTITY).assign(entry=entry)
            is_first = ~pairs.duplicated().to_numpy()
            entry, candidate = entry[is_first], candidate[is_first]
        rows = np.full(count, Mismatch.NOT_IN_STUDY.value)
        rows[entry] = candidate
        rows[np.bincount(entry, minlength=count) > 1] = Mismatch.SEVERAL_VARIANTS_MATCH
        return rows

    def with_genes(
        self, entries: pd.Series, rows: np.ndarray, genes: pd.Series | None
    ) -> tuple[pd.Series, np.ndarray]:
        """Pair each entry with its gene or, if none is given, with each that it was tested with."""
        matched = np.flatnonzero(rows >= 0)
        listed = self._variants.take(rows[matched], *_IDENTITY)
        _, candidates = self._index.named(listed.variant.drop_duplicates())
        tested = self._variants.take(candidates, "block", *_IDENTITY).assign(row=candidates)
        if genes is not None:
            listed["block"] = _unversioned(genes).to_numpy()[matched]
            tested["block"] = _unversioned(tested.block).to_numpy()
        pairs = listed.assign(entry=matched).merge(tested, on=list(listed)).sort_values("row")
        pairs = pd.DataFrame({"entry": np.arange(len(rows))}).merge(pairs, how="left")
        entry, unpaired = pairs.entry.to_numpy(), rows.clip(max=Mismatch.NOT_IN_STUDY.value)
        return entries.iloc[entry], np.where(pairs.row.isna(), unpaired[entry], pairs.row).astype(
            int
        )


def _genes_in(cells: pd.DataFrame, entries: pd.Series, variants: Pieces) -> pd.Series | None:
    """Return the entries' genes, from the column that names the most of the study's."""
    if len(cells) == 1 and len(entries) > 1:  # the one line was a list of variants
        return None
    genes = _unversioned(variants.piece(0, "block").block.cat.categories.to_series())
    columns = [column[entries.index] for _, column in cells.items()]
    counts = [_unversioned(column).isin(genes).sum() for column in columns]
    return columns[np.argmax(counts)] if max(counts) else None


def _unversioned(genes: pd.Series) -> pd.Series:
    return genes.astype(TEXT).str.replace(r"^(ENS[A-Z]*[0-9]+)\.[0-9]+$", r"\1", regex=True)


def _upper(alleles: pd.Series) -> np.ndarray:
    return alleles.astype(TEXT).str.upper().to_numpy(object, na_value="")


def _agree(listed: np.ndarray, of_study: np.ndarray) -> np.ndarray:
    return (listed == of_study) | (listed == "") | (of_study == "")


def _as_header(cell: str) -> str:
    return cell.lower().lstrip("#").replace(" ", "_")


def _joined(columns: list[pd.Series], between: str) -> pd.Series:
    return sum((between + column for column in columns[1:]), columns[0])


def _sites_in(body: pd.DataFrame) -> pd.Series | None:
    """Return chr:pos, with both alleles if the table has them."""
    header = list(body.columns)
    present = [[header.index(name) for name in names if name in header] for names in _SITE_COLUMNS]
    if not all(present[:2]):
        return None
    chromosome, position, *alleles = (body.iloc[:, places[0]] for places in present if places)
    sites = _as_digits(chromosome) + ":" + _as_digits(position)
    if len(alleles) < 2:
        return sites
    both = _joined(alleles, ":")
    return sites + (":" + both).where(both.str.fullmatch("(?i)[ACGT]+:[ACGT]+"), "")


def _as_digits(cells: pd.Series) -> pd.Series:
    """R writes 1e+05, pandas may write 100000.0, and a spreadsheet 100,000."""
    is_grouped = cells.str.fullmatch(r"[0-9]{1,3}([^0-9e][0-9]{3})+")
    ungrouped = cells.mask(is_grouped, cells.str.replace("[^0-9]", "", regex=True))
    numbers = pd.to_numeric(ungrouped.astype(object), errors="coerce")
    whole = numbers.where(numbers.between(0, 1e12) & (numbers.round() == numbers))
    return whole.astype("Int64").astype(TEXT).fillna(cells)


def _starts_with_header(entries: pd.Series) -> bool:
    has_digit = entries.str.contains("[0-9]").to_numpy(bool)
    is_unlike = not has_digit[0] and has_digit[1:].mean() > 0.9 if len(entries) > 1 else False
    return is_unlike or _as_header(entries.iloc[0]) in _NAME_COLUMNS + _DEFAULT_HEADERS


def _completed(by_name: np.ndarray, by_site: np.ndarray, path: Path, notes: Notes) -> np.ndarray:
    """Take the site where the name fails, unless the other rows show another genome build."""
    is_named, is_added = by_name >= 0, (by_name < 0) & (by_site >= 0)
    is_elsewhere = by_site[is_named] == Mismatch.NOT_IN_STUDY
    if not is_added.any() or is_elsewhere.sum() > is_named.sum() / 2:
        return by_name
    notes.remark(f"{path}: {is_added.sum():,} entries were matched by position, and not by name.")
    return np.where(is_added, by_site, by_name)


def _checked(
    entries: pd.Series,
    rows: np.ndarray,
    source: Path | str,
    variants: Pieces,
    people: Collection[str],
    notes: Notes,
) -> VariantList:
    if (rows == Mismatch.NOT_IN_STUDY).all():
        raise _nothing_matches(source, entries, variants)
    unmatched = entries[rows < 0]
    personal = f"They include {examples(unmatched)}."
    if len(unmatched) == len(rows):
        raise InputError(
            f"{source}: every entry has other alleles than the study, or matches several of its "
            "variants or none. Give chr:pos:ref:alt, on the study's strand and genome build.",
            personal=personal,
        )
    if len(unmatched):
        text = f"{source}: {len(unmatched):,} of the {len(rows):,} entries match no single variant."
        notes.remark(text, personal=personal)
    return VariantList(rows, np.array(unmatched.mask(unmatched.isin(people), "").tolist(), str))


def _nothing_matches(source: Path | str, entries: pd.Series, variants: Pieces) -> InputError:
    # Even a list that should name variants may name people by mistake.
    return InputError(
        f"{source} names none of the study's variants. Give their names, or chr:pos or "
        "chr:pos:ref:alt on the study's genome build.",
        personal=f"It lists {examples(entries) or 'nothing'}, and they start "
        f"{examples(variants.piece(0, 'variant').variant)}.",
    )

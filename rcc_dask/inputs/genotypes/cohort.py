"""One cohort from one or more genotype files: listing it, and reading ranges of its variants."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.chromosomes import canonical_names, natural_order
from rcc_dask.inputs.genotypes.formats import open_fileset
from rcc_dask.inputs.genotypes.genotype_file import (
    SITE_COLUMNS,
    GenotypeFile,
    Variants,
    damaged,
)
from rcc_dask.inputs.pieces import Pieces, SpillFile
from rcc_dask.inputs.samples import Samples
from rcc_dask.inputs.source import Source
from rcc_dask.limits import require_within
from rcc_dask.models import packing
from rcc_dask.models.carriers import Carriers
from rcc_dask.notes import Notes

_FILES_AT_ONCE = 2  # listing may run on a cluster's login node


class _FileSummary(NamedTuple):
    """A file's listing, with its sites in a spill file."""

    file: GenotypeFile
    samples: Callable[[], Samples]
    sites: Pieces
    chromosomes: set[str]
    first_site: tuple
    has_positions: bool

    @property
    def n_variants(self) -> int:
        return int(self.file.alternates.sum())


def open_cohort(
    filesets: Sequence[list[Path]], notes: Notes, scratch: Path | None = None
) -> Source:
    """Join the files in genome order, whatever the order in which they were given."""
    with ThreadPoolExecutor(_FILES_AT_ONCE) as pool:
        listings = list(
            pool.map(partial(_summarise, spill=SpillFile(scratch), notes=notes), filesets)
        )
    names = canonical_names({name for listing in listings for name in listing.chromosomes})
    listings.sort(key=lambda file: (natural_order(names[file.first_site[0]]), *file.first_site[1:]))

    samples = listings[0].samples()
    require_within(len(samples), "people", samples.path, "Check the file.")
    ranges, start = list[FileRange](), 0
    for listing in listings:
        order = _order(samples, listing.samples(), notes) if ranges else None
        ranges.append(FileRange(listing.file, range(start, start + listing.n_variants), order))
        start += listing.n_variants
    require_within(start, "variants", "--genotypes", "Filter them first.")
    if not any(listing.has_positions for listing in listings):
        raise InputError(
            f"{filesets[0][0]}: every variant has a negative position, which means unplaced. "
            "Put the positions in column 4 of the .bim."
        )
    _refuse_overlap(listings, names)
    return Source(samples, _table(listings, names), GenotypeRows(ranges))


def _summarise(files: list[Path], spill: SpillFile, notes: Notes) -> _FileSummary:
    file, samples, sites = open_fileset(files, notes, spill)
    if n_multiallelic := np.count_nonzero(file.alternates > 1):
        notes.remark(
            f"{file.path}: {n_multiallelic:,} sites have several alternate alleles. Each becomes a "
            "variant, and is compared with all the site's other alleles together."
        )
    first = tuple(next(sites.pieces("chromosome", "position", *SITE_COLUMNS)).iloc[0])
    has_positions = any((piece.position >= 0).any() for piece in sites.pieces("position"))
    return _FileSummary(file, spill.put(samples), sites, sites.chromosomes(), first, has_positions)


def _split_sites(sites: pd.DataFrame, counts: np.ndarray) -> pd.DataFrame:
    """Return a row for each alternate allele."""
    if not (multiallelic := counts > 1).any():
        return sites
    table = sites.iloc[np.arange(len(sites)).repeat(counts)].reset_index(drop=True)
    if "effect_allele" in sites:
        alleles = sites.effect_allele[multiallelic].str.split(",").explode()
        table.loc[multiallelic.repeat(counts), "effect_allele"] = alleles.to_numpy(object)
    return table


def _table(listings: list[_FileSummary], names: dict[str, str]) -> Pieces:
    """`names` has the canonical chromosome names. A variant with no id gets chr:pos:ref:alt."""
    chromosomes = pd.Index(sorted(set(names.values())), object)
    pieces = [
        (listing.sites, index, counts)
        for listing in listings
        for index, counts in enumerate(listing.sites.split(listing.file.alternates))
    ]

    def fetch(piece: int, keys: list[str]) -> pd.DataFrame:
        sites, index, counts = pieces[piece]
        needed = SITE_COLUMNS if "variant" in keys else ["chromosome", *keys]
        table = _split_sites(sites.piece(index, *needed).reset_index(drop=True), counts)
        given = table.chromosome.cat
        codes = chromosomes.get_indexer(given.categories.map(names))[given.codes]
        table = table.assign(chromosome=pd.Categorical.from_codes(codes, chromosomes))
        if "variant" in keys and (nameless := table.variant.isin(["", "."])).any():
            parts = table.loc[nameless, ["chromosome", "position", "other_allele", "effect_allele"]]
            parts = parts.astype("string[pyarrow]")
            table.loc[nameless, "variant"] = parts.chromosome.str.cat(parts.iloc[:, 1:], sep=":")
        return table[keys]

    return Pieces(SITE_COLUMNS, [int(counts.sum()) for *_, counts in pieces], fetch)


def _order(cohort: Samples, listed: Samples, notes: Notes) -> np.ndarray | None:
    ours, theirs = cohort.comparable_keys(listed)
    if ours.equals(theirs):
        return None
    if not (ours.is_unique and theirs.is_unique) or len(ours.symmetric_difference(theirs)):
        odd = ours.symmetric_difference(theirs).union(theirs[theirs.duplicated()])
        raise InputError(
            f"{listed.path} ({len(listed):,} people) and {cohort.path} ({len(cohort):,}) do not "
            f"list the same people: see {examples(key.expandtabs(1) for key in odd)}. Several "
            "genotype files must be parts of one cohort; cut them to the same people with "
            "plink2 --keep."
        )
    notes.remark(f"{listed.path} lists the people in another order; they were matched by id.")
    return theirs.get_indexer(ours)


def _refuse_overlap(listings: list[_FileSummary], names: dict[str, str]) -> None:
    """Only files that have a chromosome in common can have a variant in common."""
    by_file = [{names[name] for name in listing.chromosomes} for listing in listings]
    sharing = {
        tuple(i for i, held in enumerate(by_file) if name in held) for name in names.values()
    }
    for files in ([listings[i] for i in group] for group in sorted(sharing) if len(group) > 1):
        table = _table(files, names)
        hashes = table.each(partial(pd.util.hash_pandas_object, index=False), *SITE_COLUMNS)
        source = np.repeat(np.arange(len(files)), [listing.n_variants for listing in files])
        _, first, inverse = np.unique(hashes, return_index=True, return_inverse=True)
        if (repeated := source != source[first[inverse]]).any():
            row = int(repeated.argmax())
            [name] = table.take(np.array([row]), "variant").variant
            earlier, later = files[source[first[inverse[row]]]], files[source[row]]
            raise InputError(
                f"{earlier.file.path} and {later.file.path} "
                f"both hold the variant {name!r} ({repeated.sum():,} are repeated). "
                "Give each variant once."
            )


@dataclass(frozen=True)
class FileRange:
    """The range of the cohort's variants that one file holds."""

    file: GenotypeFile
    variants: range
    order: np.ndarray | None  # each cohort member's index in the file, if the orders differ

    def stream(self, wanted: range, scratch: Path) -> Iterator[Variants]:
        """Yield the rows of the wanted variants that are in this file."""
        first = max(wanted.start, self.variants.start) - self.variants.start
        last = min(wanted.stop, self.variants.stop) - self.variants.start
        if first >= last:
            return
        starts = np.append(0, self.file.alternates.cumsum(dtype=np.int64))
        sites = range(np.searchsorted(starts, first, "right") - 1, np.searchsorted(starts, last))
        offset = int(starts[sites.start])
        for batch in self.file.stream(sites, scratch):
            yield self._in_order(batch[max(first - offset, 0) : last - offset])
            offset += len(batch)
        if offset != starts[sites.stop]:
            raise damaged(self.file.path, f"it ends after {offset:,} of {starts[-1]:,} variants")

    def _in_order(self, rows: Variants) -> Variants:
        """Calls are also padded to whole words."""
        if isinstance(rows, Carriers):
            return rows if self.order is None else rows.reorder(self.order)
        if self.order is not None:
            return packing.reorder(rows, self.order)
        if not (padding := packing.row_bytes(self.file.n_samples) - rows.shape[1]):
            return rows
        return np.hstack([rows, np.full((len(rows), padding), packing.ALL_MISSING, np.uint8)])


@dataclass(frozen=True)
class GenotypeRows:
    ranges: list[FileRange]

    @property
    def kind(self) -> str:
        return "dosages" if any(part.file.has_dosages for part in self.ranges) else "calls"

    @property
    def large_files(self) -> dict[Path, int]:
        return {part.file.path: part.variants.start for part in self.ranges}

    @property
    def gil_nanoseconds(self) -> float:
        return max(part.file.gil_nanoseconds for part in self.ranges)

    @property
    def is_sequential(self) -> bool:
        return any(part.file.is_sequential for part in self.ranges)

    def read(self, variants: range, scratch: Path) -> Iterator[Variants]:
        """This is one pass, since some files can only be read forward."""
        for part in self.ranges:
            yield from part.stream(variants, scratch)

"""One cohort from one or more genotype files."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.chromosomes import canonical_names, natural_order
from rcc_dask.inputs.genotypes.cohort_rows import GenotypeRows, Piece
from rcc_dask.inputs.genotypes.formats import open_fileset
from rcc_dask.inputs.genotypes.genotype_file import SITE_COLUMNS, GenotypeFile
from rcc_dask.inputs.samples import Samples
from rcc_dask.inputs.shelf import Shelf
from rcc_dask.inputs.source import Source, VariantTable
from rcc_dask.limits import require_within
from rcc_dask.notes import Notes

_FILES_AT_ONCE = 2  # listing may run on a cluster's login node
_SITES_IN_PIECE = 200_000


class _Listed(NamedTuple):
    """A file's listing, with its sites put on a shelf."""

    file: GenotypeFile
    samples: Callable[[], Samples]
    pieces: list[tuple[int, Callable[[], pd.DataFrame]]]  # each with its number of variants
    chromosomes: set[str]
    first_site: tuple
    has_places: bool


def open_cohort(
    filesets: Sequence[list[Path]], notes: Notes, scratch: Path | None = None
) -> Source:
    """Join the files in genome order, so that the order in which they were named is moot."""
    with ThreadPoolExecutor(_FILES_AT_ONCE) as pool:
        listings = list(pool.map(partial(_list, shelf=Shelf(scratch), notes=notes), filesets))
    names = canonical_names({name for one in listings for name in one.chromosomes})
    listings.sort(key=lambda one: (natural_order(names[one.first_site[0]]), *one.first_site[1:]))

    samples = listings[0].samples()
    require_within(len(samples), "people", samples.path, "Check the file.")
    pieces: list[Piece] = []
    for listing in listings:
        start, count = pieces[-1].variants.stop if pieces else 0, sum(n for n, _ in listing.pieces)
        order = _order(samples, listing.samples(), notes) if pieces else None
        pieces.append(Piece(listing.file, range(start, start + count), order))
    require_within(pieces[-1].variants.stop, "variants", "--genotypes", "Filter them first.")
    if not any(listing.has_places for listing in listings):
        raise InputError(
            f"{filesets[0][0]}: every variant has a negative position, which means unplaced. "
            "Put the positions in column 4 of the .bim."
        )
    _refuse_overlap(listings, names)
    return Source(samples, _table(listings, names), GenotypeRows(pieces))


def _list(files: list[Path], shelf: Shelf, notes: Notes) -> _Listed:
    file, samples, sites = open_fileset(files, notes)
    if several := np.count_nonzero(file.alternates > 1):
        notes.remark(
            f"{file.path}: {several:,} sites have several alternate alleles. Each becomes a "
            "variant, and is compared with all the site's other alleles together."
        )
    pieces = []
    for start in range(0, len(sites), _SITES_IN_PIECE):
        own = slice(start, start + _SITES_IN_PIECE)
        piece = _split_sites(sites.iloc[own], file.alternates[own])
        pieces.append((len(piece), shelf.put(piece)))
    first = tuple(sites.iloc[0][["chromosome", "position", "variant", *SITE_COLUMNS[3:]]])
    chromosomes, has_places = set(sites.chromosome.unique()), (sites.position >= 0).any()
    return _Listed(file, shelf.put(samples), pieces, chromosomes, first, has_places)


def _split_sites(sites: pd.DataFrame, counts: np.ndarray) -> pd.DataFrame:
    """Return a row for each alternate allele."""
    table = sites.iloc[np.arange(len(sites)).repeat(counts)].reset_index(drop=True)
    if (several := counts > 1).any():
        alleles = sites.effect_allele[several].str.split(",").explode()
        table.loc[several.repeat(counts), "effect_allele"] = alleles.to_numpy(object)
    return table.astype({"chromosome": "category"})


def _table(listings: list[_Listed], names: dict[str, str]) -> VariantTable:
    """`names` has each chromosome's usual name. A variant that lacks a name has one made up."""
    sizes, shelved = zip(*(piece for one in listings for piece in one.pieces), strict=True)
    chromosomes = pd.Index(sorted(set(names.values())), object)

    def fetch(piece: int, keys: list[str]) -> pd.DataFrame:
        table = shelved[piece]()
        given = table.chromosome.cat
        codes = chromosomes.get_indexer(given.categories.map(names))[given.codes]
        table["chromosome"] = pd.Categorical.from_codes(codes, chromosomes)
        if "variant" in keys and (nameless := table.variant.isin(["", "."])).any():
            parts = table.loc[nameless, ["chromosome", "position", "other_allele", "effect_allele"]]
            parts = parts.astype("string[pyarrow]")
            table.loc[nameless, "variant"] = parts.chromosome.str.cat(parts.iloc[:, 1:], sep=":")
        return table

    return VariantTable(SITE_COLUMNS, list(sizes), fetch)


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


def _refuse_overlap(listings: list[_Listed], names: dict[str, str]) -> None:
    """Only files that have a chromosome in common can have a variant in common."""
    own = [{names[name] for name in listing.chromosomes} for listing in listings]
    sharing = {tuple(i for i in range(len(own)) if name in own[i]) for name in names.values()}
    for files in ([listings[i] for i in group] for group in sorted(sharing) if len(group) > 1):
        table = _table(files, names)
        hashes = table.each(partial(pd.util.hash_pandas_object, index=False), *SITE_COLUMNS)
        source = np.repeat(np.arange(len(files)), [sum(n for n, _ in one.pieces) for one in files])
        _, first, inverse = np.unique(hashes, return_index=True, return_inverse=True)
        if (again := source != source[first[inverse]]).any():
            row = int(again.argmax())
            [name] = table.take(np.array([row]), "variant").variant
            earlier, later = files[source[first[inverse[row]]]], files[source[row]]
            raise InputError(
                f"{earlier.file.path} and {later.file.path} "
                f"both hold the variant {name!r} ({again.sum():,} are repeated). "
                "Give each variant once."
            )

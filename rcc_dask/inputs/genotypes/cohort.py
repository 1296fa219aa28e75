"""One cohort from one or more genotype files."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.chromosomes import canonical_names, natural_order
from rcc_dask.inputs.genotypes.cohort_rows import GenotypeRows, Piece
from rcc_dask.inputs.genotypes.formats import open_fileset
from rcc_dask.inputs.genotypes.genotype_file import SITE_COLUMNS, Listing
from rcc_dask.inputs.samples import Samples
from rcc_dask.inputs.source import Source
from rcc_dask.limits import require_within
from rcc_dask.notes import Notes

_FILES_AT_ONCE = 4  # listing may run on a cluster's login node


def open_cohort(filesets: Sequence[list[Path]], notes: Notes) -> Source:
    """Join the files in genome order, so that the order in which they were named is moot."""
    with ThreadPoolExecutor(_FILES_AT_ONCE) as pool:
        listings = list(pool.map(lambda files: open_fileset(files, notes), filesets))
    names = canonical_names({name for one in listings for name in one.sites.chromosome.unique()})
    for listing in listings:
        listing.sites["chromosome"] = listing.sites.chromosome.map(names).astype("category")
    listings.sort(key=_first_site)

    samples = listings[0].samples
    require_within(len(samples), "people", samples.path, "Check the file.")
    pieces: list[Piece] = []
    tables = [_split_sites(listing, notes) for listing in listings]
    for listing, table in zip(listings, tables, strict=True):
        start = pieces[-1].variants.stop if pieces else 0
        order = _order(samples, listing.samples, notes)
        pieces.append(Piece(listing.file, range(start, start + len(table)), order))
    require_within(pieces[-1].variants.stop, "variants", "--genotypes", "Filter them first.")
    variants = pd.concat(tables, ignore_index=True)
    if (variants.position < 0).all():
        raise InputError(
            f"{filesets[0][0]}: every variant has a negative position, which means unplaced. "
            "Put the positions in column 4 of the .bim."
        )
    if len(pieces) > 1:
        _refuse_overlap(variants, pieces)
    return Source(samples, variants, GenotypeRows(pieces))


def _first_site(listing: Listing) -> tuple:
    chromosome, name, position, *alleles = listing.sites.iloc[0][SITE_COLUMNS]
    return natural_order(chromosome), position, name, alleles


def _split_sites(listing: Listing, notes: Notes) -> pd.DataFrame:
    """Return a row for each alternate allele, with a name made up for any that lacks one."""
    table, counts = listing.sites, listing.file.alternates
    if (several := counts > 1).any():
        notes.remark(
            f"{listing.file.path}: {several.sum():,} sites have several alternate alleles. Each "
            "becomes a variant, and is compared with all the site's other alleles together."
        )
        alleles = table.effect_allele[several].str.split(",").explode()
        table = table.loc[table.index.repeat(counts)].reset_index(drop=True)
        table.loc[several.repeat(counts), "effect_allele"] = alleles.to_numpy(object)
    if (nameless := table.variant.isin(["", "."])).any():
        parts = table.loc[nameless, ["chromosome", "position", "other_allele", "effect_allele"]]
        parts = parts.astype("string[pyarrow]")
        table.loc[nameless, "variant"] = parts.chromosome.str.cat(parts.iloc[:, 1:], sep=":")
    return table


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


def _refuse_overlap(variants: pd.DataFrame, pieces: list[Piece]) -> None:
    source = np.repeat(np.arange(len(pieces)), [len(piece.variants) for piece in pieces])
    placed = variants[SITE_COLUMNS]
    hashes = pd.util.hash_pandas_object(placed, index=False).to_numpy()
    _, first, inverse = np.unique(hashes, return_index=True, return_inverse=True)
    if (again := source != source[first[inverse]]).any():
        row = int(again.argmax())
        raise InputError(
            f"{pieces[source[first[inverse[row]]]].file.path} and {pieces[source[row]].file.path} "
            f"both hold the variant {variants.variant[row]!r} ({again.sum():,} are repeated). "
            "Give each variant once."
        )

"""One cohort from one or more genotype files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.chromosomes import canonical_names, natural_order
from rcc_dask.inputs.plink import BedFile, open_plink
from rcc_dask.inputs.samples import Samples
from rcc_dask.models import packing
from rcc_dask.notes import Notes


@dataclass(frozen=True)
class Piece:
    """The run of the cohort's variants that one file holds."""

    file: BedFile
    start: int
    stop: int
    order: np.ndarray | None  # where the file has each of the cohort's people, if elsewhere


@dataclass(frozen=True)
class Cohort:
    samples: Samples
    variants: pd.DataFrame  # chromosome, variant, position, effect_allele, other_allele
    pieces: list[Piece]

    @property
    def bytes_per_variant(self) -> int:
        return packing.row_bytes(len(self.samples))

    @property
    def large_files(self) -> dict[Path, int]:
        """Files whose checksum waits for the import, with the first variant of each."""
        return {piece.file.path: piece.start for piece in self.pieces}

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return the packed calls of a run of variants, which may span files."""
        packed = packing.all_missing(stop - start, len(self.samples))
        for piece in self.pieces:
            first, last = max(start, piece.start), min(stop, piece.stop)
            if first < last:
                rows = piece.file.read_packed(first - piece.start, last - piece.start)
                if piece.order is not None:
                    rows = packing.reorder(rows, piece.order)
                packed[first - start : last - start, : rows.shape[1]] = rows
        return packed


def open_cohort(paths: Sequence[Path], notes: Notes) -> Cohort:
    """Join the files in genome order, so that the order in which they were named is moot."""
    opened = [open_plink(path, notes) for path in paths]
    names = canonical_names({name for *_, table in opened for name in table.chromosome.unique()})
    for *_, table in opened:
        table["chromosome"] = table.chromosome.map(names).astype("category")
    opened.sort(key=lambda item: (natural_order(item[2].chromosome[0]), item[2].position[0]))

    samples = opened[0][1]
    pieces: list[Piece] = []
    for file, listed, table in opened:
        start = pieces[-1].stop if pieces else 0
        pieces.append(Piece(file, start, start + len(table), _order(samples, listed, notes)))
    variants = pd.concat([table for *_, table in opened], ignore_index=True)
    if (variants.position < 0).all():
        raise InputError(
            f"{paths[0]}: every variant has a negative position, which means unplaced. "
            "Put the positions in column 4 of the .bim."
        )
    if len(pieces) > 1:
        _refuse_overlap(variants, pieces)
    return Cohort(samples, variants, pieces)


def _order(cohort: Samples, listed: Samples, notes: Notes) -> np.ndarray | None:
    ours, theirs = cohort.keys(), listed.keys()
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
    source = np.repeat(np.arange(len(pieces)), [piece.stop - piece.start for piece in pieces])
    placed = variants[["chromosome", "position", "variant", "effect_allele", "other_allele"]]
    hashes = pd.util.hash_pandas_object(placed, index=False).to_numpy()
    _, first, inverse = np.unique(hashes, return_index=True, return_inverse=True)
    if (again := source != source[first[inverse]]).any():
        row = int(again.argmax())
        raise InputError(
            f"{pieces[source[first[inverse[row]]]].file.path} and {pieces[source[row]].file.path} "
            f"both hold the variant {variants.variant[row]!r} ({again.sum():,} are repeated). "
            "Give each variant once."
        )

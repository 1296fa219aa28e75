"""Reading ranges of a cohort's variants, which may span files and split a multiallelic site."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rcc_dask.inputs.genotypes.genotype_file import GenotypeFile, Variants, damaged
from rcc_dask.models import packing
from rcc_dask.models.carriers import Carriers


@dataclass(frozen=True)
class Piece:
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
        place = int(starts[sites.start])
        for batch in self.file.stream(sites, scratch):
            yield self._in_order(batch[max(first - place, 0) : last - place])
            place += len(batch)
        if place != starts[sites.stop]:
            raise damaged(self.file.path, f"it ends after {place:,} of {starts[-1]:,} variants")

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
    pieces: list[Piece]

    @property
    def kind(self) -> str:
        return "dosages" if any(piece.file.has_dosages for piece in self.pieces) else "calls"

    @property
    def large_files(self) -> dict[Path, int]:
        return {piece.file.path: piece.variants.start for piece in self.pieces}

    @property
    def locked_nanoseconds(self) -> float:
        return max(piece.file.locked_nanoseconds for piece in self.pieces)

    def read(self, variants: range, scratch: Path) -> Iterator[Variants]:
        """This is one pass, since some files can only be read forward."""
        for piece in self.pieces:
            yield from piece.stream(variants, scratch)

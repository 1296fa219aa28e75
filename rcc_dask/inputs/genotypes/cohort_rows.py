"""Reading runs of a cohort's variants, which may span files and cut through split sites."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rcc_dask.inputs.genotypes.genotype_file import GenotypeFile, damaged
from rcc_dask.models import packing


@dataclass(frozen=True)
class Piece:
    """The run of the cohort's variants that one file holds."""

    file: GenotypeFile
    variants: range
    order: np.ndarray | None  # where the file has each of the cohort's people, if elsewhere

    def stream(self, wanted: range, scratch: Path) -> Iterator[np.ndarray]:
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

    def _in_order(self, rows: np.ndarray) -> np.ndarray:
        if self.order is None:
            return rows
        return rows[:, self.order] if self.file.has_dosages else packing.reorder(rows, self.order)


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

    def read(self, chunks: Sequence[range], scratch: Path) -> Iterator[np.ndarray]:
        """Yield consecutive chunks in one pass, since some files can only be read forward."""
        wanted, n_people = range(chunks[0].start, chunks[-1].stop), self.pieces[0].file.n_samples
        batches = (batch for piece in self.pieces for batch in piece.stream(wanted, scratch))
        batch, as_dosages = np.empty((0, 0)), self.kind == "dosages"
        for chunk in chunks:
            if as_dosages:
                rows: np.ndarray = np.empty((len(chunk), n_people), np.uint16)
            else:
                rows = np.empty((len(chunk), packing.row_bytes(n_people)), np.uint8)
                rows[:, n_people // 4 :] = packing.ALL_MISSING
            free = rows
            while len(free):
                if not len(batch):
                    batch = next(batches)
                if as_dosages and batch.dtype == np.uint8:
                    batch = packing.as_dosages(batch, n_people)
                count = min(len(free), len(batch))
                free[:count, : batch.shape[1]] = batch[:count]
                free, batch = free[count:], batch[count:]
            yield rows
        next(batches, None)  # lets the last file make its closing checks

"""PLINK 1 filesets: .bed, .bim and .fam."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rcc_dask.errors import InputError
from rcc_dask.files import read_span
from rcc_dask.inputs.genotypes.genotype_file import (
    GenotypeFile,
    Listing,
    damaged,
    require_companion,
)
from rcc_dask.inputs.genotypes.plink_text import read_people, read_sites
from rcc_dask.inputs.pieces import SpillFile
from rcc_dask.inputs.samples import Samples
from rcc_dask.notes import Notes
from rcc_dask.records import batched

BED_MAGIC = b"\x6c\x1b\x01"


class BedFile(GenotypeFile):
    def stream(self, sites: range, scratch: Path) -> Iterator[np.ndarray]:
        width = -(-self.n_samples // 4)
        with self.path.open("rb") as stream:
            for batch in batched(sites, 4 * self.rows_per_batch):
                rows = read_span(stream, len(BED_MAGIC) + batch.start * width, len(batch) * width)
                if len(rows) < len(batch) * width:
                    raise damaged(self.path, "it shrank while it was read")
                yield np.frombuffer(rows, np.uint8).reshape(len(batch), width)


def companions(path: Path) -> list[Path]:
    return [require_companion(path, [path.with_suffix(suffix)]) for suffix in (".bim", ".fam")]


def open_file(files: list[Path], notes: Notes, spill: SpillFile) -> Listing:
    bed, bim, _ = files
    samples, sites = read_samples(files, notes), read_sites(bim, notes, spill)
    _check_size(bed, len(samples), len(sites))
    return Listing(BedFile(bed, len(samples), False, np.ones(len(sites), np.uint8)), samples, sites)


def read_samples(files: list[Path], notes: Notes) -> Samples:
    bed, _, fam = files
    with bed.open("rb") as stream:
        magic = stream.read(len(BED_MAGIC))
    if magic == BED_MAGIC[:2] + b"\x00":
        raise InputError(f"{bed} is in the old sample-major layout. Convert it with --make-bed.")
    if magic != BED_MAGIC:
        raise InputError(
            f"{bed} is not a PLINK .bed: it starts with the bytes '{magic.hex(' ')}', not "
            f"'{BED_MAGIC.hex(' ')}'. Check the file, and decompress it if need be."
        )
    return read_people(fam, notes)


def _check_size(bed: Path, n_samples: int, n_variants: int) -> None:
    size, expected = bed.stat().st_size, len(BED_MAGIC) + n_variants * -(-n_samples // 4)
    if size != expected:
        cause = "is truncated" if size < expected else "is too long"
        raise InputError(
            f"{bed} has {size:,} bytes, but {n_samples:,} people (.fam) and {n_variants:,} "
            f"variants (.bim) need {expected:,}. The file {cause}, or the three files do not "
            "belong together. Copy them again."
        )

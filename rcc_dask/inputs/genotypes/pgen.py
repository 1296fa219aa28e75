"""PLINK 2 filesets: .pgen, .pvar and .psam, through Pgenlib."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pgenlib

from rcc_dask.errors import InputError
from rcc_dask.inputs.genotypes import coding
from rcc_dask.inputs.genotypes.genotype_file import (
    GenotypeFile,
    Listing,
    Variants,
    damaged,
    require_companion,
)
from rcc_dask.inputs.genotypes.plink_text import read_people, read_sites
from rcc_dask.inputs.pieces import SpillFile
from rcc_dask.inputs.samples import Samples
from rcc_dask.notes import Notes
from rcc_dask.records import batched

_MISSING = -9
_RECORDS_PER_BLOCK = 2**16
_DOSAGE_BITS = 0b0110_0000


class PgenFile(GenotypeFile):
    gil_nanoseconds = 1

    def stream(self, sites: range, scratch: Path) -> Iterator[Variants]:
        with self._reader() as reader:
            # Hard calls of imputed data would turn every uncertain genotype into a missing one.
            read = reader.read_dosages if self.has_dosages else reader.read
            dtype = np.float32 if self.has_dosages else np.int8
            for batch in batched(sites, self.rows_per_batch):
                variants = [(s, a + 1) for s in batch for a in range(self.alternates[s])]
                rows = np.empty((len(variants), self.n_samples), dtype)
                for row, (site, allele) in zip(rows, variants, strict=True):
                    try:
                        read(site, row, allele)
                    except RuntimeError as error:
                        raise damaged(self.path, error, f"variant {site + 1:,}") from None
                if self.has_dosages:
                    where = f"{self.path}, near variant {batch.start + 1:,}"
                    yield coding.from_dosages(rows, where, _MISSING)
                else:
                    yield coding.packed(rows)

    @contextmanager
    def _reader(self) -> Iterator[pgenlib.PgenReader]:
        offsets = np.append(0, (self.alternates.astype(int) + 1).cumsum()).astype(np.uintp)
        try:
            reader = pgenlib.PgenReader(
                os.fsencode(self.path),
                self.n_samples,
                len(self.alternates),
                allele_idx_offsets=offsets if self.alternates.max() > 1 else None,
            )
        except RuntimeError as error:
            cause = (
                error.args[0].decode(errors="replace") if bytes in map(type, error.args) else error
            )
            raise damaged(self.path, cause) from None
        with reader:
            yield reader


def companions(path: Path) -> list[Path]:
    choices = [(".pvar", ".pvar.zst", ".pvar.gz", ".bim"), (".psam", ".fam")]
    return [require_companion(path, [path.with_suffix(s) for s in group]) for group in choices]


def read_samples(files: list[Path], notes: Notes) -> Samples:
    _header(files[0])
    return read_people(files[2], notes)


def _header(pgen: Path) -> bytes:
    with pgen.open("rb") as stream:
        header = stream.read(12)
    if len(header) < 12 or header[:2] != b"\x6c\x1b":
        raise InputError(f"{pgen} is not a PLINK 2 .pgen: it starts '{header.hex(' ')}'. Check it.")
    return header


def open_file(files: list[Path], notes: Notes, spill: SpillFile) -> Listing:
    pgen, pvar, psam = files
    samples, header = read_samples(files, notes), _header(pgen)
    sites = read_sites(pvar, notes, spill)
    n_sites, n_people = np.frombuffer(header, "<u4", 2, offset=3).tolist()
    if header[2] > 1 and (n_people, n_sites) != (len(samples), len(sites)):
        raise InputError(
            f"{pgen} holds {n_people:,} people and {n_sites:,} variants, but {psam.name} lists "
            f"{len(samples):,} and {pvar.name} {len(sites):,}. The files are cut short, or do "
            "not belong together. Copy them again."
        )
    has_dosages = _has_dosages(pgen, header[2], header[11], len(sites))
    file = PgenFile(pgen, len(samples), has_dosages, sites.count_alternates())
    list(file.stream(range(len(sites) - 1, len(sites)), pgen.parent))  # detects truncation early
    return Listing(file, samples, sites)


def _has_dosages(path: Path, mode: int, layout: int, n_sites: int) -> bool:
    """Look at the record types in the header, which Pgenlib does not pass on."""
    if mode not in (0x10, 0x11):
        return mode > 2  # the others are fixed-width, or keep their header in another file
    if not 4 <= layout & 15 < 8:  # four bits to a type leave no room for dosages
        return False
    bytes_after_type = (layout & 3) + 1 + (layout >> 4 & 3)
    blocks = batched(range(n_sites), _RECORDS_PER_BLOCK)
    with path.open("rb") as stream:
        stream.seek(12 + 8 * len(blocks))
        for block in blocks:
            if (np.frombuffer(stream.read(len(block)), np.uint8) & _DOSAGE_BITS).any():
                return True
            flags = -(-len(block) // 8) if layout >> 6 == 3 else 0
            stream.seek(len(block) * bytes_after_type + flags, os.SEEK_CUR)
    return False

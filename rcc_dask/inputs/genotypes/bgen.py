"""BGEN files, through the bgen package. Every allele but the first is an effect allele."""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bgen import BgenReader

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.delimited import open_table
from rcc_dask.inputs.genotypes import coding
from rcc_dask.inputs.genotypes.coding import genotype_copies
from rcc_dask.inputs.genotypes.genotype_file import (
    SITE_COLUMNS,
    GenotypeFile,
    Listing,
    Site,
    Sites,
    Variants,
    damaged,
    site_pieces,
)
from rcc_dask.inputs.pieces import SpillFile
from rcc_dask.inputs.sample_tables import is_type_line
from rcc_dask.inputs.samples import Samples
from rcc_dask.limits import require_within
from rcc_dask.models.carriers import Carriers, concatenate
from rcc_dask.notes import Notes

_INDEXED = """SELECT CAST(chromosome AS TEXT), rsid, position, allele1, allele2,
    number_of_alleles, file_start_position + size_in_bytes
    FROM Variant ORDER BY file_start_position"""
_VARIANTS_AT_ONCE = 32  # each batch costs its reader's caller about 50 microseconds
_ID_NAMES = {"id_1", "id_2", "id", "fid", "iid", "eid", "sample_id"}


def _refuse_malformed(record: logging.LogRecord) -> bool:
    """The reader only logs probabilities that add up to more than 1, and goes on."""
    if "this bgen is malformed" in (message := record.getMessage()):
        raise ValueError(message.partition(", so this")[0])
    return True


logging.getLogger().addFilter(_refuse_malformed)


@dataclass(frozen=True)
class BgenFile(GenotypeFile):
    # If the sites were listed from the index, their digests, by which a stale one is caught.
    indexed: np.ndarray | None
    gil_nanoseconds = 5

    @property
    def is_sequential(self) -> bool:
        return self.indexed is None

    def stream(self, sites: range, scratch: Path) -> Iterator[Variants]:
        with _reader(self.path) as reader:
            if self.indexed is None:
                records: Any = islice(reader, sites.start, sites.stop)
            else:
                records = map(reader.__getitem__, sites)
            sites_read, pending = list[Site](), list[Carriers]()
            for record in records:
                pending.append(_dosages(record, self.n_samples, self.path))
                sites_read.append(_site(record))
                if len(pending) == _VARIANTS_AT_ONCE:
                    yield concatenate(pending)
                    pending = []
            if pending:
                yield concatenate(pending)
        if self.indexed is not None:
            digests = np.concatenate(list(map(_digests, site_pieces(sites_read))))
            if (digests != self.indexed[sites.start : sites.stop]).any():
                raise _stale_index(self.path)


def companions(path: Path) -> list[Path]:
    names = [path.with_suffix(".sample"), Path(f"{path}.sample")]
    return [name for name in names if name.exists()][:1]


def read_samples(files: list[Path], notes: Notes) -> Samples:
    path = files[0]
    with path.open("rb") as stream:
        start = stream.read(20)
    if start[16:] not in (b"bgen", bytes(4)):
        raise InputError(f"{path} is not a BGEN: it starts '{start.hex(' ')}'. Check the file.")
    require_within(int.from_bytes(start[12:16], "little"), "people", path, "Check the file.")
    with _reader(path) as reader:
        return _people(reader, files, notes)


def open_file(files: list[Path], notes: Notes, spill: SpillFile) -> Listing:
    path, samples = files[0], read_samples(files, notes)
    with _reader(path) as reader:
        is_indexed = _index(path).exists()
        listed = (_from_index if is_indexed else _from_records)(reader, path)
        sites = Sites(site_pieces(listed), path, spill)
    is_unplaced = sites.each(lambda piece: piece.chromosome.isin(["", "NA"]), "chromosome")
    if len(unplaced := np.flatnonzero(is_unplaced)):
        raise InputError(
            f"{path}: the variant {sites.names_at(unplaced)[0]!r} has no chromosome. "
            "Add it with plink2 --oxford-single-chr."
        )
    is_monomorphic = sites.each(lambda piece: piece.effect_allele.isin(["."]), "effect_allele")
    if len(rows := np.flatnonzero(is_monomorphic)):
        notes.remark(
            f"{path}: {len(rows):,} variants have one allele ({examples(sites.names_at(rows))}), "
            "and are left out as constant."
        )
    notes.remark("In BGEN files the effect allele is the second one.")
    indexed = sites.each(_digests, *SITE_COLUMNS) if is_indexed else None
    file = BgenFile(path, len(samples), True, sites.count_alternates(), indexed)
    return Listing(file, samples, sites)


@contextmanager
def _reader(path: Path) -> Iterator[BgenReader]:
    try:
        with BgenReader(path, delay_parsing=True) as reader:
            yield reader
    except InputError:
        raise
    except sqlite3.Error:
        raise _stale_index(path) from None
    except (ValueError, IndexError, RuntimeError, MemoryError, OverflowError) as error:
        raise damaged(path, error) from None


def _people(reader: BgenReader, files: list[Path], notes: Notes) -> Samples:
    path, header = files[0], reader.header
    # Without this check the reader numbers the people itself, and those numbers match real ids.
    embedded = Samples(path, np.array(reader.samples, object)) if header.has_sample_ids else None
    if len(files) == 1:
        if embedded is None:
            raise InputError(
                f"{path} holds no sample ids, and {path.with_suffix('.sample').name} is not "
                "beside it. Give the file that names its people with --sample."
            )
        return Samples.distinct(path, embedded.ids)
    named = _read_sample_file(files[1], notes)
    if len(named) != header.nsamples:
        raise InputError(
            f"{files[1]} lists {len(named):,} people, but {path} holds {header.nsamples:,}. "
            "Use the .sample file that was written with this BGEN, with every row in place."
        )
    if embedded:
        _require_same_order(named, embedded)
    return named


def _site(record: Any) -> Site:
    first, *others = record.alleles
    return record.chrom, record.rsid, record.pos, first, ",".join(others) or "."


def _from_records(reader: BgenReader, path: Path) -> Iterator[Site]:
    end = 0
    for record in islice(reader, reader.header.nvariants):
        end = record.next_variant_offset
        yield _site(record)
    if end and end != path.stat().st_size:
        raise damaged(path, f"its last variant ends at byte {end:,} of {path.stat().st_size:,}")


def _from_index(reader: BgenReader, path: Path) -> Iterator[Site]:
    """The index avoids a seek to every variant, but lists only a site's first two alleles."""
    count = end = 0
    address = _index(path).absolute().as_uri() + "?immutable=1"
    with closing(sqlite3.connect(address, uri=True)) as index:
        for row in index.execute(_INDEXED):
            yield row[:5] if row[5] == 2 else _site(reader[count])
            count, end = count + 1, row[6]
    if (count, end) != (reader.header.nvariants, path.stat().st_size):
        raise _stale_index(path)


def _index(path: Path) -> Path:
    return Path(f"{path}.bgi")


def _digests(sites: pd.DataFrame) -> np.ndarray:
    sites = sites.astype({"chromosome": "category"})  # as in the spill file
    return pd.util.hash_pandas_object(sites, index=False).to_numpy().astype(np.uint32)


def _stale_index(path: Path) -> InputError:
    return InputError(
        f"{_index(path)} does not describe {path.name}: one of them is damaged or cut short, or "
        "they do not belong together. Delete the index, or copy both again."
    )


def _dosages(record: Any, n_people: int, path: Path) -> Carriers:
    n_alleles, where = len(record.alleles), f"{path}, variant {record.rsid!r}"
    if n_alleles < 2:  # its data may claim two, which the reader refuses
        return coding.from_dosages(np.zeros((1, n_people)), where)
    ploidy = record.ploidy
    is_diploid = ploidy.tobytes() == _all_diploid(n_people)  # far quicker than min and max
    if not is_diploid and ploidy.max() > 2:
        raise coding.too_many_copies(where)
    values = record.alt_dosage[None] if n_alleles == 2 else _split(record, n_alleles, ploidy)
    if not is_diploid:
        values = values * np.array([np.nan, 2, 1], np.float32)[ploidy]
    return coding.from_dosages(values, where)


@cache
def _all_diploid(n_people: int) -> bytes:
    return bytes([2]) * n_people


def _split(record: Any, n_alleles: int, ploidy: np.ndarray) -> np.ndarray:
    """Return the expected copies of each allele but the first."""
    probabilities = record.probabilities
    expected = probabilities[:, :n_alleles].copy()  # correct for haploid samples
    if (diploid := ploidy == 2).any():
        copies = (
            np.tile(np.eye(n_alleles), (2, 1)) if record.is_phased else genotype_copies(n_alleles)
        )
        expected[diploid] = probabilities[diploid] @ copies
    return expected.T[1:]


def _read_sample_file(path: Path, notes: Notes) -> Samples:
    """An Oxford .sample file names the people of a BGEN by their order alone."""
    table = open_table(path, notes, lambda cells: cells[0].lower() in _ID_NAMES)
    lines, cells = table.read(range(len(table.first_row)), header=False)
    names = [name.lstrip("#").lower() for name in table.first_row]
    has_types = len(cells) > 1 and is_type_line(list(cells[1]))
    has_header = names[0] in _ID_NAMES or (has_types and len(names) > 1)
    if has_header:
        above = 2 if has_types else 1
        lines, cells = lines[above:], cells[above:]
    has_two_ids = len(names) > 1 and (not has_header or names[1] in _ID_NAMES)
    samples = Samples(path, cells[:, 1], cells[:, 0]) if has_two_ids else Samples(path, cells[:, 0])
    samples.require_unique(lines)
    return samples


def _require_same_order(named: Samples, embedded: Samples) -> None:
    """Other ids are fine, as biobanks give each project its own. The same ids must agree."""
    rows = embedded.rows_in(named)
    if (rows >= 0).all() and (moved := rows != np.arange(len(rows))).any():
        first = int(moved.argmax())
        raise InputError(
            f"{named.path} lists the people of {embedded.path} in another order: person "
            f"{first + 1:,} is {named.ids[first]!r} in one and {embedded.ids[first]!r} in the "
            "other. Use the .sample file that was written with this BGEN, or none."
        )

"""VCF and BCF files, through cyvcf2. Dosages are used wherever there are any."""

import os
import re
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import count, islice
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

import numpy as np
from cyvcf2 import VCF
from cyvcf2.cyvcf2 import set_htslib_log_level

from rcc_dask.errors import InputError
from rcc_dask.inputs.genotypes import coding, vcf_text
from rcc_dask.inputs.genotypes.coding import FIELDS
from rcc_dask.inputs.genotypes.genotype_file import (
    GenotypeFile,
    Listing,
    Site,
    Sites,
    Variants,
    damaged,
    site_pieces,
)
from rcc_dask.inputs.genotypes.vcf_text import SiteCells
from rcc_dask.inputs.pieces import SpillFile
from rcc_dask.inputs.samples import Samples
from rcc_dask.inputs.text import open_bytes
from rcc_dask.notes import Notes

set_htslib_log_level(0)  # it is verbose, and would name the temporary excerpts

_FLOAT_DS = re.compile(rb"(?m)^##FORMAT=<ID=DS,Number=\w+,Type=Float,")


@dataclass(frozen=True)
class VcfFile(GenotypeFile):
    is_text: bool
    gil_nanoseconds = 10
    is_sequential = True

    def stream(self, sites: range, scratch: Path) -> Iterator[Variants]:
        records = self._from_text(sites, scratch) if self.is_text else self._from_binary(sites)
        with closing(records):
            for site, (chromosome, position, calls, fields) in zip(sites, records, strict=False):
                yield coding.from_fields(
                    calls,
                    fields,
                    alternates=int(self.alternates[site]),
                    chromosome=chromosome,
                    where=f"{self.path}, site {chromosome}:{position}",
                )

    def _from_binary(self, sites: range) -> Generator[SiteCells, None, None]:
        yield from map(self._cells, islice(_records(self.path, self.path), sites.start, None))

    def _from_text(self, sites: range, scratch: Path) -> Generator[SiteCells, None, None]:
        """Unusual lines go to htslib in a temporary file, since it cannot skip a line."""
        numbers = count(sites.start + 1)
        for header, lines in vcf_text.excerpts(self.path, sites):
            has_float_ds = bool(_FLOAT_DS.search(header))
            plain = [vcf_text.plain_site(line, self.n_samples, has_float_ds) for line in lines]
            for index in [index for index, site in enumerate(plain) if not site]:
                lines[index] = vcf_text.respelled(lines[index])
                plain[index] = vcf_text.plain_site(lines[index], self.n_samples, has_float_ds)
            numbered = zip(lines, plain, numbers, strict=False)
            unusual = {number: line for line, site, number in numbered if not site}
            if not unusual:
                yield from filter(None, plain)
                continue
            with NamedTemporaryFile(dir=scratch, suffix=".vcf") as excerpt:
                excerpt.writelines([_with_contigs(header, unusual.values()), *unusual.values()])
                excerpt.flush()
                with closing(_records(Path(excerpt.name), self.path, unusual)) as records:
                    yield from (site or self._cells(next(records)) for site in plain)

    def _cells(self, record: Any) -> SiteCells:
        where, keys = f"{self.path}, site {record.CHROM}:{record.POS}", record.FORMAT
        calls = record.genotype.array()[:, :-1] if "GT" in keys else None  # the last is the phase
        fields = ((key, _floats(record, key, where)) for key in FIELDS if key in keys)
        return SiteCells(record.CHROM, record.POS, calls, fields)


def _with_contigs(header: bytes, lines: Iterable[bytes]) -> bytes:
    """cyvcf2 crashes on a malformed record that is also the first of an undeclared contig."""
    contigs = sorted({line[: line.index(b"\t")] for line in lines})
    first, _, rest = header.partition(b"\n")
    return b"\n".join([first, *(b"##contig=<ID=%s>" % name for name in contigs), rest])


def _floats(record: Any, key: str, where: str) -> np.ndarray:
    values = record.format(key)
    if key == "GP" and values.dtype.kind == "i":  # on the phred scale; missing is very negative
        return np.where(values < 0, np.nan, values)
    if values.dtype.kind != "f":
        raise InputError(
            f"{where}: {key} is not declared as a Float. Add or correct its ##FORMAT line."
        )
    return values


def declared_fields(path: Path) -> set[str]:
    header = _header(path)
    return {key for key in FIELDS if f"##FORMAT=<ID={key}," in header}


def _header(path: Path) -> str:
    _require_end_marker(path)
    if _is_text(path):
        return vcf_text.read_header(path)
    with closing(_open(str(path), path)) as reader:
        return reader.raw_header


def companions(path: Path) -> list[Path]:
    return []


def read_samples(files: list[Path], notes: Notes) -> Samples:
    [path] = files
    if not (ids := vcf_text.ids_in(_header(path))):
        raise InputError(
            f"{path} has no sample columns, and so no genotypes. Give a file that has."
        )
    return Samples.distinct(path, np.array(ids, object))


def _is_text(path: Path) -> bool:
    with open_bytes(path) as stream:
        return stream.read(3) != b"BCF"


def open_file(files: list[Path], notes: Notes, spill: SpillFile) -> Listing:
    path, samples = files[0], read_samples(files, notes)
    ids, is_text = samples.ids, _is_text(path)
    used: set[str] = set()

    def sites_with_genotypes() -> Iterator[Site]:
        for site, keys in vcf_text.scan(path, len(ids), notes) if is_text else _scan_binary(path):
            if {"GT", *FIELDS}.isdisjoint(keys):
                raise coding.no_genotypes(f"{path}, site {site[0]}:{site[2]}")
            if "GT" not in keys and "DS" in keys and coding.may_be_haploid(site[0]):
                notes.warn(coding.dosages_without_ploidy(path))
            used.update(keys)
            yield site

    sites = Sites(site_pieces(sites_with_genotypes()), path, spill)
    if (fields := [key for key in FIELDS if key in used]) and fields[0] != "DS":
        notes.remark(f"{path}: the dosages are worked out from {' or '.join(fields)}.")
    file = VcfFile(path, len(ids), bool(fields), sites.count_alternates(), is_text)
    return Listing(file, samples, sites)


def _require_end_marker(path: Path) -> None:
    """A BGZF file truncated at a block boundary is otherwise valid."""
    with path.open("rb") as stream:
        start = stream.read(16)
        if start[:4] == b"\x1f\x8b\x08\x04" and start[12:14] == b"BC":
            stream.seek(-8, os.SEEK_END)
            if any(stream.read()):  # the checksum and length of an empty block
                raise damaged(path, "bgzip's end-of-file marker is missing")


def _scan_binary(path: Path) -> Iterator[tuple[Site, list[str]]]:
    for record in _records(path, path):
        alternates = ",".join(record.ALT) or "."
        yield (record.CHROM, record.ID or ".", record.POS, record.REF, alternates), record.FORMAT


def _open(name: str, path: Path) -> VCF:
    try:
        return VCF(name)
    except Exception:  # cyvcf2 raises nothing more specific
        raise InputError(
            f"{path}: its header cannot be parsed. See why with bcftools view, and correct it."
        ) from None


def _records(file: Path, path: Path, numbers: Iterable[int] = ()) -> Generator[Any, None, None]:
    """Yield a file's records. If it is an excerpt of `path`, they have the given numbers there."""
    with closing(_open(str(file), path)) as reader:
        for number in numbers or count(1):
            try:
                record = next(reader)
            except StopIteration:
                if not numbers:
                    return
                raise damaged(path, f"record {number:,} cannot be read") from None
            except Exception:
                raise InputError(
                    f"{path}: record {number:,} is malformed or damaged. See why with bcftools "
                    "view, and correct the file or copy it again."
                ) from None
            yield record

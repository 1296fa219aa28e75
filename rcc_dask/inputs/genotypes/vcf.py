"""VCF and BCF files, through cyvcf2. Dosages are used wherever there are any."""

import os
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from cyvcf2 import VCF
from cyvcf2.cyvcf2 import set_htslib_log_level

from rcc_dask.errors import InputError
from rcc_dask.inputs.genotypes import coding, vcf_text
from rcc_dask.inputs.genotypes.dosage_fields import FIELDS
from rcc_dask.inputs.genotypes.genotype_file import (
    GenotypeFile,
    Listing,
    Site,
    count_alternates,
    damaged,
    site_table,
)
from rcc_dask.inputs.samples import Samples
from rcc_dask.inputs.text import open_bytes
from rcc_dask.notes import Notes

set_htslib_log_level(0)  # its messages would bury ours, and name the excerpts


@dataclass(frozen=True)
class VcfFile(GenotypeFile):
    is_text: bool
    locked_nanoseconds = 20

    def stream(self, sites: range, scratch: Path) -> Iterator[np.ndarray]:
        if self.is_text:
            names, skipped = vcf_text.excerpts(self.path, sites, scratch), 0
        else:
            names, skipped = (str(path) for path in [self.path]), sites.start
        with closing(names):
            records = islice(_records(names, self.path, sites.start - skipped), skipped, None)
            for site, record in zip(sites, records, strict=False):
                yield self._coded(record, int(self.alternates[site]))

    def _coded(self, record: Any, alternates: int) -> np.ndarray:
        where, keys = f"{self.path}, site {record.CHROM}:{record.POS}", record.FORMAT
        calls = record.genotype.array() if "GT" in keys else None  # the last column is the phase
        return coding.from_fields(
            calls,
            0 if calls is None else calls.shape[1] - 1,
            ((key, _floats(record, key, where)) for key in FIELDS if key in keys),
            alternates=alternates,
            chromosome=record.CHROM,
            as_dosages=self.has_dosages,
            where=where,
        )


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
    _require_end_marker(path)
    if _is_text(path):
        header = vcf_text.read_header(path)
    else:
        with closing(_open(str(path), path)) as reader:
            header = reader.raw_header
    return {key for key in FIELDS if f"##FORMAT=<ID={key}," in header}


def companions(path: Path) -> list[Path]:
    return []


def read_samples(files: list[Path], notes: Notes) -> Samples:
    [path] = files
    _require_end_marker(path)
    if _is_text(path):
        ids = vcf_text.read_ids(path)
    else:
        with closing(_open(str(path), path)) as reader:
            ids = reader.samples
    if not ids:
        raise InputError(
            f"{path} has no sample columns, and so no genotypes. Give a file that has."
        )
    samples = Samples(path, np.array(ids, object))
    samples.require_unique(np.arange(1, len(ids) + 1), "samples")
    return samples


def _is_text(path: Path) -> bool:
    with open_bytes(path) as stream:
        return stream.read(3) != b"BCF"


def open_file(files: list[Path], notes: Notes) -> Listing:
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

    sites = site_table(sites_with_genotypes(), path)
    if (fields := [key for key in FIELDS if key in used]) and fields[0] != "DS":
        notes.remark(f"{path}: the dosages are worked out from {' or '.join(fields)}.")
    file = VcfFile(path, len(ids), bool(fields), count_alternates(sites, path), is_text)
    return Listing(file, samples, sites)


def _require_end_marker(path: Path) -> None:
    """A file of blocks that was cut between two of them is otherwise a valid, shorter one."""
    with path.open("rb") as stream:
        start = stream.read(16)
        if start[:4] == b"\x1f\x8b\x08\x04" and start[12:14] == b"BC":
            stream.seek(-8, os.SEEK_END)
            if any(stream.read()):  # the checksum and length of an empty block
                raise damaged(path, "bgzip's end-of-file marker is missing")


def _scan_binary(path: Path) -> Iterator[tuple[Site, list[str]]]:
    for record in _records([str(path)], path):
        alternates = ",".join(record.ALT) or "."
        yield (record.CHROM, record.ID or ".", record.POS, record.REF, alternates), record.FORMAT


def _open(name: str, path: Path) -> VCF:
    try:
        return VCF(name)
    except Exception:  # cyvcf2 raises nothing more specific
        raise InputError(
            f"{path}: its header cannot be parsed. See why with bcftools view, and correct it."
        ) from None


def _records(names: Iterable[str], path: Path, done: int = 0) -> Iterator[Any]:
    """Yield the records of some files, which hold those of `path` from number `done` on."""
    for name in names:
        with closing(_open(name, path)) as reader:
            try:
                for record in reader:
                    yield record
                    done += 1
            except Exception:
                raise InputError(
                    f"{path}: record {done + 1:,} is malformed or damaged. See why with bcftools "
                    "view, and correct the file or copy it again."
                ) from None

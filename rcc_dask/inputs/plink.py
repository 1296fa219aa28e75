"""PLINK 1 filesets: .bed, .bim and .fam."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.samples import Samples
from rcc_dask.inputs.text import open_text, require_file
from rcc_dask.notes import Notes

BED_MAGIC = b"\x6c\x1b\x01"
_BIM_COLUMNS = ["chromosome", "variant", "cm", "position", "effect_allele", "other_allele"]


@dataclass(frozen=True)
class BedFile:
    """A .bed whose size has been checked against its people and variants."""

    path: Path
    n_samples: int

    def read_packed(self, start: int, stop: int) -> np.ndarray:
        """Return variants by bytes, four people to a byte, exactly as the file has them."""
        width = -(-self.n_samples // 4)
        size = (stop - start) * width
        packed = np.fromfile(self.path, np.uint8, size, offset=len(BED_MAGIC) + start * width)
        if packed.size < size:
            raise InputError(f"{self.path} was cut short while it was read. Copy it again.")
        return packed.reshape(-1, width)


def fileset(path: Path) -> list[Path]:
    """Return the .bed, .bim and .fam, given any of them or their common prefix."""
    prefix = str(path.with_suffix("") if path.suffix in (".bed", ".bim", ".fam") else path)
    files = [Path(prefix + suffix) for suffix in (".bed", ".bim", ".fam")]
    if not files[0].exists() and path.exists() and path not in files:
        raise InputError(
            f"{path} is not a PLINK .bed file, the genotype format that rcc-dask reads. "
            "Convert it with plink2 --make-bed."
        )
    require_file(files[0])
    for companion in files[1:]:
        if not companion.exists():
            raise InputError(f"{companion} does not exist. Put it beside {files[0].name}.")
    return files


def open_plink(path: Path, notes: Notes) -> tuple[BedFile, Samples, pd.DataFrame]:
    bed, bim, fam = fileset(path)
    people = _read_columns(fam, notes, at_least=5)
    samples = Samples(fam, people[1].to_numpy(object), people[0].to_numpy(object))
    samples.require_unique(people.index.to_numpy())
    variants = _read_bim(bim, notes)
    _check_bed(bed, len(samples), len(variants))
    return BedFile(bed, len(samples)), samples, variants


def _read_columns(path: Path, notes: Notes, at_least: int) -> pd.DataFrame:
    """Read whitespace-separated text with no header; the index holds the line numbers."""
    with open_text(path, notes) as stream:
        blank = 0
        while (line := stream.readline()) and not line.strip():
            blank += 1
    if not line:
        raise InputError(f"{path} is empty. Copy it again.")
    with open_text(path, notes) as stream:
        try:
            table = pd.read_csv(
                stream,
                sep=r"\s+",
                names=range(len(line.split())),
                dtype="string[pyarrow]",
                na_filter=False,
                quoting=csv.QUOTE_NONE,
                skip_blank_lines=False,
            )
        except pd.errors.ParserError as error:
            found = re.search(r"line (\d+)", str(error))
            raise InputError(
                f"{path}, line {found[1] if found else '?'}: more columns than line {blank + 1} "
                "has. Ids must not hold spaces."
            ) from None
    table.index += 1
    table = table[table[0] != ""]
    short = table[min(at_least, table.shape[1]) - 1] == ""
    if table.shape[1] < at_least or short.any():
        number = short.idxmax()
        raise InputError(
            f"{path}, line {number}: found {examples(filter(None, table.loc[number]), 6)}, but "
            "PLINK writes 6 columns, separated by tabs or spaces. Check that the file is whole."
        )
    return table


def _read_bim(path: Path, notes: Notes) -> pd.DataFrame:
    table = _read_columns(path, notes, at_least=6)
    if table.shape[1] > 6:
        raise InputError(
            f"{path}, line {table.index[0]}: found {table.shape[1]} columns, but a .bim has 6."
        )
    table.columns = _BIM_COLUMNS
    whole = table["position"].str.fullmatch("-?[0-9]{1,15}")
    if not whole.all():
        # R writes 100000 as 1e+05.
        numbers = pd.to_numeric(table["position"][~whole].astype(object), errors="coerce")
        if (bad := ~((numbers.abs() < 1e15) & (numbers == numbers.round()))).any():
            raise InputError(
                f"{path}, line {bad.idxmax()}: the position {table['position'][bad.idxmax()]!r} "
                "is not a whole number. A .bim has no header, and the position in column 4."
            )
        table.loc[~whole, "position"] = numbers.astype("int64").astype(str)
    table["position"] = table["position"].astype("int64[pyarrow]").to_numpy("int64")
    return table.drop(columns="cm").reset_index(drop=True)


def _check_bed(bed: Path, n_samples: int, n_variants: int) -> None:
    with bed.open("rb") as stream:
        magic = stream.read(len(BED_MAGIC))
    if magic == BED_MAGIC[:2] + b"\x00":
        raise InputError(f"{bed} is in the old sample-major layout. Convert it with --make-bed.")
    if magic != BED_MAGIC:
        raise InputError(
            f"{bed} is not a PLINK .bed: it starts with the bytes '{magic.hex(' ')}', not "
            f"'{BED_MAGIC.hex(' ')}'. Check the file, and decompress it if need be."
        )
    size, expected = bed.stat().st_size, len(BED_MAGIC) + n_variants * -(-n_samples // 4)
    if size != expected:
        cause = "is truncated" if size < expected else "is too long"
        raise InputError(
            f"{bed} has {size:,} bytes, but {n_samples:,} people (.fam) and {n_variants:,} "
            f"variants (.bim) need {expected:,}. The file {cause}, or the three files do not "
            "belong together. Copy them again."
        )

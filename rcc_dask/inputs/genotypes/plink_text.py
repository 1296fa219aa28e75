"""PLINK's lists of people (.fam, .psam) and of variants (.bim, .pvar)."""

import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.genotypes.genotype_file import SITE_COLUMNS
from rcc_dask.inputs.samples import Samples
from rcc_dask.inputs.text import lines_of, open_bytes, open_text
from rcc_dask.notes import Notes

_FAM = ["FID", "IID", "PAT", "MAT", "SEX"]
_BIM = ["CHROM", "ID", "CM", "POS", "ALT", "REF"]


def read_people(path: Path, notes: Notes) -> Samples:
    table = _read_columns(path, notes, _FAM, ["IID"])
    families = table.FID.to_numpy(object) if "FID" in table else None
    samples = Samples(path, table.IID.to_numpy(object), families)
    samples.require_unique(table.index.to_numpy())
    return samples


def read_sites(path: Path, notes: Notes) -> pd.DataFrame:
    names = ["CHROM", "ID", "POS", "REF", "ALT"]
    table = _read_columns(path, notes, _BIM, names)[names].set_axis(SITE_COLUMNS, axis=1)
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
    table["position"] = table["position"].astype("int64[pyarrow]").to_numpy(np.int64)
    return table.reset_index(drop=True)


def _read_columns(path: Path, notes: Notes, usual: list[str], needed: list[str]) -> pd.DataFrame:
    """Read columns named by a header, or else in the `usual` order. The index holds the lines."""
    above, first = _first_row(path, notes)
    has_header = first[0] in ("#FID", "#IID", "#CHROM")
    names = [first[0][1:], *first[1:]] if has_header else usual
    if absent := [name for name in needed if name not in names]:
        raise InputError(f"{path}, line {above + 1}: the header lacks {examples(absent)}. Add it.")
    if has_header:  # the columns that follow may hold anything
        names = names[: max(map(names.index, needed)) + 1]
    elif len(first) < len(names) or (usual is _BIM and len(first) > len(names)):
        raise _wrong_width(path, above + 1, first)

    width = len(names if has_header else first)
    table = _read_tabbed(path, above + has_header, len(first), width)
    if table is None:
        table = _read_spaced(path, notes, above, width, has_header=has_header)
    table.index += above + has_header + 1
    table = table[table[0] != ""]
    if table.empty:
        raise InputError(f"{path} has a header but no rows. Copy it again.")
    if (short := table[len(names) - 1] == "").any():
        raise _wrong_width(path, short.idxmax(), list(filter(None, table.loc[short.idxmax()])))
    return table.iloc[:, : len(names)].set_axis(names, axis=1)


def _read_tabbed(path: Path, skip: int, n_columns: int, width: int) -> pd.DataFrame | None:
    """Read what PLINK writes, five times as fast. Return None for anything less regular."""
    names = list(map(str, range(n_columns)))
    with open_bytes(path) as stream:
        try:
            columns = pa.csv.read_csv(
                stream,
                pa.csv.ReadOptions(column_names=names, skip_rows=skip, use_threads=False),
                pa.csv.ParseOptions(delimiter="\t", quote_char=False, ignore_empty_lines=False),
                pa.csv.ConvertOptions(
                    include_columns=names[:width],
                    column_types=dict.fromkeys(names, pa.large_string()),
                ),
            ).columns
        except pa.ArrowInvalid:
            return None
    for own in columns:
        is_plain = pc.and_(pc.ascii_is_printable(own), pc.not_equal(own, ""))
        if not pc.all(is_plain).as_py() or pc.any(pc.match_substring(own, " ")).as_py():
            return None
    return pd.DataFrame({i: pd.array(own, "string[pyarrow]") for i, own in enumerate(columns)})


def _read_spaced(
    path: Path, notes: Notes, above: int, width: int, *, has_header: bool
) -> pd.DataFrame:
    with open_text(path, notes) as stream:
        for _ in range(above + has_header):
            stream.readline()
        try:
            return pd.read_csv(
                stream,
                sep=r"\s+",
                names=range(width),
                usecols=range(width) if has_header else None,
                dtype="string[pyarrow]",
                na_filter=False,
                quoting=csv.QUOTE_NONE,
                skip_blank_lines=False,
            )
        except pd.errors.ParserError as error:
            found = re.search(r"line (\d+)", str(error))
            problem = f", line {int(found[1]) + above}: more" if found else " has other"
            raise InputError(
                f"{path}{problem} columns than line {above + 1} has. Ids must not hold spaces."
            ) from None


def _first_row(path: Path, notes: Notes) -> tuple[int, list[str]]:
    with open_text(path, notes) as stream:
        for above, line in enumerate(lines_of(stream, path)):
            if line.strip() and not line.startswith("##"):
                return above, line.split()
    raise InputError(f"{path} is empty. Copy it again.")


def _wrong_width(path: Path, line: int, cells: list[str]) -> InputError:
    return InputError(
        f"{path}, line {line}: found {len(cells)} columns ({examples(cells, 7)}), but PLINK writes "
        "6, or one for each name in the header. Check that the file is whole."
    )

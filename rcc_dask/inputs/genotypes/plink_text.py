"""PLINK's lists of people (.fam, .psam) and of variants (.bim, .pvar)."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.delimited import SPACES, Row, Table
from rcc_dask.inputs.genotypes.genotype_file import SITE_COLUMNS, Sites
from rcc_dask.inputs.pieces import SpillFile
from rcc_dask.inputs.samples import Samples
from rcc_dask.inputs.text import lines_of, open_text
from rcc_dask.notes import Notes

_FAM = ["FID", "IID", "PAT", "MAT", "SEX"]
_BIM = ["CHROM", "ID", "CM", "POS", "ALT", "REF"]
_WORD = re.compile(r"[^ \t\n]+")


@dataclass(frozen=True, kw_only=True)
class _PlinkTable(Table):
    """PLINK separates by any run of spaces and tabs, and has neither quotes nor comments."""

    has_header: bool
    fewest_columns: int
    width_line: int  # the header, or else the first row
    has_quoting = False

    def is_comment(self, cells: list[str]) -> bool:
        return False

    def rows(self, start: int | None = None, comments: Iterable[int] = ()) -> Iterator[Row]:
        start = start or self.first_line + 1
        with open_text(self.path, self.notes) as stream:
            lines = islice(lines_of(stream, self.path), start - 1, None)
            for line, text in enumerate(lines, start):
                if not (cells := text.split() if text.isascii() else _WORD.findall(text)):
                    continue
                if len(cells) < self.fewest_columns:
                    raise _wrong_width(self.path, line, cells)
                if len(cells) > len(self.first_row) and not self.has_header:
                    raise InputError(
                        f"{self.path}, line {line}: more columns than line {self.width_line} has. "
                        "Ids must not hold spaces."
                    )
                yield line, cells


def read_people(path: Path, notes: Notes) -> Samples:
    table = pd.concat(_read_columns(path, notes, _FAM, ["IID"]))
    families = table.FID.to_numpy(object) if "FID" in table else None
    samples = Samples(path, table.IID.to_numpy(object), families)
    samples.require_unique(table.index.to_numpy())
    return samples


def read_sites(path: Path, notes: Notes, spill: SpillFile) -> Sites:
    names = ["CHROM", "ID", "POS", "REF", "ALT"]
    pieces = _read_columns(path, notes, _BIM, names)
    tables = (piece[names].set_axis(SITE_COLUMNS, axis=1) for piece in pieces)
    return Sites((_with_positions(table, path) for table in tables), path, spill)


def _with_positions(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    is_integer = table["position"].str.fullmatch("-?[0-9]{1,15}")
    if not is_integer.all():
        # R writes 100000 as 1e+05.
        numbers = pd.to_numeric(table["position"][~is_integer].astype(object), errors="coerce")
        if (bad := ~((numbers.abs() < 1e15) & (numbers == numbers.round()))).any():
            raise InputError(
                f"{path}, line {bad.idxmax()}: the position {table['position'][bad.idxmax()]!r} "
                "is not a whole number. A .bim has no header, and the position in column 4."
            )
        table.loc[~is_integer, "position"] = numbers.astype("int64").astype(str)
    table["position"] = table["position"].astype("int64[pyarrow]").to_numpy(np.int64)
    return table


def _read_columns(
    path: Path, notes: Notes, usual: list[str], needed: list[str]
) -> Iterator[pd.DataFrame]:
    """Yield columns named by a header, or else in the `usual` order. The index holds the lines."""
    above, first = _first_row(path, notes)
    has_header = first[0] in ("#FID", "#IID", "#CHROM")
    names = [first[0][1:], *first[1:]] if has_header else usual
    if absent := [name for name in needed if name not in names]:
        raise InputError(f"{path}, line {above + 1}: the header lacks {examples(absent)}. Add it.")
    if has_header:  # the columns that follow may hold anything
        names = names[: max(map(names.index, needed)) + 1]
    elif len(first) < len(names) or (usual is _BIM and len(first) > len(names)):
        raise _wrong_width(path, above + 1, first)

    table = _PlinkTable(
        path,
        SPACES,
        first,
        first_line=above + 1 if has_header else above,
        notes=notes,
        usual_width=len(first),
        sample=[],
        has_header=has_header,
        fewest_columns=len(names),
        width_line=above + 1,
    )
    piece = None
    for piece in table.map_batches(range(len(names)), lambda batch: batch.frame(names)):
        yield piece
    if piece is None:
        raise InputError(f"{path} has a header but no rows. Copy it again.")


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

"""The rows of a results file, whether it is text, Parquet or a GWAS-VCF, in one part or several."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.delimited import Batch, Table, open_table
from rcc_dask.inputs.parquet import is_parquet, open_parquet
from rcc_dask.inputs.pieces import TEXT, SpilledTable, SpillFile
from rcc_dask.inputs.sumstats import qtl, rows
from rcc_dask.inputs.sumstats.column_option import column_option
from rcc_dask.inputs.sumstats.dialects import COMMON, plain, recognise
from rcc_dask.inputs.sumstats.reading import Reading, Request, choose_reading
from rcc_dask.limits import require_within
from rcc_dask.notes import Notes

_HEADER_NAMES = {name for names in COMMON.values() for name in names.split()}
_VCF_COLUMNS = ["#CHROM", "POS", "ID", "REF", "ALT"]
_VCF_KEYS = ["ES", "SE", "LP", "AF", "SS", "NC", "EZ", "SI"]
_BYTES_IN_MEMORY = 600_000_000  # of the rows; the rest are spilled
_MOST_THREADS = 4  # one stream of decompressed text feeds no more


@dataclass(frozen=True)
class Header:
    """Of a study's results, which may come in several parts."""

    parts: list[Table]  # those that have rows
    reading: Reading


def name_of(paths: Sequence[Path]) -> Path:
    """Return what messages call the parts of one study."""
    first, *others = paths
    more = f"{len(others):,} more parts" if len(others) > 1 else "one more part"
    return first.with_name(f"{first.name} (with {more})") if others else first


def read_header(paths: Sequence[Path], request: Request, notes: Notes) -> Header:
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("--sumstats names the same file twice. Name each part once.")
    opened = [_open(path, notes) for path in paths]
    files = [file for file in opened if file.sample] or opened[:1]
    # QTLtools writes its header as a part of its own.
    empty = [f.path for f in opened if not f.sample and not qtl.is_qtltools_header(f.first_row)]
    if empty and len(opened) > 1:
        names = examples([path.name for path in empty], 5)
        notes.warn(f"These parts have a header but no rows: {names}. Check that they are whole.")
    first, *others = readings = [_choose_reading(file, request) for file in files]
    if any(other.columns.get("gene_name") != first.columns.get("gene_name") for other in others):
        notes.remark("The parts do not all have the same column of genes, so it is left out.")
        for reading in readings:
            reading.columns.pop("gene_name", None)
    for file, reading in zip(files[1:], others, strict=True):
        _require_alike(files[0].path, first, file.path, reading)
    return Header(files, first)


def read_rows(header: Header, trait: str | None, scratch: Path | None) -> SpilledTable:
    """The index holds the line numbers. Of several parts, the column `part` names each row's."""
    table, path = SpilledTable(SpillFile(scratch, _BYTES_IN_MEMORY)), header.parts[0].path
    names = [file.path.name for file in header.parts]
    names = names if len(set(names)) == len(names) else [str(file.path) for file in header.parts]
    for index, file in enumerate(header.parts):
        for piece in _pieces(file, header.reading, trait):
            if len(names) > 1:
                piece["part"] = pd.Categorical.from_codes(np.full(len(piece), index), names)
            table.append(piece)
    if not len(table):
        raise InputError(f"{path} has a header but no rows. Check that it is whole.")
    require_within(len(table), "variants", path, "Check the file.")
    return table


def _open(path: Path, notes: Notes) -> Table:
    def is_header(row: list[str]) -> bool:
        return len(_HEADER_NAMES.intersection(cell.lstrip("#").lower() for cell in row)) > 2

    if is_parquet(path):
        return open_parquet(path, notes)
    file = open_table(path, notes, is_header, start_only=True)
    file = replace(qtl.with_qtltools_header(file), names_may_start_with_hash=False)
    first = file.sampled(0)
    if len(file.first_row) == file.usual_width - 1 and len(set(first)) == len(first):
        are_features = recognise(list(map(plain, file.first_row))).of_features
        if are_features or all(map(str.isdecimal, first)) or first == file.sampled(1):
            file = file.with_row_names()
    return file


def _choose_reading(file: Table, request: Request) -> Reading:
    if _is_vcf(file):
        header = [*_VCF_COLUMNS, *_VCF_KEYS]
        no_cells: list[list[str]] = [[] for _ in header]
        return choose_reading(file.path, header, no_cells, replace(request, must_have_trait=False))
    file = replace(file, sample=[row for row in file.sample if row != file.first_row])
    sample = [file.sampled(column) for column in range(len(file.first_row))]
    return choose_reading(file.path, file.first_row, sample, request)


def _require_alike(first_path: Path, first: Reading, path: Path, reading: Reading) -> None:
    """The columns may be in another order, since each part is read by its own header."""
    for key in sorted(first.columns.keys() | reading.columns.keys()):
        ours, theirs = (side.columns.get(key) for side in (first, reading))
        if ours != theirs:
            has = [f"the column {names[0]!r}" if names else "no column" for names in (ours, theirs)]
            ignore = f", or ignore it with {column_option()} {key}=none" if key in COMMON else ""
            raise InputError(
                f"With one --trait name, the files are parts of one study. But for {key}, "
                f"{first_path} has {has[0]} and {path} has {has[1]}. Give the parts the same "
                f"columns{ignore}. If they are different traits, give --trait a name for each."
            )


def _pieces(file: Table, reading: Reading, trait: str | None) -> Iterator[pd.DataFrame]:
    if is_vcf := _is_vcf(file):
        names = [*_VCF_COLUMNS, "FORMAT", _vcf_sample(file, trait)]
    else:
        names = list({name: None for headers in reading.columns.values() for name in headers})
        names += [name for name in reading.other_p if name in file.first_row and name not in names]

    def convert(batch: Batch) -> tuple[pd.DataFrame, Notes, int]:
        """Each batch has its own notes, so that their order does not depend on the threads."""
        text, notes = _without_headers(batch.frame(names), file), Notes()
        text = _with_format_fields(text, names[-1]) if is_vcf else text
        piece = rows.convert(text, reading, file.path, notes) if len(text) else text
        return piece, notes, len(batch.lines) - len(text)

    columns, threads = list(map(file.first_row.index, names)), min(pa.cpu_count(), _MOST_THREADS)
    headers = 0
    for piece, notes, skipped in file.map_batches(columns, convert, threads):
        file.notes.add(*notes.messages)
        headers += skipped
        if len(piece):
            yield piece
    if headers:
        file.notes.remark(f"{file.path}: {headers:,} lines that repeat the header are skipped.")


def _without_headers(text: pd.DataFrame, file: Table) -> pd.DataFrame:
    """Files that were joined end to end repeat their header. Another one would shift columns."""
    names = [name for name in file.first_row if name and not name.isdecimal()]
    suspects = text[text.iloc[:, -1].isin(names).to_numpy(bool)]
    suspects = suspects[suspects.isin(names).mean(axis=1) > 0.5]
    if suspects.empty:
        return text
    if (differs := (suspects != list(text.columns)).any(axis=1)).any():
        raise InputError(
            f"{file.path}, line {differs.idxmax()}: found a header with other columns than the "
            "first, or in another order. Give the parts as separate files, with one --trait name."
        )
    return text.drop(index=suspects.index)


def _is_vcf(file: Table) -> bool:
    return file.first_row[:5] == _VCF_COLUMNS and file.first_row[8:9] == ["FORMAT"]


def _vcf_sample(file: Table, trait: str | None) -> str:
    """A GWAS-VCF has a sample column for each trait."""
    traits = file.first_row[9:]
    if trait not in traits and len(traits) != 1:
        raise InputError(
            f"{file.path} has the sample columns {examples(traits, 8)}. If it is a GWAS-VCF, "
            "choose one with --trait. If it holds genotypes, give it with --genotypes."
        )
    sample = trait if trait in traits else traits[0]
    if trait and trait != sample:
        file.notes.warn(f"{file.path} is about {sample!r}. {trait!r} only names the results.")
    return sample


def _with_format_fields(text: pd.DataFrame, sample: str) -> pd.DataFrame:
    """Add a column for each field of a GWAS-VCF's FORMAT, which may differ from row to row."""
    values = text[sample].str.split(":", expand=True)
    text = text.assign(**dict.fromkeys(_VCF_KEYS, pd.Series("", text.index, TEXT)))
    for keys in text.FORMAT.unique():
        for index, key in enumerate(keys.split(":")[: values.shape[1]]):
            if key in _VCF_KEYS:
                text[key] = text[key].mask(keys == text.FORMAT, values[index].fillna(""))
    return text

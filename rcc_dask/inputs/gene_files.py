"""The genes of a GTF, GFF3 or BED file."""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from urllib.parse import unquote

import pandas as pd

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.block_files import is_region, read_regions
from rcc_dask.inputs.delimited import open_table
from rcc_dask.inputs.genome_builds import last_named_in
from rcc_dask.inputs.sumstats.dialects import COMMON, find, plain
from rcc_dask.inputs.text import lines_of, open_text
from rcc_dask.inputs.values import MISSING_WORDS
from rcc_dask.notes import Notes

_COLUMNS = ["name", "chromosome", "start", "stop", "strand", "is_coding"]
# The types of row that can give a gene's span, the best first. UCSC's files have no rows for genes.
_FEATURE_TYPES = [r"(\w+_)?gene|pseudogene", "transcript|mRNA", "exon|CDS"]
_NAME_KEYS = ["gene_name", "gene_symbol", "gene", "Name", "gene_id", "ID", "Parent"]
_BIOTYPE_KEYS = ["gene_type", "gene_biotype", "biotype"]
_BED_HEADINGS = {"name": [*COMMON["gene_name"].split(), "name"], "strand": ["strand"]}
_ATTRIBUTE = re.compile(r'([^\s;="]+)(?:=| +)(?:"([^"]*)"|([^;]*))')  # of GFF3 or GTF
_GFF_ROW = re.compile(r"\S+\s.*\s\d+\s+\d+\s+\S+\s+[-+.?]\s+[012.]\s+\S")
_BUILD_LINE = re.compile(r"#+!?(description|genome-build|genome-version)\b")
_HUMAN_REFSEQ = {f"NC_{number:06}": str(number) for number in range(1, 23)}
_HUMAN_REFSEQ |= {"NC_000023": "X", "NC_000024": "Y", "NC_012920": "MT"}


def read_genes(path: Path, notes: Notes) -> tuple[pd.DataFrame, str | None]:
    """Return a row for each gene, and the human build that the header names, if it does.

    `start` and `stop` are the gene's first and last bases, counted from 1.
    """
    header, first_row = _start_of(path, notes)
    genes = _from_gff(path, notes) if _GFF_ROW.match(first_row) else _from_bed(path, notes)
    if not genes.name.str.contains("[A-Za-z]").any():
        raise InputError(
            f"{path}: the genes' names would be {examples(genes.name)}. Give a GTF or GFF3 file "
            "with gene_name or Name, or a BED file with the gene's name in its fourth column."
        )
    if (is_unnamed := genes.name.str.lower().isin(MISSING_WORDS)).any():
        notes.warn(f"{path}: {is_unnamed.sum():,} rows are left out, as they name no gene.")
    genes["chromosome"] = [_HUMAN_REFSEQ.get(name.split(".")[0], name) for name in genes.chromosome]
    build = last_named_in("".join(filter(_BUILD_LINE.match, header)))
    return _merged(genes[~is_unnamed]), build


def _start_of(path: Path, notes: Notes) -> tuple[list[str], str]:
    """Return the lines above the first row, and that row."""
    header: list[str] = []
    with open_text(path, notes, start_only=True) as stream:
        for line in lines_of(stream, path):
            if not _is_heading(line):
                return header, line
            header.append(line)
    raise InputError(f"{path} has no rows. Check that it is whole.")


def _is_heading(line: str) -> bool:
    return line.isspace() or line.startswith(("#", "track ", "browser "))


def _from_gff(path: Path, notes: Notes) -> pd.DataFrame:
    for types in _FEATURE_TYPES:
        if rows := list(_features(path, re.compile(types), notes)):
            features = pd.DataFrame(rows, columns=[*_COLUMNS, "transcript"])
            # A transcript spans its exons.
            spans = features.groupby(["transcript", "name", "chromosome"], sort=False)
            return _spans(spans).reset_index()[_COLUMNS]
    raise InputError(
        f"{path} has no row whose third column is gene, transcript, mRNA or exon. Give an "
        "annotation of genes, such as GENCODE's or Ensembl's."
    )


def _features(path: Path, types: re.Pattern[str], notes: Notes) -> Iterator[tuple]:
    is_wanted = cache(types.fullmatch)
    with open_text(path, notes, start_only=True) as stream:
        for number, line in enumerate(lines_of(stream, path), 1):
            if line.startswith(("##FASTA", ">")):
                return
            if _is_heading(line):
                continue
            if len(cells := line.split("\t")) < 9:
                raise InputError(
                    f"{path}, line {number}: found {len(cells)} values separated by tabs, and a "
                    "GTF or GFF3 file has 9. Check that it has tabs, and is not cut short."
                )
            if is_wanted(cells[2]):
                yield _feature(cells, number, path)


def _feature(cells: list[str], line: int, path: Path) -> tuple:
    chromosome, _, kind, start, stop, _, strand, _, text = map(str.strip, cells[:9])
    if not (start.isdecimal() and stop.isdecimal() and int(start) <= int(stop) < 10**11):
        raise InputError(
            f"{path}, line {line}: {examples([start, stop])} are not a start and an end in base "
            "pairs. Correct the row."
        )
    attributes = {key: quoted or unquote(bare) for key, quoted, bare in _ATTRIBUTE.findall(text)}

    def first_of(keys: list[str]) -> str:
        return next(filter(None, map(attributes.get, keys)), "").strip()

    is_coding = first_of(_BIOTYPE_KEYS) == "protein_coding"
    transcript = first_of(["transcript_id", "Parent"]) if kind in ("exon", "CDS") else ""
    name = first_of(_NAME_KEYS)
    return name, chromosome, int(start), int(stop), strand, is_coding, transcript or str(line)


def _from_bed(path: Path, notes: Notes) -> pd.DataFrame:
    table = open_table(path, notes, is_region)
    if (width := len(table.first_row)) < 4:
        raise InputError(
            f"{path}, line {table.first_line}: found {width} columns. --genes takes a GTF or GFF3 "
            "file, or a BED file with at least four: chromosome, start, stop and the gene's name."
        )
    header = [] if is_region(table.first_row) else list(map(plain, table.first_row))
    columns = {"name": 3} | ({"strand": 5} if width > 5 else {})
    for key, names in _BED_HEADINGS.items():
        if present := find(names, header):
            columns[key] = header.index(present[0])
    _, genes = read_regions(table, columns)
    strand = genes.get("strand", ".")
    return genes.assign(start=genes.start + 1, strand=strand, is_coding=False)[_COLUMNS]


def _merged(genes: pd.DataFrame) -> pd.DataFrame:
    """Join a gene's overlapping transcripts. Its copies elsewhere, as of an snRNA, stay apart."""
    genes = genes.sort_values(["chromosome", "name", "start"], ignore_index=True)
    by_gene = genes.groupby(["chromosome", "name"], sort=False)
    reach = by_gene.stop.cummax().shift()
    is_new = (by_gene.cumcount() == 0) | (genes.start > reach)
    spans = _spans(genes.groupby([is_new.cumsum(), "name", "chromosome"], sort=False))
    return spans.reset_index()[_COLUMNS]


def _spans(groups: pd.api.typing.DataFrameGroupBy) -> pd.DataFrame:
    return groups.agg({"start": "min", "stop": "max", "strand": "first", "is_coding": "any"})

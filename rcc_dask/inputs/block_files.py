"""Every form of --blocks: a window, `none`, a BED file, or a variant-to-block table."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.chromosomes import canonical_names, has_human_codes, has_nonhuman_chromosomes
from rcc_dask.inputs.delimited import Table, open_table
from rcc_dask.inputs.named_rows import composed, rows_named
from rcc_dask.inputs.pieces import Pieces
from rcc_dask.inputs.values import Column, parse
from rcc_dask.notes import Notes
from rcc_dask.options import WINDOW, names_a_file
from rcc_dask.ranking import blocks
from rcc_dask.ranking.blocks import Blocks

_BASE_PAIRS = {"b": 1, "k": 1_000, "m": 1_000_000}
_POSITION = re.compile(r"[0-9][0-9.,' ]*([eE]\+?[0-9]+)?")
DEFAULT_WINDOW = 1_000_000


def read_blocks(
    spec: str, variants: pd.DataFrame, notes: Notes, named: Pieces | None = None
) -> Blocks:
    """`named` is the same variants with their ids, if `variants` has only positions."""
    named = Pieces.of(variants) if named is None else named
    if spec.lower() == "none":
        return blocks.singletons(len(variants))
    table = open_table(Path(spec), notes, is_region) if names_a_file("blocks", spec) else None
    has_labels = table is not None and len(table.first_row) == 2
    if "position" not in variants and not has_labels:
        raise InputError(
            f"--blocks {spec}: these data have no positions. "
            "Give a table of two columns (name, block), or none."
        )
    if table is None:
        return blocks.with_windows(blocks.unassigned(len(variants)), variants, window_width(spec))

    table = replace(table, names_may_start_with_hash=has_labels)
    listed = _from_labels(table, named) if has_labels else _from_regions(table, variants)
    if not (listed.index >= 0).any():
        id_column = ["variant"] if has_labels else []
        first = named.piece(0, *id_column, "chromosome", "position").iloc[0]
        raise InputError(
            f"{table.path}: no variant is in any of its blocks. The file starts "
            f"{examples(table.first_row)}, and the first variant is {examples(first)}. "
            "Use blocks made for this genome and these names."
        )
    if "position" in variants:
        assigned = blocks.with_windows(listed, variants, DEFAULT_WINDOW)
        _report_outside(table, assigned, "variants are in no block, and get windows of 1 Mb")
    else:
        assigned = blocks.with_singletons(listed, named.frame("variant").variant.to_numpy())
        _report_outside(table, assigned, "features are in no block, and stand alone")
    return assigned


def of_genes(variants: Pieces) -> Blocks:
    """For results whose column `block` names each row's gene."""
    index = variants.each(lambda piece: piece.block.cat.codes.astype(np.int32), "block")
    return Blocks(index, np.array(variants.piece(0, "block").block.cat.categories, str))


def in_regions(regions: pd.DataFrame, variants: pd.DataFrame) -> Blocks:
    """Place variants in the regions of --blocks ld, as if these were read from their BED file."""
    placed, regions, _ = with_common_names(variants, regions)
    listed = blocks.from_regions(placed, regions.sort_values(["chromosome", "start"]))
    return blocks.with_windows(listed, variants, DEFAULT_WINDOW)


def needs_positions(spec: str) -> bool:
    if not names_a_file("blocks", spec):
        return spec.lower() != "none"
    return len(open_table(Path(spec), Notes(), is_region).first_row) != 2


def neighbourhoods(chosen: Blocks, variants: pd.DataFrame) -> Blocks:
    """Return groups within which LD is expected: the blocks, or windows if there are none."""
    if chosen.names is not None or "position" not in variants:
        return chosen
    return blocks.with_windows(blocks.unassigned(len(variants)), variants, DEFAULT_WINDOW)


def window_width(spec: str) -> int:
    window = WINDOW.fullmatch(spec)
    assert window
    width = round(float(window[1]) * _BASE_PAIRS[(window[2] or "b")[0].lower()])
    if not 1 <= width <= 10**12 or (not window[2] and width < 10_000):
        raise InputError(f"--blocks {spec}: give a window with its unit, such as 500kb or 1Mb.")
    return width


def is_region(cells: list[str]) -> bool:
    return len(cells) >= 3 and all(_POSITION.fullmatch(cell) for cell in cells[1:3])


def read_regions(table: Table, others: dict[str, int]) -> tuple[np.ndarray, pd.DataFrame]:
    """Return a BED file's line numbers, and its chromosome, start, stop and any other columns."""
    first = table.first_row
    has_header = not any(_POSITION.fullmatch(cell) for cell in first[1:3])
    columns = _region_columns(first) if has_header else [0, 1, 2]
    lines, cells = table.read([*columns, *others.values()], header=has_header)
    ends = {}
    for position, name in enumerate(["start", "stop"], 1):
        column = Column(table.path, name, cells[:, position], lines)
        values = parse(column, [])
        bad = ~(values.numbers >= 0) | (values.numbers != values.numbers.round())
        bad |= pd.Series(column.cells).str.fullmatch(r"\d+\.\d{3}").to_numpy(bool)  # 500.000
        if values.levels is not None or bad.any():
            raise column.refuse(
                int(bad.argmax()),
                "is not a position in base pairs. The columns are chromosome, start and stop.",
            )
        ends[name] = values.numbers.astype(np.int64)
    if (backwards := ends["stop"] <= ends["start"]).any():
        raise column.refuse(int(backwards.argmax()), "is not after the start. Correct the row.")

    texts = dict(zip(others, cells[:, 3:].T, strict=True))
    return lines, pd.DataFrame({"chromosome": cells[:, 0], **ends, **texts})


def _from_regions(table: Table, variants: pd.DataFrame) -> Blocks:
    first = table.first_row
    if len(first) < 3:
        raise InputError(
            f"{table.path}, line {table.first_line}: found one column ({examples(first)}). A block "
            "file has three (chromosome, start, stop) or two (variant, block)."
        )
    lines, regions = read_regions(table, {})
    variants, regions, is_human = with_common_names(variants, regions)
    regions = regions.sort_values(["chromosome", "start", "stop"])
    reach = regions.groupby("chromosome").stop.transform(lambda stops: stops.cummax().shift())
    if (overlapping := regions.start < reach).any():
        table.notes.warn(
            f"{table.path}: {overlapping.sum():,} blocks overlap an earlier one, first at line "
            f"{lines[overlapping.idxmax()]}. A variant in both goes to the one that starts first."
        )
    _warn_of_uncovered_chromosomes(table, variants, regions, is_human)
    return blocks.from_regions(variants, regions)


def with_common_names(
    variants: pd.DataFrame, regions: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame, bool]:
    """Spell both tables' chromosomes alike, and say whether the species may be human."""
    present = set(variants.chromosome.unique())
    is_human = has_human_codes(variants.chromosome, variants.position)
    # The blocks' X becomes 23 wherever the variants' X did.
    names = canonical_names(
        set(regions.chromosome), present, may_be_human="X" not in present or is_human
    )
    with_blocks = set(names.values())
    is_human &= not has_nonhuman_chromosomes(with_blocks) and not {"X", "23"} <= with_blocks
    # PLINK gives the pseudoautosomal regions positions on X, but the name 25, XY, PAR1 or PAR2.
    x = next((name for name in ("X", "23") if name in with_blocks), None)
    if x and is_human and (others := (present - with_blocks) & {"X", "23", "25"}):
        spelled = variants.chromosome.astype(object)
        variants = variants.assign(chromosome=spelled.mask(spelled.isin(others), x))
    return variants, regions.assign(chromosome=regions.chromosome.map(names)), is_human


def _warn_of_uncovered_chromosomes(
    table: Table, variants: pd.DataFrame, regions: pd.DataFrame, is_human: bool
) -> None:
    placed = variants.chromosome[variants.position >= 0]
    uncovered = placed[~placed.isin(regions.chromosome.unique())]
    if len(uncovered):
        names = ["23 (X)" if name == "23" and is_human else name for name in uncovered.unique()]
        table.notes.warn(
            f"{table.path} has no block on chromosome {examples(names, 6)}, "
            f"whose {len(uncovered):,} variants get windows of 1 Mb. Add blocks there, or read "
            "those ranks with care."
        )


def _region_columns(header: list[str]) -> list[int]:
    """Find the three columns by name; other names are taken in BED's order."""
    patterns = ["chr|chrom|chromosome", "(chrom)?start", "stop|(chrom)?end"]
    names = [name.lstrip("# ").lower() for name in header]
    matches = [[i for i, name in enumerate(names) if re.fullmatch(p, name)] for p in patterns]
    return [columns[0] for columns in matches] if all(matches) else [0, 1, 2]


def _from_labels(table: Table, variants: Pieces) -> Blocks:
    # A header needs no special case: it is a row that names no variant.
    numbers: dict[str, int] = {}
    index = np.full(len(variants), -1, np.int32)
    for lines, (names, labels) in table.large_batches():
        coded_names, coded_labels = composed(names).dictionary_encode(), labels.dictionary_encode()
        label_numbers = [
            -1 if label in ("", "NA") else numbers.setdefault(label, len(numbers))
            for label in coded_labels.dictionary.to_pylist()
        ]
        block = np.array(label_numbers)[coded_labels.indices.to_numpy()]
        listed = np.flatnonzero(block >= 0)
        name, block = coded_names.indices.to_numpy()[listed], block[listed]
        # Each name keeps its first block, which may be from an earlier batch of rows.
        first = np.full(len(coded_names.dictionary), -1, np.int32)
        first[name[::-1]] = block[::-1]
        rows, indices = rows_named(variants, coded_names.dictionary)
        first[indices] = np.where(index[rows] < 0, first[indices], index[rows])
        if len(clashes := listed[first[name] != block]):
            raise InputError(
                f"{table.path}, line {lines[clashes[0]]}: {names[clashes[0]].as_py()!r} is given a "
                "second block. Give each variant one."
            )
        index[rows] = first[indices]
    return blocks.from_labels(pd.Categorical.from_codes(index, pd.Index(numbers, object)))


def _report_outside(table: Table, assigned: Blocks, what: str) -> None:
    text = f"{table.path}: {assigned.outside:,} of {len(assigned.index):,} {what}."
    if assigned.outside > 0.05 * len(assigned.index):
        table.notes.warn(f"{text} Check that the blocks were made for these data, in their build.")
    elif assigned.outside:
        table.notes.remark(text)

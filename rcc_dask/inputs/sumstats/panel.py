"""Finding a results file's variants in a reference panel, with their alleles aligned."""

from pathlib import Path

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.chromosomes import canonical_names, natural_order
from rcc_dask.inputs.sumstats.cells import TEXT
from rcc_dask.notes import Notes

_COMPLEMENT = str.maketrans("ACGT", "TGCA")
_ONE_STRAND = 0.01  # if fewer matches than this need the opposite strand, the files share one


def align(table: pd.DataFrame, panel: pd.DataFrame, path: Path, notes: Notes) -> pd.DataFrame:
    """Add `panel_row` (-1 for none) and `swapped`, and positions if the file has none."""
    if "effect_allele" not in table:
        raise InputError(
            f"{path} has no alleles to align with the panel. Leave out --ld-reference."
        )
    row, swapped, turned = np.full(len(table), -1), *np.zeros((2, len(table)), bool)
    for ours, theirs in _keys(table, panel):
        left = np.flatnonzero(row < 0)
        pairs = pd.merge(
            pd.DataFrame({"key": ours[left], "ours": left}),
            pd.DataFrame({"key": theirs, "theirs": np.arange(len(panel))}),
        )
        found = _agreeing(table.iloc[pairs.ours], panel.iloc[pairs.theirs])
        found = found.assign(ours=pairs.ours.values, theirs=pairs.theirs.values).query("way < 4")
        best = found.sort_values(["way", "theirs"]).drop_duplicates("ours")
        row[best.ours], swapped[best.ours], turned[best.ours] = (
            best.theirs,
            best.way % 2,
            best.way > 1,
        )
    if not (row >= 0).any():
        raise InputError(
            f"No variant of {path} is in the reference panel, by position or by name, with the "
            f"same alleles. They start {examples(table.variant)} and {examples(panel.variant)}. "
            "Use a panel of the same genome build."
        )
    if turned.sum() > _ONE_STRAND * (row >= 0).sum():
        doubtful = (row >= 0) & _is_palindromic(panel)[row]
        row[doubtful] = -1
        notes.warn(
            f"{path}: {turned.sum():,} variants are on the opposite strand in the panel. So its "
            f"{doubtful.sum():,} A/T and C/G variants cannot be aligned, and count as lacking."
        )
    table = table.assign(panel_row=row, swapped=swapped)
    return table if "position" in table else _with_positions(table, panel, path, notes)


def _keys(table: pd.DataFrame, panel: pd.DataFrame) -> list[tuple[np.ndarray, np.ndarray]]:
    """Number both lists' positions alike, and then their names; -1 matches nothing."""
    names = pd.concat([table.variant, panel.variant.astype(TEXT)], ignore_index=True)
    keys = [pd.factorize(names.mask(names == ""))[0]]
    if "position" in table:
        ours, theirs = (frame.chromosome.astype("category").cat for frame in (table, panel))
        spelled = canonical_names(ours.categories, theirs.categories)
        place = theirs.categories.get_indexer([spelled[name] for name in ours.categories])
        chromosome = np.append(place[ours.codes], theirs.codes)
        position = np.append(table.position, panel.position)
        site = chromosome * (position.max() + 1) + position
        keys.insert(0, np.where((chromosome < 0) | (position < 0), -1, site))
    # Unmatchable rows get different negative keys on the two sides, or they would all pair up.
    return [(key[: len(table)], np.where(key < 0, -2, key)[len(table) :]) for key in keys]


def _agreeing(ours: pd.DataFrame, theirs: pd.DataFrame) -> pd.DataFrame:
    """Say how alleles agree: 0 as they are, 1 swapped, 2 and 3 on the other strand, 4 not."""
    a, b = _alleles(theirs)
    effect = pd.Series(ours.effect_allele.array)
    if "other_allele" not in ours:
        ways = [effect == a, effect == b]
    else:
        effect, other = _alleles(ours)
        ways = [(effect == a) & (other == b), (effect == b) & (other == a)]
        effect, other = _complement(effect), _complement(other)
        ways += [(effect == a) & (other == b), (effect == b) & (other == a)]
    agree = [way.to_numpy(bool, na_value=False) for way in ways]
    return pd.DataFrame({"way": np.select(agree, range(len(agree)), 4)})


def _alleles(variants: pd.DataFrame) -> list[pd.Series]:
    return [pd.Series(variants[key].array, dtype=TEXT) for key in ("effect_allele", "other_allele")]


def _complement(alleles: pd.Series) -> pd.Series:
    """Only single bases are turned; an indel's other strand depends on its context."""
    codes, distinct = pd.factorize(alleles.fillna(""))
    turned = [name.translate(_COMPLEMENT) if len(name) == 1 else "" for name in distinct]
    return pd.Series(pd.array(turned, TEXT).take(codes))


def _is_palindromic(panel: pd.DataFrame) -> np.ndarray:
    a, b = _alleles(panel)
    return (_complement(a) == b).to_numpy(bool, na_value=False)


def _with_positions(
    table: pd.DataFrame, panel: pd.DataFrame, path: Path, notes: Notes
) -> pd.DataFrame:
    row = table.panel_row.to_numpy()
    notes.remark(f"{path} has no positions, so those of the panel are used.")
    if (lacking := row < 0).any():
        notes.warn(
            f"{path}: {lacking.sum():,} variants that the panel lacks are left out as unplaced."
        )
    in_order = pd.CategoricalDtype(sorted(panel.chromosome.unique(), key=natural_order))
    return table.assign(
        chromosome=pd.Categorical(panel.chromosome.to_numpy(object)[row], dtype=in_order),
        position=np.where(lacking, -1, panel.position.to_numpy()[row]),
    )

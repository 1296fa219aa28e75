"""Where each row of a results file lies, whether it comes twice, and their order."""

from pathlib import Path

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError
from rcc_dask.inputs.chromosomes import canonical_names, natural_order
from rcc_dask.inputs.sumstats import cells, checks
from rcc_dask.inputs.sumstats.advice import PLACE
from rcc_dask.notes import Notes


def place_and_name(table: pd.DataFrame, path: Path, notes: Notes) -> None:
    if "position" not in table and table.variant.str.match(PLACE).all():
        notes.remark(f"{path}: positions are taken from the variants' names.")
        place = table.variant.astype("large_string[pyarrow]").str.extract(PLACE)
        table["chromosome"] = place.chromosome.astype(cells.TEXT).astype("category")
        table["position"] = place.position.astype("int64[pyarrow]").to_numpy(np.int64)
    if "position" not in table:
        return
    codes, spelled = table.chromosome.cat.codes, table.chromosome.cat.categories
    names = canonical_names(spelled)
    ordered = sorted(set(names.values()), key=natural_order)
    renumbered = np.array([ordered.index(names[name]) for name in spelled])[codes]
    table["chromosome"] = pd.Categorical.from_codes(renumbered, ordered)
    if "variant" not in table:
        table["variant"] = pd.Series("", table.index, cells.TEXT)
    if (nameless := (table.variant == "").to_numpy(bool)).any():
        keys = [key for key in ("position", "other_allele", "effect_allele") if key in table]
        parts = table.loc[nameless, ["chromosome", *keys]].astype(cells.TEXT)
        made = sum((":" + parts[key] for key in keys), parts.chromosome)
        table["variant"] = table.variant.mask(nameless, made)


def duplicates(
    table: pd.DataFrame, path: Path, advice: str, on_traits: str
) -> tuple[np.ndarray, np.ndarray]:
    """Mark the rows that repeat another, and those that contradict another.

    `advice` names any unused column that may hold the other allele, and `on_traits` the trait.
    """
    site = ["chromosome", "position"] if "position" in table else ["variant"]
    if "position" in table:
        codes = _site_codes(table)
        order = np.argsort(codes, kind="stable")
        same = np.flatnonzero(np.diff(codes[order]) == 0)
        shared = np.unique(order[np.append(same, same + 1)])
    else:
        shared = np.flatnonzero(table.variant.duplicated(keep=False))
    some = table.iloc[shared]
    identity = list(
        {*site, *table.columns.intersection(["variant", "effect_allele", "other_allele"])}
    )
    repeated, conflicting = np.zeros((2, len(table)), bool)
    repeated[shared] = again = some.duplicated([*identity, "beta", "standard_error"]).to_numpy()
    conflicting[shared[~again]] = some[~again].duplicated(identity, keep=False)
    if conflicting.any() and advice:
        raise InputError(
            f"{path}: rows such as {checks.named(table, conflicting, 2)} differ only in their "
            f"results, unless in the other allele, for which no column was recognised.{advice} "
            "To leave such rows out, pass --column other_allele=none."
        )
    if conflicting.sum() > max(0.1 * len(table), 10):
        raise InputError(
            f"{path}: {conflicting.sum():,} of its {len(table):,} rows give a variant that has "
            f"another result too, such as {checks.named(table, conflicting, 3)}. Keep the rows of "
            "one trait and one test, or name the column of traits or genes."
            + (on_traits or " Pass --column trait=NAME.")
        )
    return repeated, conflicting


def _site_codes(table: pd.DataFrame) -> np.ndarray:
    position = table.position.to_numpy() - table.position.min()
    return table.chromosome.cat.codes.to_numpy(np.int64) * (position.max() + 1) + position


def in_genome_order(table: pd.DataFrame) -> pd.DataFrame:
    """Sort, so that the order of a file's rows has no say. The table given is emptied."""
    table.index = range(len(table))
    keys = list(table.columns.intersection(["variant", "effect_allele", "other_allele"]))
    if "position" in table:
        codes = _site_codes(table)
        order = np.argsort(codes, kind="stable")
        tied = np.flatnonzero(np.diff(codes[order]) == 0)
        tied = np.unique(np.append(tied, tied + 1))
        ties = table.iloc[order[tied]].assign(site=codes[order[tied]])
        order[tied] = ties.sort_values(["site", *sorted(keys)]).index
    else:
        order = table[keys].sort_values(sorted(keys, reverse=True)).index.to_numpy()
    if (np.diff(order) == 1).all():
        return table
    return pd.DataFrame({key: table.pop(key).array[order] for key in list(table)}, copy=False)

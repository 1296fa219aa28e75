"""From a batch of text to variants with a beta and a standard error."""

from pathlib import Path

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError
from rcc_dask.inputs.sumstats import dialects
from rcc_dask.inputs.sumstats.numbers import is_missing, neg_log_10_p, numbers, z_of
from rcc_dask.inputs.sumstats.reading import Reading
from rcc_dask.notes import Notes

_NUMBERS = [
    "beta",
    "odds_ratio",
    "standard_error",
    "z",
    "effect_allele_frequency",
    "maf",
    "info",
    "n",
]


def convert(text: pd.DataFrame, reading: Reading, path: Path, notes: Notes) -> pd.DataFrame:
    """Return a column for each key of the reading, with the lines as the index."""
    cells = {key: text[names[0]] for key, names in reading.columns.items()}
    rows = {key: numbers(cells[key], path, notes) for key in _NUMBERS if key in cells}
    if "neg_log_10_p_value" in cells:  # some programs leave out the minus sign
        rows["z_of_p"] = z_of(np.abs(numbers(cells["neg_log_10_p_value"], path, notes)))
    if "p_value" in cells:
        from_p = z_of(neg_log_10_p(cells["p_value"], path, notes))
        rows["z_of_p"] = np.where(np.isnan(known := rows.get("z_of_p", from_p)), from_p, known)
    if "variant" in cells:
        name, spare = cells["variant"], text[reading.columns["variant"][-1]]
        name = name.mask(is_missing(name), spare)
        rows["variant"] = name.mask(is_missing(name), "")
    if {"chromosome", "base_pair_location"} <= cells.keys():
        rows["chromosome"] = cells["chromosome"].astype("category")
        rows["position"] = _positions(cells["base_pair_location"], cells["chromosome"], path, notes)
    if "test" in cells:
        rows["test"] = cells["test"].astype("category")
    if "failed" in cells:
        rows["failed"] = (cells["failed"].str.lower() == reading.dialect.failure).to_numpy(bool)
    table = pd.DataFrame(rows | _alleles(cells, reading), text.index)
    if "minor_allele" in cells and "maf" in table:
        is_minor = (cells["minor_allele"] == table.effect_allele).to_numpy(bool)
        table["effect_allele_frequency"] = np.where(is_minor, table.maf, 1 - table.maf)
    return table


def _positions(text: pd.Series, chromosome: pd.Series, path: Path, notes: Notes) -> np.ndarray:
    """Return -1 for a variant that is unplaced."""
    values = numbers(text, path, notes)
    if (bad := ~np.isnan(values) & ~((values == values.round()) & (np.abs(values) < 1e15))).any():
        line = text.index[bad.argmax()]
        raise InputError(
            f"{path}, line {line}, column {text.name!r}: {text[line]!r} is not a position in base "
            "pairs. Correct it, or name the right column with --column base_pair_location=NAME."
        )
    return np.where(np.isnan(values) | is_missing(chromosome), -1, values).astype(np.int64)


def _alleles(cells: dict[str, pd.Series], reading: Reading) -> dict[str, pd.Series]:
    alleles = {key: cells[key] for key in ("effect_allele", "other_allele") if key in cells}
    if reading.dialect is dialects.NEALE and not alleles:
        pairs = cells["variant"].str.extract(r":([^:]+):([^:]+)$")
        alleles = {"effect_allele": pairs[1], "other_allele": pairs[0]}
    elif list(alleles) == ["effect_allele"] and {"ref", "alt"} <= cells.keys():
        alleles["other_allele"] = cells["ref"].mask(
            cells["effect_allele"] == cells["ref"], cells["alt"]
        )
    return {key: _upper_case_bases(text) for key, text in alleles.items()}


def _upper_case_bases(text: pd.Series) -> pd.Series:
    upper = text.str.upper()
    # PLINK files may tell an allele D from an allele d.
    return text if upper.equals(text) else text.mask(text.str.fullmatch("[acgt]+"), upper)


def take_effects(table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, str, str | None]:
    """Remove the columns of effects. Return beta, its se, and the columns that each came from."""
    found = {key: table.pop(key).to_numpy() for key in _NUMBERS[:4] if key in table}
    found |= {"p_value": table.z_of_p.to_numpy()} if "z_of_p" in table else {}
    # Some layouts have every column, and leave those that do not apply empty.
    found = {key: values for key, values in found.items() if not np.isnan(values).all()}
    effect = next((key for key in ("beta", "odds_ratio", "z") if key in found), "beta")
    spreads = ["standard_error"] if effect == "z" else ["standard_error", "z", "p_value"]
    spread = next((key for key in spreads if key in found), None)
    absent = np.full(len(table), np.nan)
    beta = found.get(effect, absent)
    with np.errstate(divide="ignore", invalid="ignore"):
        if effect == "z":
            se = found[spread] if spread else np.ones(len(table))
            return beta * se, se, effect, spread
        beta = np.log(beta) if effect == "odds_ratio" else beta
        if spread in ("z", "p_value"):
            return beta, np.abs(beta / found[spread]), effect, spread
    return beta, found.get("standard_error", absent), effect, spread

"""From a batch of text to variants with a beta and a standard error."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rcc_dask.errors import InputError
from rcc_dask.inputs.escaping import unescape_formulas
from rcc_dask.inputs.pieces import TEXT, extracted
from rcc_dask.inputs.sumstats.advice import ALLELE_LIST, LOCUS
from rcc_dask.inputs.sumstats.column_option import column_option
from rcc_dask.inputs.sumstats.dialects import LIMITS
from rcc_dask.inputs.sumstats.p_values import z_of
from rcc_dask.inputs.sumstats.reading import Reading
from rcc_dask.inputs.values import MISSING_WORDS, Column, with_decimal_points
from rcc_dask.notes import Notes

_ESTIMATES = ["beta", "odds_ratio", "standard_error", "ratio_standard_error", "z"]
_NUMBERS = [*_ESTIMATES, "effect_allele_frequency", "maf", "info", "n", "r_squared"]
_GROUPS = ("cases", "controls")
_CELLS_TRIED = 2000
_SPELLINGS = [*MISSING_WORDS, *map(str.upper, MISSING_WORDS), "NaN"]
_MOST_UNREADABLE = 0.2  # beyond this share, the column is the wrong one


def convert(text: pd.DataFrame, reading: Reading, path: Path, notes: Notes) -> pd.DataFrame:
    """Return a column for each key of the reading, with the lines as the index."""
    cells = {key: text[names[0]] for key, names in reading.columns.items()}
    if reading.dialect.missing:
        for key in cells.keys() & {"effect_allele_frequency", "n"}:
            cells[key] = cells[key].mask(cells[key] == reading.dialect.missing, "")
    rows = {key: _numbers(cells[key], path, notes) for key in _NUMBERS if key in cells}
    rows |= _from_cases_and_controls(cells, path, notes) | _z_of_p(cells, path, notes)
    rows |= {key: _optional(cells[key], path, notes) for key in LIMITS if key in cells}
    if "chi_square" in cells:
        rows["z"] = np.sqrt(np.abs(_optional(cells["chi_square"], path, notes)))
    for index, (column, key) in enumerate(reading.other_p.items()):  # a later part may lack it
        p = _optional(text[column], path, Notes()) if column in text else np.full(len(text), np.nan)
        rows[f"other_p_{index}"] = (p if key == "p" else 10 ** -np.abs(p)).astype(np.float32)
    if "variant" in cells:
        name, fallback = cells["variant"], text[reading.columns["variant"][-1]]
        if (lacking := _is_missing(name)).any():
            name = name.mask(lacking, fallback.mask(_is_missing(fallback), ""))
        if "allele_index" in cells:  # nothing else tells a site's alleles apart
            name = name.where(cells["allele_index"] == "1", name + "_" + cells["allele_index"])
        rows["variant"] = _restored(name)
    if "gene_name" in cells:
        names = _restored(cells["gene_name"])
        rows["gene_name"] = names.mask(_is_missing(names) | (names == "-").to_numpy(bool))
    if "place" in cells:
        chromosome, position = (part.fillna("") for part in extracted(cells["place"], LOCUS))
        cells |= {"chromosome": chromosome, "base_pair_location": position}
    if {"chromosome", "base_pair_location"} <= cells.keys():
        rows["chromosome"] = _restored(cells["chromosome"]).astype("category")
        rows["position"] = _positions(cells["base_pair_location"], rows["chromosome"], path, notes)
    if reading.kind == "burden":
        rows |= _masks(cells)
    labels = cells.keys() & {"test", "trait", "gene", "block", "mask"}
    rows |= {key: _categories(cells[key]) for key in sorted(labels)}
    rows = _from_allele_counts(cells, rows.get("n"), path, notes) | rows
    if "failed" in cells:
        rows["failed"] = (cells["failed"].str.lower() == reading.dialect.failure).to_numpy(bool)
    table = pd.DataFrame(rows | _alleles(cells, reading), text.index, copy=False)
    if "minor_allele" in cells and {"maf", "effect_allele"} <= set(table):
        is_minor = (cells["minor_allele"] == table.effect_allele).to_numpy(bool)
        table["effect_allele_frequency"] = np.where(is_minor, table.maf, 1 - table.maf)
    return table


def _masks(cells: dict[str, pd.Series]) -> dict[str, pd.Series]:
    """Complete a burden test's gene and name, of which each program gives one."""
    if "mask" in cells:
        return {"variant": cells["block"] + "." + cells["mask"] + "." + cells["mask_frequency"]}
    # REGENIE's name is GENE.MASK, and either may hold dots.
    pairs = zip(cells["variant"], cells["effect_allele"], strict=True)
    genes = [name.removesuffix(f".{mask}") for name, mask in pairs]
    return {"block": _categories(pd.Series(genes, cells["variant"].index, TEXT))}


def _from_allele_counts(
    cells: dict[str, pd.Series], n: np.ndarray | None, path: Path, notes: Notes
) -> dict[str, np.ndarray]:
    """Return what these give of n and the effect allele's frequency."""
    columns = {}
    if "allele_number" in cells:
        columns["n"] = n = _numbers(cells["allele_number"], path, notes) / 2
    if "mean_dosage" in cells:
        columns["effect_allele_frequency"] = _numbers(cells["mean_dosage"], path, notes) / 2
    elif "allele_count" in cells and n is not None:
        count = _numbers(cells["allele_count"], path, notes)
        with np.errstate(divide="ignore", invalid="ignore"):
            columns["effect_allele_frequency"] = count / (2 * n)
    return columns


def _categories(text: pd.Series) -> pd.Series:
    return pd.Series(pa.array(text).dictionary_encode().to_pandas().array, text.index)


def _z_of_p(cells: dict[str, pd.Series], path: Path, notes: Notes) -> dict[str, np.ndarray]:
    """Logarithms come first, since they do not underflow. Some programs leave out their sign."""
    bases = {"neg_log_10_p_value": 1, "ln_p_value": np.log(10), "log_p_value": 1}
    key = next((key for key in bases if key in cells), None)
    z = z_of(np.abs(_numbers(cells[key], path, notes)) / bases[key]) if key else None
    if "p_value" in cells:
        from_p = z_of(_neg_log_10_p(cells["p_value"], path, notes))
        z = from_p if z is None else np.where(np.isnan(z), from_p, z)
    return {} if z is None else {"z_of_p": z}


def _from_cases_and_controls(
    cells: dict[str, pd.Series], path: Path, notes: Notes
) -> dict[str, np.ndarray]:
    """Return the groups' sizes; and n and the frequency, if the file has them only by group."""
    by_group = [cells[key] for key in ("case_frequency", "control_frequency") if key in cells]
    sizes = {key: _counts(cells[key], path, notes) for key in _GROUPS if key in cells}
    in_names = [re.search(r"_(\d+)$", str(column.name)) for column in by_group]  # as FRQ_A_500
    counts = [float(match[1]) for match in in_names if match]
    if len(sizes) < 2 and len(counts) == 2:
        sizes = {key: np.full(len(by_group[0]), n) for key, n in zip(_GROUPS, counts, strict=True)}
    total = sizes["cases"] + sizes["controls"] if len(sizes) == 2 else None
    columns = {key: size.astype(np.float32) for key, size in sizes.items()}  # exact to 16 million
    if total is not None and "n" not in cells:
        columns["n"] = total
    if len(by_group) == 2 and "effect_allele_frequency" not in cells:
        cases, controls = (_numbers(column, path, notes) for column in by_group)
        with np.errstate(invalid="ignore"):  # with no counts, the controls stand for everyone
            share = 0 if total is None else np.nan_to_num(sizes["cases"] / total)
        columns["effect_allele_frequency"] = controls + share * np.nan_to_num(cases - controls)
    return columns


def _counts(text: pd.Series, path: Path, notes: Notes) -> np.ndarray:
    """The correction needs no counts, so a column such as one of lists must not stop it."""
    try:
        return _numbers(text, path, notes)
    except InputError:
        example = text[~text.str.fullmatch(r"[0-9]*")].iloc[0]
        _warn_of_unreadable(path, text.name, repr(example[:60]), notes)
        return _numbers(text.where(text.str.fullmatch("[0-9]+"), ""), path, notes)


def _optional(text: pd.Series, path: Path, notes: Notes) -> np.ndarray:
    """A column that only confirms others must not stop the run."""
    try:
        return _numbers(text, path, notes)
    except InputError:
        _warn_of_unreadable(path, text.name, repr(text[~_is_missing(text)].iloc[0][:60]), notes)
        return np.full(len(text), np.nan)


def _positions(text: pd.Series, chromosome: pd.Series, path: Path, notes: Notes) -> np.ndarray:
    """Return -1 for a variant that is unplaced."""
    values = _numbers(text, path, notes)
    if (bad := ~np.isnan(values) & ~((values == values.round()) & (np.abs(values) < 1e15))).any():
        line = text.index[bad.argmax()]
        raise InputError(
            f"{path}, line {line}, column {text.name!r}: {text[line]!r} is not a position in base "
            f"pairs. Correct it, or name the right column with {column_option()} "
            "base_pair_location=NAME."
        )
    return np.where(np.isnan(values) | _is_missing(chromosome), -1, values).astype(np.int64)


def _alleles(cells: dict[str, pd.Series], reading: Reading) -> dict[str, pd.Series]:
    alleles = {key: cells[key] for key in ("effect_allele", "other_allele") if key in cells}
    if "alleles_in_name" in cells:
        other, effect = extracted(cells["alleles_in_name"], str(reading.dialect.alleles_in_name))
        alleles = {"effect_allele": effect, "other_allele": other}
    elif "allele_list" in cells:
        other, effect = extracted(cells["allele_list"], ALLELE_LIST)
        if effect.str.contains(r"[, ]").any():  # the dosage counts every alternative allele
            effect = effect.str.replace(r"""["', ]+""", ",", regex=True)
        alleles = {"effect_allele": effect.fillna(""), "other_allele": other.fillna("")}
    elif list(alleles) == ["effect_allele"] and {"ref", "alt"} <= cells.keys():
        ref, alt = cells["ref"], cells["alt"]
        other = ref.mask(cells["effect_allele"] == ref, alt)
        if reading.dialect.name == "PLINK 2" and (several := alt.str.contains(",")).any():
            other = other.mask(several, ref + "," + alt)  # for `sites.find_omitted_alleles`
        alleles["other_allele"] = other
    return {key: _upper_case_bases(_restored(text)) for key, text in alleles.items()}


def _restored(text: pd.Series) -> pd.Series:
    """The file may be a marginal.tsv.gz, in which a formula has an apostrophe in front."""
    return pd.Series(unescape_formulas(pa.array(text)), text.index, text.dtype, text.name)


def _upper_case_bases(text: pd.Series) -> pd.Series:
    if (cells := pa.array(text)).equals(pc.ascii_upper(cells)):
        return text
    # PLINK files may tell an allele D from an allele d.
    return text.mask(text.str.fullmatch("[acgt]+"), text.str.upper())


def _is_missing(text: pd.Series) -> np.ndarray:
    return text.isin(_SPELLINGS).to_numpy(bool)


def _numbers(text: pd.Series, path: Path, notes: Notes) -> np.ndarray:
    """What is not a number becomes NaN, with a warning."""
    with suppress(pa.ArrowInvalid):
        _cast(text[:_CELLS_TRIED])  # a cast that fails is slow
        return _cast(text)
    missing = _is_missing(text)
    try:
        return _cast(text.mask(missing))
    except pa.ArrowInvalid:
        column = Column(path, str(text.name), text.to_numpy(object), text.index.to_numpy())
    # Hail writes a list of one, if it was given a list of traits.
    plain = with_decimal_points(text.str.replace("\u2212", "-").str.strip("[]"), column)
    values = pd.to_numeric(plain.astype(object), errors="coerce").to_numpy(float, copy=True)
    unreadable = np.isnan(values) & ~missing
    first = int(unreadable.argmax())
    if unreadable.sum() > max(_MOST_UNREADABLE * len(text), 1):
        raise column.refuse(
            first,
            "is not a number, nor are many others. Correct them, or name the right column with "
            f"{column_option()}.",
        )
    if unreadable.any():
        example = f"{column.cells[first][:60]!r} in line {column.lines[first]}"
        _warn_of_unreadable(path, text.name, example, notes)
    return values


def _warn_of_unreadable(path: Path, column: str, example: str, notes: Notes) -> None:
    notes.warn(
        f"{path}, column {column!r}: cells that are not numbers are read as missing, such as "
        f"{example}.",
        kind=f"unreadable {path} {column}",
    )


def _cast(text: pd.Series) -> np.ndarray:
    return np.array(pc.cast(pa.array(text), pa.float64()).to_numpy(zero_copy_only=False))


def _neg_log_10_p(text: pd.Series, path: Path, notes: Notes) -> np.ndarray:
    """A p below the smallest double is read from its exponent. A p printed as 0 gives infinity."""
    p = _numbers(text, path, notes)
    if (impossible := (p < 0) | (p > 1.001)).any():
        line = text.index[impossible.argmax()]
        raise InputError(
            f"{path}, line {line}, column {text.name!r}: {text[line]!r} is not a p-value. If the "
            f"column holds logarithms, pass {column_option()} neg_log_10_p_value={text.name}."
        )
    with np.errstate(divide="ignore"):
        result = -np.log10(p)
        if (tiny := p < 1e-300).any():
            parts = (
                text[tiny].str.replace(",", ".").str.extract(r"(?i)([0-9.]+)(?:e([+-]?[0-9]+))?")
            )
            mantissa, exponent = parts.fillna("0").to_numpy(object).astype(float).T
            result[tiny] = -np.log10(mantissa) - exponent
    return np.maximum(result, 0)

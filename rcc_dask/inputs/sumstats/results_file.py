"""A results file, read, cleaned and checked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.delimited import Batch, Table, open_table
from rcc_dask.inputs.pieces import TEXT, SpilledTable, SpillFile
from rcc_dask.inputs.sumstats import analyses, checks, p_values, rows, sites
from rcc_dask.inputs.sumstats.column_option import column_option
from rcc_dask.inputs.sumstats.dialects import COMMON, plain, recognise
from rcc_dask.inputs.sumstats.reading import P_VALUES, Reading, choose_reading
from rcc_dask.limits import require_within
from rcc_dask.methods.completeness import evidence_of_a_cut
from rcc_dask.notes import Notes

_HEADER_NAMES = {name for names in COMMON.values() for name in names.split()}
_VCF_COLUMNS = ["#CHROM", "POS", "ID", "REF", "ALT"]
_VCF_KEYS = ["ES", "SE", "LP", "AF", "SS", "NC", "EZ", "SI"]
_BYTES_IN_MEMORY = 600_000_000  # of the rows; the rest are spilled
_MOST_THREADS = 4  # one stream of decompressed text feeds no more


@dataclass(frozen=True)
class Summary:
    # variant, beta and standard_error; and whichever the file gives of chromosome, position,
    # effect_allele, other_allele, effect_allele_frequency, maf, info, n, cases and controls.
    rows: SpilledTable
    reading: dict[str, Any]  # how the file was read
    left_out: dict[str, int]  # rows, by reason
    cut: str | None  # a sentence that says why the file seems to hold only hits
    advice: dict[str, str]  # on the columns that could supply what options may ask for

    @property
    def table(self) -> pd.DataFrame:
        return self.rows.take(np.arange(len(self.rows)), *self.rows.columns)


def read_summary(
    path: Path,
    mapped: Sequence[str],
    trait: str | None,
    notes: Notes,
    judge_cut: Callable[[str], object],
    *,
    must_have_trait: bool = True,
    scratch: Path | None = None,
) -> Summary:
    """`judge_cut` is called if the file seems to hold only hits, and may refuse it.

    The rows of a large file are spilled to a temporary file in the folder `scratch`.
    """
    file, reading = read_header(path, mapped, trait, notes, must_have_trait=must_have_trait)
    table, left_out = _read(file, reading, trait, scratch), {}

    def drop(reason: str, marked: np.ndarray, problem: str = "") -> None:
        left_out[reason] = int(marked.sum())
        if marked.all():
            raise InputError(f"{path}: all of its rows {problem}. Check the file, and the columns.")
        if marked.any() and problem:
            names = checks.named(table, marked)
            notes.warn(f"{path}: {marked.sum():,} rows are left out, as they {problem}: {names}.")
        table.drop(marked)

    if "test" in table:
        drop("of_another_test", analyses.of_another_test(table, path, notes))
    sites.place_and_name(table, path, notes)
    effect, se_source = rows.derive_effects(table)
    for key in filter(table.__contains__, ["trait", "gene"]):
        others = analyses.of_another_trait(table, key, reading.columns[key][0], trait, path, notes)
        if others is not None:
            drop("of_another_trait", others)
    if "failed" in table:
        drop("marked_as_failed", table.column("failed"), "are marked as unreliable")
    drop("without_an_effect", ~np.isfinite(table.column("beta")), "have no finite effect")
    drop(
        "without_a_standard_error",
        table.each(_lacks_standard_error, *checks.ESTIMATES),
        "have a standard error that is zero, negative, infinite or missing (the strongest hit may "
        "be among them)",
    )
    on_alleles = _advice_on_alleles(table, reading)
    on_traits = reading.unused.advice("trait", by_content=True)
    repeated, conflicting = sites.duplicates(table, path, on_alleles, on_traits)
    drop("duplicate", repeated, "repeat an earlier row")
    drop("conflicting", conflicting[~repeated], "give one variant different results")

    checked = _check_columns(table, reading, effect, se_source, path, notes)
    if cut := evidence_of_a_cut(p_values.abs_z_scores(table)):
        cut = f"{path} seems to have been cut at a p-value: {cut}."
        judge_cut(cut)
    if reading.asks_for_allele:  # last, since the answer is of no use if the file is refused anyway
        raise InputError(reading.asks_for_allele)
    described = _describe(reading, effect, se_source, path, notes) | checked
    advice = _warn_of_unrecognised_columns(table, reading, path, notes)
    table.remove("z", "z_of_p", "test", "trait", "gene", "failed")
    return Summary(table, described, left_out, cut, advice)


def _lacks_standard_error(piece: pd.DataFrame) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        se, z = piece.standard_error.to_numpy(), p_values.abs_z(piece)
    return ~((se > 0) & np.isfinite(se) & np.isfinite(z))


def is_in_z_units(reading: dict[str, Any]) -> bool:
    return not reading["columns"].keys() & {"beta", "odds_ratio", "standard_error"}


def read_header(
    path: Path,
    mapped: Sequence[str],
    trait: str | None,
    notes: Notes,
    *,
    must_have_trait: bool = True,
) -> tuple[Table, Reading]:
    def is_header(row: list[str]) -> bool:
        return len(_HEADER_NAMES.intersection(cell.lstrip("#").lower() for cell in row)) > 2

    file = replace(
        open_table(path, notes, is_header, start_only=True), names_may_start_with_hash=False
    )
    if _is_vcf(file):
        header = [*_VCF_COLUMNS, *_VCF_KEYS]
        return file, choose_reading(path, header, [[] for _ in header], mapped, trait, False)
    first = file.sampled(0)
    if len(file.first_row) == file.usual_width - 1 and len(set(first)) == len(first):
        are_features = recognise(list(map(plain, file.first_row))).of_features
        if are_features or all(map(str.isdecimal, first)) or first == file.sampled(1):
            file = file.with_row_names()
    sample = [file.sampled(column) for column in range(len(file.first_row))]
    return file, choose_reading(path, file.first_row, sample, mapped, trait, must_have_trait)


def _read(file: Table, reading: Reading, trait: str | None, scratch: Path | None) -> SpilledTable:
    if is_vcf := _is_vcf(file):
        names = [*_VCF_COLUMNS, "FORMAT", _vcf_sample(file, trait)]
    else:
        names = list({name: None for headers in reading.columns.values() for name in headers})

    def convert(batch: Batch) -> tuple[pd.DataFrame, Notes]:
        """Each batch has its own notes, so that their order does not depend on the threads."""
        text, notes = batch.frame(names), Notes()
        text = _with_format_fields(text, names[-1]) if is_vcf else text
        return rows.convert(text, reading, file.path, notes), notes

    table = SpilledTable(SpillFile(scratch, _BYTES_IN_MEMORY))
    columns = [file.first_row.index(name) for name in names]
    for piece, notes in file.map_batches(columns, convert, min(pa.cpu_count(), _MOST_THREADS)):
        file.notes.add(*notes.messages)
        table.append(piece)
    if not len(table):
        raise InputError(f"{file.path} has a header but no rows. Check that it is whole.")
    require_within(len(table), "variants", file.path, "Check the file.")
    return table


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


def _describe(
    reading: Reading, effect: str, se_source: str | None, path: Path, notes: Notes
) -> dict[str, Any]:
    unused = {"beta", "odds_ratio", "z", "standard_error"} - {effect, se_source}
    shown = {"place": "base_pair_location", "log_p_value": "p_value"}
    shown |= {
        key: key for key in [*COMMON, "case_frequency", "control_frequency"] if key not in unused
    }
    columns = {shown[key]: names[0] for key, names in reading.columns.items() if key in shown}
    allele = columns.get("effect_allele")
    if "alleles_in_name" in reading.columns and not allele:
        allele = "the last allele in the variant's name"
    if effect == "z" and not se_source:
        notes.warn(
            f"{path} gives z but no effect size, so beta and the intervals are in units of z."
        )
    elif se_source != "standard_error":
        source = "z" if se_source == "z" else "p"
        notes.remark(f"{path}: the standard errors are worked out from the effects and {source}.")
    described = {"format": reading.dialect.name, "effect_allele": allele, "columns": columns}
    return described | {"of_features": reading.dialect.of_features}


def _check_columns(
    table: SpilledTable,
    reading: Reading,
    effect: str,
    se_source: str | None,
    path: Path,
    notes: Notes,
) -> dict[str, Any]:
    """Check each column against the others. Return what that adds to the record."""
    names = {key: headers[0] for key, headers in reading.columns.items()}
    checks.require_frequencies(table, path)
    if effect == "beta":
        checks.refuse_ratios(table.column("beta"), names["beta"], path)
    if effect != "z" and se_source != "standard_error":
        sizes = p_values.abs_z_scores(table)
        checks.require_an_effect(table.column("beta"), sizes, names[effect], path)
    if effect != "z" and "z" in table:
        # A column T may hold a score. Where there is a p, that checks the size.
        checks.compare_with_z(table, names["z"], path, by_sign_alone="z_of_p" in table)
    is_n_guessed = "n" in names and "n" not in reading.given and not reading.dialect.of_features
    if is_n_guessed and (reason := checks.evidence_against_n(table, effect == "odds_ratio")):
        table.remove("n")
        del reading.columns["n"]
        notes.warn(
            f"{path}, column {names['n']!r}: it is not taken for the number of people, since "
            f"{reason}. If it is that, pass {column_option()} "
            f"n={names['n']}.{reading.unused.advice('n')}"
        )
    logarithms = {"log_p_value", "neg_log_10_p_value"} & names.keys()
    if "log_p_value" in names or (logarithms and se_source != "p_value" and "p_value" not in names):
        p_values.infer_log_base(table, se_source != "p_value", names[min(logarithms)], path, notes)
    if "z_of_p" not in table or se_source == "p_value":
        return {}
    if df := p_values.students_df(table):
        notes.remark(
            f"{path}: p is from Student's t with {df:g} degrees of freedom, which is used."
        )
    # A column that the user named may be the wrong one, and p would then hide that.
    is_trusted = reading.dialect.has_non_wald_p
    if not is_trusted or reading.given & {"beta", "odds_ratio", "standard_error", *P_VALUES}:
        p_values.compare_with_p(table, df, path, Notes() if is_trusted else notes)
    changed = p_values.match_standard_errors_to_p(table, df, path, notes) if is_trusted else 0
    return {"degrees_of_freedom": df, "standard_errors_from_p": changed}


def _advice_on_alleles(table: SpilledTable, reading: Reading) -> str:
    is_lacking = "effect_allele" in table and "other_allele" not in {*table.columns, *reading.given}
    return reading.unused.advice("other_allele") if is_lacking else ""


def _warn_of_unrecognised_columns(
    table: SpilledTable, reading: Reading, path: Path, notes: Notes
) -> dict[str, str]:
    """Warn of what an unused column may hold. Return the advice for what options may ask for."""
    advice, has = reading.unused.advice, {*table.columns, *reading.given}
    if reading.dialect.of_features:
        return {}
    half = reading.columns.keys() & {"chromosome", "base_pair_location"}
    place = advice(*sorted({"chromosome", "base_pair_location"} - half))
    if half == {"base_pair_location"}:
        place = (
            advice("chromosome", by_content=True)
            or f" Name its column with {column_option()} chromosome=NAME."
        )
    has_ids = "variant" in reading.columns or "variant" in reading.given
    lacking = {
        "the other allele": _advice_on_alleles(table, reading),
        "the allele's frequency, so --min-maf leaves nothing out": (
            advice(*checks.FREQUENCIES) if has.isdisjoint(checks.FREQUENCIES) else ""
        ),
        "the number of people": "" if "n" in has else advice("n"),
        "the variants' names": "" if has_ids else advice("variant"),
    }
    for what, sentence in lacking.items():
        if sentence:
            notes.warn(f"{path}: no column was recognised for {what}.{sentence}")
    by_key = {key: advice(key, by_content=True) for key in ("n", "info", "effect_allele_frequency")}
    return by_key | {"position": "" if "position" in has else place}

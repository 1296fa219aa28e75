"""A results file, read, cleaned and checked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError
from rcc_dask.inputs.pieces import SpilledTable
from rcc_dask.inputs.sumstats import analyses, checks, containers, effects, p_values, qtl, sites
from rcc_dask.inputs.sumstats.column_option import column_option
from rcc_dask.inputs.sumstats.dialects import COMMON, LIMITS
from rcc_dask.inputs.sumstats.reading import P_VALUES, Reading, Request
from rcc_dask.inputs.sumstats.scales import confirmed_scale
from rcc_dask.methods.completeness import evidence_of_a_cut
from rcc_dask.methods.interface import FEW_DF
from rcc_dask.notes import Notes


@dataclass(frozen=True)
class Summary:
    # variant, beta and standard_error; and whichever the file gives of chromosome, position,
    # effect_allele, other_allele, effect_allele_frequency, maf, info, n, cases and controls.
    # In a QTL scan or a table of burden tests, `block` has each row's gene.
    rows: SpilledTable
    reading: dict[str, Any]  # how the file was read
    left_out: dict[str, int]  # rows, by reason
    cut: str | None  # a sentence that says why the file seems to hold only hits
    advice: dict[str, str]  # on the columns that could supply what options may ask for

    @property
    def table(self) -> pd.DataFrame:
        return self.rows.take(np.arange(len(self.rows)), *self.rows.columns)


def read_summary(
    path: Path | Sequence[Path],
    mapped: Sequence[str],
    trait: str | None,
    notes: Notes,
    judge_cut: Callable[[str], object],
    *,
    must_have_trait: bool = True,
    test: str | None = None,
    is_qtl: bool = False,
    scratch: Path | None = None,
) -> Summary:
    """`judge_cut` is called if the file seems to hold only hits, and may refuse it.

    Several paths are the parts of one study. The rows of a large one are spilled to a temporary
    file in the folder `scratch`.
    """
    paths = [path] if isinstance(path, Path) else path
    request = Request(mapped, trait, test, is_qtl, must_have_trait)
    header, path = containers.read_header(paths, request, notes), containers.name_of(paths)
    reading, table, left_out = header.reading, containers.read_rows(header, trait, scratch), {}

    def drop(reason: str, marked: np.ndarray, problem: str = "") -> None:
        left_out[reason] = int(marked.sum())
        if marked.all():
            raise InputError(f"{path}: all of its rows {problem}. Check the file, and the columns.")
        if marked.any() and problem:
            names = checks.named(table, marked, all_hits=True)
            notes.warn(f"{path}: {marked.sum():,} rows are left out, as they {problem}: {names}.")
        table.drop(marked)

    if "test" in table:
        test = analyses.choose_test(table, test, trait, path, notes)
        drop("of_another_test", table.each(lambda piece: piece.test != test, "test"))
    if "mask" in table:
        drop("of_another_test", table.each(lambda piece: piece["mask"] == "Cauchy", "mask"))
    if reading.dialect.name == "PLINK 2" and "other_allele" in table:
        sites.find_omitted_alleles(table, path, notes)
    sites.place_and_name(table, path, notes)
    df = qtl.standard_errors_from_r2(table, path, notes) if "r_squared" in table else None
    names = {key: headers[0] for key, headers in reading.columns.items()}
    effect, se_source = effects.derive_effects(table, names, path, notes)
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
    if "block" in table:
        drop("without_a_gene", qtl.lack_a_gene(table), "name no gene")
        qtl.number_genes(table)
    on_alleles = _advice_on_alleles(table, reading)
    on_traits = reading.unused.advice("trait", by_content=True)
    repeated, conflicting = sites.duplicates(table, path, on_alleles, on_traits)
    drop("duplicate", repeated, "" if reading.dialect.repeats_rows else "repeat an earlier row")
    drop("conflicting", conflicting[~repeated], "give one variant different results")

    checked = _check_columns(table, reading, effect, se_source, path, notes)
    for index, (name, key) in enumerate(reading.other_p.items()):
        p_values.compare_with_other_p(table, f"other_p_{index}", name, key, path, notes)
        table.remove(f"other_p_{index}")
    if cut := evidence_of_a_cut(p_values.abs_z_scores(table)):
        cut = f"{path} seems to have been cut at a p-value: {cut}."
    if is_qtl:
        cut = qtl.evidence_of_top_variants(table, path) or cut
    if cut:
        judge_cut(cut)
    elif is_qtl:
        qtl.warn_of_selected_genes(table, path, notes)
    if reading.asks_for_allele:  # last, since the answer is of no use if the file is refused anyway
        raise InputError(reading.asks_for_allele)
    described = _describe(reading, effect, se_source, path, notes) | checked
    described |= {"test": test, "kind": reading.kind} | ({"degrees_of_freedom": df} if df else {})
    described["effect_scale"] = confirmed_scale(reading.effect_scale, table, effect)
    advice = _warn_of_unrecognised_columns(table, reading, path, notes)
    table.remove("z", "z_of_p", "test", "trait", "gene", "failed", "mask", "r_squared", "part")
    return Summary(table, described, left_out, cut, advice)


def _lacks_standard_error(piece: pd.DataFrame) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        se, z = piece.standard_error.to_numpy(), p_values.abs_z(piece)
    return ~((se > 0) & np.isfinite(se) & np.isfinite(z))


def is_in_z_units(reading: dict[str, Any]) -> bool:
    return not reading["columns"].keys() & {"beta", "odds_ratio", "standard_error"}


def _describe(
    reading: Reading, effect: str, se_source: str | None, path: Path, notes: Notes
) -> dict[str, Any]:
    used = {effect, se_source, *LIMITS * (se_source == "limits")}
    used |= {"standard_error"} if se_source == "ratio_standard_error" else set()
    unused = {"beta", "odds_ratio", "z", "standard_error", *LIMITS} - used
    shown = {"place": "base_pair_location", "log_p_value": "p_value", "block": "gene"}
    shown |= {
        key: key for key in [*COMMON, "case_frequency", "control_frequency"] if key not in unused
    }
    columns = {shown[key]: names[0] for key, names in reading.columns.items() if key in shown}
    allele = columns.get("effect_allele")
    if "alleles_in_name" in reading.columns and not allele:
        allele = "the last allele in the variant's name"
    if "allele_list" in reading.columns:
        allele = f"the second allele in {reading.columns['allele_list'][0]}"
    if reading.kind == "qtl" or (reading.kind == "variants" and reading.dialect.lacks_alleles):
        qtl.note_effect_allele(reading, path, notes)
    if effect == "z" and not se_source:
        notes.warn(
            f"{path} gives z but no effect size, so beta and the intervals are in units of z."
            + reading.unused.advice("beta", "odds_ratio", by_content=True)
        )
    elif se_source in ("z", "p_value"):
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
    if se_source in ("z", "p_value"):
        sizes = p_values.abs_z_scores(table)
        checks.require_an_effect(table.column("beta"), sizes, names[effect], path)
    if effect != "z" and "z" in table:
        # A column T may hold a score. Where there is a p, that checks the size.
        name = names.get("z") or names["chi_square"]
        checks.compare_with_z(table, name, path, by_sign_alone="z_of_p" in table)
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
    if df := p_values.students_df(table, qtl.MANY_DF if reading.kind == "qtl" else FEW_DF):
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
    if reading.dialect.of_features or reading.dialect.is_fixed or reading.kind == "burden":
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

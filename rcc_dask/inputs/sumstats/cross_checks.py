"""Whether each column that was read means what its name says, and what may have been missed."""

from pathlib import Path
from typing import Any

from rcc_dask.inputs.pieces import SpilledTable
from rcc_dask.inputs.sumstats import checks, p_values
from rcc_dask.inputs.sumstats.column_option import column_option
from rcc_dask.inputs.sumstats.reading import P_VALUES, Reading
from rcc_dask.notes import Notes


def check_columns(
    table: SpilledTable, reading: Reading, effect: str, spread: str | None, path: Path, notes: Notes
) -> dict[str, Any]:
    """Check each column against the others. Return what that adds to the record."""
    names = {key: headers[0] for key, headers in reading.columns.items()}
    checks.require_frequencies(table, path)
    if effect == "beta":
        checks.refuse_ratios(table.column("beta"), names["beta"], path)
    if effect != "z" and spread != "standard_error":
        sizes = p_values.sizes_of_z(table)
        checks.require_an_effect(table.column("beta"), sizes, names[effect], path)
    if effect != "z" and "z" in table:
        # A column T may hold a score. Where there is a p, that checks the size.
        checks.compare_with_z(table, names["z"], path, by_sign_alone="z_of_p" in table)
    is_n_doubtful = "n" in names and "n" not in reading.given and not reading.dialect.of_features
    if is_n_doubtful and (reason := checks.doubt_about_n(table, effect == "odds_ratio")):
        table.remove("n")
        del reading.columns["n"]
        notes.warn(
            f"{path}, column {names['n']!r}: it is not taken for the number of people, since "
            f"{reason}. If it is that, pass {column_option()} "
            f"n={names['n']}.{reading.unused.advice('n')}"
        )
    logarithms = {"log_p_value", "neg_log_10_p_value"} & names.keys()
    if "log_p_value" in names or (logarithms and spread != "p_value" and "p_value" not in names):
        p_values.settle_base(table, spread != "p_value", names[min(logarithms)], path, notes)
    if "z_of_p" not in table or spread == "p_value":
        return {}
    if df := p_values.students_df(table):
        notes.remark(
            f"{path}: p is from Student's t with {df:g} degrees of freedom, which is used."
        )
    # A column that the user named may be the wrong one, and p would then hide that.
    is_trusted = reading.dialect.has_own_test
    if not is_trusted or reading.given & {"beta", "odds_ratio", "standard_error", *P_VALUES}:
        p_values.compare_with_p(table, df, path, Notes() if is_trusted else notes)
    changed = p_values.adopt_own_test(table, df, path, notes) if is_trusted else 0
    return {"degrees_of_freedom": df, "standard_errors_from_p": changed}


def advice_on_alleles(table: SpilledTable, reading: Reading) -> str:
    is_lacking = "effect_allele" in table and "other_allele" not in {*table.columns, *reading.given}
    return reading.unused.advice("other_allele") if is_lacking else ""


def name_what_is_lacking(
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
        "the other allele": advice_on_alleles(table, reading),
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

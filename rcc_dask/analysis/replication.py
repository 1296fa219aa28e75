"""Planning a replication study, and evaluating a completed one."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from rcc_dask import records
from rcc_dask.analysis.correction import Corrector
from rcc_dask.analysis.sample_sizes import effective_size, given_for_discovery, sample_sizes
from rcc_dask.analysis.units import units_warnings
from rcc_dask.inputs.sumstats.alignment import (
    Alignment,
    as_words,
    cautions,
    evidence_against_frequencies,
    has,
    settled,
)
from rcc_dask.inputs.sumstats.replication_file import Replication
from rcc_dask.methods.prediction import QUANTILE_LEVELS, Forecast
from rcc_dask.methods.two_stage import with_replication
from rcc_dask.options import Options
from rcc_dask.ranking.leads import scores_of, signs_of

_SHOWN = ["rank", "variant", "effect_allele", "other_allele", "beta", "standard_error", "estimate"]
REQUESTED = "variants asked for"  # a group in the totals
_TOPS = (10, 100)
_NO_INTERVAL = ("umvcue", "mse_minimizer")


def are_hits(table: pd.DataFrame, cutoff: float, rank_by: str) -> np.ndarray:
    return scores_of(table.z.to_numpy(), rank_by) >= cutoff


def follow_up(
    table: pd.DataFrame,
    corrector: Corrector,
    cutoff: float,
    options: Options,
    second_study: Replication | None,
    findings: dict[str, Any],
) -> dict[str, pd.DataFrame]:
    """Return the tables that the options add or enlarge, and put their totals in `findings`."""
    results = {}
    if not options.plans_replication and not second_study:
        return {}
    corrected = {name: column.to_numpy() for name, column in table.items()}
    predictions = forecasts(
        table, corrector.truths(QUANTILE_LEVELS, corrected, options.level), options
    )
    groups = {"hits": are_hits(table, cutoff, options.rank_by)}
    groups |= {f"top {k}": table["rank"].to_numpy() <= k for k in _TOPS if k <= len(table)}
    if "independent" in table and not table.independent[groups["hits"]].all():
        groups["independent hits"] = groups["hits"] & table.independent.to_numpy(bool)
    if options.plans_replication:
        results["intervals.tsv"] = extended = with_power(table, predictions, options)
        findings["replication_plan"] = totals(extended, groups)
    if second_study:
        second_study = records.select(second_study, corrector.prepared.leads)
        results["replication.tsv"] = judge(
            table, predictions, second_study, groups, cutoff, options, findings
        )
    return results


def judge(
    table: pd.DataFrame,
    predictions: dict[str, Forecast],
    second_study: Replication,
    groups: dict[str, np.ndarray],
    cutoff: float,
    options: Options,
    findings: dict[str, Any],
) -> pd.DataFrame:
    """Return replication.tsv, and add to `findings`. `second_study` is for the table's rows."""
    warnings = findings["warnings"]
    second_study = _settled(table, second_study, warnings)
    judged = _compared(table, predictions, second_study, cutoff, options.level)
    findings["replication"] = rows = totals(judged, groups)
    if judged.replication_beta.isna().all():
        lacking = REQUESTED if REQUESTED in groups else "leads"
        warnings.append(f"the replication has none of the {lacking}.")
    subject, is_named = next(iter(groups.items()))
    names = table.variant[is_named]
    if options.qtl:
        judged.insert(1, "block", table.block)
        names = names + " for " + table.block[is_named].astype(str)
    warnings += cautions(names, second_study.alignment[is_named], subject, "the replication")
    is_hit = are_hits(table, cutoff, options.rank_by)
    discovery_n = given_for_discovery(vars(options)).get("n")
    warnings += units_warnings(table, second_study, is_hit, discovery_n)
    warnings += _mismatch_warnings(rows, options.level)
    return judged.assign(alignment=as_words(second_study.alignment))


def _settled(table: pd.DataFrame, second_study: Replication, warnings: list[str]) -> Replication:
    """Finish the alignment, now that the first study's frequencies are known."""
    ours = table.effect_allele_frequency.to_numpy(float, na_value=np.nan)
    before, theirs = second_study.alignment, second_study.frequency
    if evidence := evidence_against_frequencies(before, ours, theirs):
        warnings.append(f"in the replication, {evidence}")
        theirs = np.full_like(theirs, np.nan)
    alignment = settled(before, ours, theirs)
    kept = np.where(has(alignment, Alignment.LEFT_OUT), np.nan, 1)
    sign = np.where(has(alignment ^ before, Alignment.SWAPPED), -1, 1)
    return replace(
        second_study,
        beta=second_study.beta * sign * kept,
        standard_error=second_study.standard_error * kept,
        alignment=alignment,
    )


def forecasts(table: pd.DataFrame, truths: np.ndarray, options: Options) -> dict[str, Forecast]:
    """By the prefix of their columns: from the corrected effects, and from the naive ones."""
    beta = table.beta.to_numpy()
    both = {"": truths, "naive_": beta[None]}
    signs = signs_of(beta, options.rank_by)
    return {
        key: Forecast(effects, signs, options.replication_alpha) for key, effects in both.items()
    }


def with_power(
    table: pd.DataFrame, predictions: dict[str, Forecast], options: Options
) -> pd.DataFrame:
    """In a study like the first, the standard error is proportional to 1 / sqrt(n).

    With another share of cases, it goes by the effective size.
    """
    first = sample_sizes(table, given_for_discovery(vars(options)))
    if (cases := options.replication_cases) and (controls := options.replication_controls):
        people = cases + controls
        # The people who, at the planned share of cases, would have the first study's power.
        n = people * effective_size(first.cases, first.controls) / effective_size(cases, controls)
    else:
        assert options.replication_n
        people, n = options.replication_n, first.n
    se_of_one, columns = table.standard_error.to_numpy() * np.sqrt(n.to_numpy()), {}
    for prefix, forecast in predictions.items():
        se = se_of_one / np.sqrt(people)
        columns[f"{prefix}replication_power"] = forecast.power(se)
        columns[f"{prefix}n_for_80_percent_power"] = forecast.people_needed(se_of_one)
    return table.assign(**columns)


def _compared(
    table: pd.DataFrame,
    predictions: dict[str, Forecast],
    second_study: Replication,
    cutoff: float,
    level: float,
) -> pd.DataFrame:
    """Variants that the second study lacks keep their rows."""
    beta, se = second_study.beta, second_study.standard_error
    is_matched = ~np.isnan(beta)
    columns: dict[str, Any] = {"replication_beta": beta, "replication_standard_error": se}
    columns["replicated"] = _known(predictions[""].replicated(beta, se), is_matched)
    for prefix, forecast in predictions.items():
        # The naive estimate's sampling error belongs in its prediction interval.
        spread = np.hypot(se, table.standard_error.to_numpy()) if prefix else se
        lower, upper = forecast.interval(spread, level)
        inside = _known((lower <= beta) & (beta <= upper), ~np.isnan(lower + beta))
        columns[f"{prefix}replication_power"] = forecast.power(se)
        columns |= {f"{prefix}prediction_lower": lower, f"{prefix}prediction_upper": upper}
        columns[f"{prefix}in_prediction_interval"] = inside
    result, both = table[_SHOWN].assign(**columns), table[is_matched]
    if not is_matched.any():
        return result
    combined = with_replication(
        both.beta, both.standard_error, beta[is_matched], se[is_matched], cutoff=cutoff, level=level
    )
    for name, values in combined.items():
        for ending, column in zip(["", "_lower", "_upper"], values, strict=True):
            if not (ending and name in _NO_INTERVAL):
                result[name + ending] = pd.Series(column, both.index)
    return result


def _known(marks: np.ndarray, is_known: np.ndarray) -> pd.arrays.BooleanArray:
    return pd.arrays.BooleanArray(marks, ~is_known)


def totals(table: pd.DataFrame, groups: dict[str, np.ndarray]) -> list[dict[str, Any]]:
    """Add up, over each group, the rows that have a prediction."""
    sums = {"replication_power": "expected", "naive_replication_power": "naive_expected"}
    sums |= {name: name for name in table.filter(regex="^replicated$|in_prediction_interval$")}
    rows = []
    for name, inside in groups.items():
        if len(predicted := table[inside & table.replication_power.notna()]):
            row = {
                "leads": name,
                "count": len(predicted),
                "left_out": int(inside.sum()) - len(predicted),
            }
            rows.append(
                row
                | {key: np.array(predicted[column].sum()).item() for column, key in sums.items()}
            )
    return rows


def _mismatch_warnings(rows: list[dict[str, Any]], level: float) -> list[str]:
    for row in rows:
        # Allow 5% for the intervals' undercoverage.
        if special.bdtr(row["in_prediction_interval"], row["count"], 0.95 * level) < 1e-3:
            return [
                f"only {row['in_prediction_interval']} of {row['count']} replication estimates "
                f"({row['leads']}) are in their prediction intervals. The two studies may differ "
                "in units, effect alleles, ancestry or the trait's definition."
            ]
    return []

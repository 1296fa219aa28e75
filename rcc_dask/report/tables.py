"""The result tables: their columns and how they are written."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute
from isal import igzip

from rcc_dask.models import t_distribution
from rcc_dask.models.design import Design
from rcc_dask.models.full_fit import FullFits
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.models.rarity import too_rare_among_cases

INTERVAL_COLUMNS = [
    *("rank", "block", "variant", "chromosome", "base_pair_location"),
    *("effect_allele", "other_allele", "effect_allele_frequency", "n"),
    *("beta", "standard_error", "z", "neg_log_10_p_value", "naive_lower", "naive_upper"),
    *("estimate", "lower", "upper", "method", "level"),
]
CORRECTED = ["estimate", "lower", "upper"]
_OPTIONAL_COLUMNS = [
    *("contrast", "cases", "fit", "too_rare_among_cases", "score_z", "odds_ratio"),
    *("selection_z", "bootstrap_standard_error"),
]
_COMPARISON_COLUMNS = [
    *("rank", "variant", "method", *CORRECTED, "bootstrap_standard_error"),
    *("block", "effect_allele", "beta", "standard_error", "level"),
]
_FORMULA = r'^[\s"]*([=@]|[-+].*[^0-9.])'  # an allele "-" and an id "-5" are harmless
# GWAS-SSF fixes the order of the first eight.
MARGINAL_COLUMNS = [
    *("chromosome", "base_pair_location", "effect_allele", "other_allele"),
    *("beta", "standard_error", "effect_allele_frequency", "neg_log_10_p_value"),
    *("rsid", "variant_id", "n"),
]


def plain_results(variants: pd.DataFrame, fit: Marginal, design: Design) -> pd.DataFrame:
    if "effect_allele" in variants:
        variants = variants.assign(effect_allele_frequency=fit.mean / 2)
    variants = variants.rename(columns={"position": "base_pair_location"})
    return with_estimates(
        variants.assign(n=len(design.people)), fit.beta, fit.standard_error, design.residual_df
    )


def with_estimates(
    table: pd.DataFrame, beta: np.ndarray, se: np.ndarray, df: float
) -> pd.DataFrame:
    p = t_distribution.neg_log_10_p(beta / se, df)
    return table.assign(beta=beta, standard_error=se, z=beta / se, neg_log_10_p_value=p)


def lead_results(
    variants: pd.DataFrame, fit: Marginal, full_fits: FullFits, design: Design
) -> pd.DataFrame:
    """As `plain_results`, but a logistic model's score test makes way for its full fit."""
    table = plain_results(variants, fit, design)
    if design.cases is None:
        return table
    return with_estimates(
        table, full_fits.beta, full_fits.standard_error, design.residual_df
    ).assign(
        cases=design.cases.sum(),
        fit=np.where(full_fits.firth, "firth", "logistic"),
        too_rare_among_cases=too_rare_among_cases(design, fit.mean),
        score_z=table.z,
        odds_ratio=np.exp(full_fits.beta),
    )


def interval_table(
    leads: pd.DataFrame,
    corrected: Mapping[str, np.ndarray],
    *,
    df: float,
    method: str,
    level: float,
    scale: str,
) -> pd.DataFrame:
    """Join the corrected columns to the leads' plain results, which name their blocks."""
    beta, se = leads.beta.to_numpy(), leads.standard_error.to_numpy()
    margin = t_distribution.half_width(se, df, level)
    table = leads.assign(
        rank=np.arange(1, len(leads) + 1),
        naive_lower=beta - margin,
        naive_upper=beta + margin,
        **corrected,
        method=method,
        level=level,
    )
    table = table.reindex(
        columns=[*INTERVAL_COLUMNS, *table.columns.intersection(_OPTIONAL_COLUMNS)]
    )
    if "odds_ratio" in leads:
        with np.errstate(over="ignore"):
            for name in ("naive_lower", "naive_upper", *CORRECTED):
                table[f"odds_ratio_{name}"] = np.exp(table[name])
    if scale == "statistic":
        table = table.assign(**{f"z_{name}": table[name] / se for name in CORRECTED})
    return table


def comparison_table(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Put the methods' interval tables rank by rank, without the rows that have no result."""
    own = [table[table.estimate.notna()].reindex(columns=_COMPARISON_COLUMNS) for table in tables]
    return pd.concat([table for table in own if len(table)] or own).sort_values(
        "rank", kind="stable"
    )


def as_text(table: pd.DataFrame) -> str:
    texts = table.select_dtypes(exclude=["number", "bool", "boolean"]).dropna(axis=1, how="all")
    safe = {
        name: _defused(pa.array(column.astype("string[pyarrow]"))).to_numpy(zero_copy_only=False)
        for name, column in texts.items()
    }
    return table.assign(**safe).to_csv(sep="\t", index=False, na_rep="NA", float_format="%.10g")


def marginal_piece(results: pd.DataFrame, *, header: bool) -> bytes:
    """Return rows of the marginal table as a gzip member; members join end to end."""
    ids = results.variant.astype("string[pyarrow]").str.replace(r"[\t\r\n]", " ", regex=True)
    table = results.assign(variant_id=ids, rsid=ids.where(ids.str.fullmatch("rs[0-9]+")))
    table = pa.Table.from_pandas(table.reindex(columns=MARGINAL_COLUMNS), preserve_index=False)
    text = pa.compute.binary_join_element_wise(*map(_as_text, table.columns), "\t")
    lines = ["\t".join(MARGINAL_COLUMNS)] * header + text.to_pylist()
    return igzip.compress("\n".join([*lines, ""]).encode(), compresslevel=1, mtime=0)


def _as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    text = column.cast(pa.string())
    is_number = pa.types.is_floating(column.type) or pa.types.is_integer(column.type)
    return (text if is_number else _defused(text)).fill_null("NA")


def _defused(text: pa.Array) -> pa.Array:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return pa.compute.replace_substring_regex(text, _FORMULA, r"'\0")

"""The result tables: their columns and how they are written."""

import gzip
from typing import BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute

from rcc_dask.models import t_distribution
from rcc_dask.models.design import Design
from rcc_dask.models.marginal import Marginal
from rcc_dask.ranking.pivot import Corrected

INTERVAL_COLUMNS = [
    *("rank", "block", "variant", "chromosome", "base_pair_location"),
    *("effect_allele", "other_allele", "effect_allele_frequency", "n"),
    *("beta", "standard_error", "z", "neg_log_10_p_value", "naive_lower", "naive_upper"),
    *("estimate", "lower", "upper", "method", "level"),
]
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


def interval_table(
    leads: pd.DataFrame, corrected: Corrected, *, df: float, method: str, level: float, scale: str
) -> pd.DataFrame:
    """Complete the leads' plain results, which are in rank order and name their blocks."""
    margin = t_distribution.half_width(leads.standard_error.to_numpy(), df, level)
    table = leads.assign(
        rank=np.arange(1, len(leads) + 1),
        naive_lower=leads.beta - margin,
        naive_upper=leads.beta + margin,
        **corrected._asdict(),
        method=method,
        level=level,
    ).reindex(columns=INTERVAL_COLUMNS)
    if "contrast" in leads:
        table["contrast"] = leads.contrast
    if scale == "statistic":
        table = table.assign(
            **{f"z_{c}": table[c] / table.standard_error for c in corrected._fields}
        )
    return table


def write_intervals(table: pd.DataFrame, stream: BinaryIO) -> None:
    table.to_csv(stream, sep="\t", index=False, na_rep="NA", float_format="%.10g")


def marginal_piece(results: pd.DataFrame, *, header: bool) -> bytes:
    """Return rows of the marginal table as a gzip member; members join end to end."""
    ids = results.variant.astype("string[pyarrow]")
    table = results.assign(variant_id=ids, rsid=ids.where(ids.str.fullmatch("rs[0-9]+")))
    table = pa.Table.from_pandas(table.reindex(columns=MARGINAL_COLUMNS), preserve_index=False)
    text = pa.compute.binary_join_element_wise(*map(_as_text, table.columns), "\t")
    lines = ["\t".join(MARGINAL_COLUMNS)] * header + text.to_pylist()
    return gzip.compress("\n".join([*lines, ""]).encode(), compresslevel=2, mtime=0)


def _as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    return column.cast(pa.string()).fill_null("NA")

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
    z = fit.beta / fit.standard_error
    return variants.assign(
        effect_allele_frequency=fit.mean / 2,
        n=len(design.people),
        beta=fit.beta,
        standard_error=fit.standard_error,
        z=z,
        neg_log_10_p_value=t_distribution.neg_log_10_p(z, design.residual_df),
    )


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
    )[INTERVAL_COLUMNS]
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
    table = pa.Table.from_pandas(table[MARGINAL_COLUMNS], preserve_index=False)
    text = pa.compute.binary_join_element_wise(*map(_as_text, table.columns), "\t")
    lines = ["\t".join(MARGINAL_COLUMNS)] * header + text.to_pylist()
    return gzip.compress("\n".join([*lines, ""]).encode(), compresslevel=2, mtime=0)


def _as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    return column.cast(pa.string()).fill_null("NA")

"""From the leads' marginal results and their corrections to the result tables."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from rcc_dask.analysis.columns import CORRECTED, INTERVAL_COLUMNS
from rcc_dask.effect_scales import RATIO_COLUMNS, ratio_among, ratio_columns
from rcc_dask.models import t_distribution
from rcc_dask.models.table import MODELS

_OPTIONAL_COLUMNS = [
    *("contrast", "cases", "controls", *RATIO_COLUMNS.values()),
    *("selection_z", "bootstrap_standard_error", "gene"),
]
_COMPARISON_COLUMNS = [
    *("rank", "variant", "method", *CORRECTED, "bootstrap_standard_error"),
    *("block", "effect_allele", "beta", "standard_error", "level"),
]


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
    table = leads.rename(columns={"gene_name": "gene"}).assign(
        rank=np.arange(1, len(leads) + 1),
        naive_lower=beta - margin,
        naive_upper=beta + margin,
        **corrected,
        method=method,
        level=level,
    )
    optional = _OPTIONAL_COLUMNS + [name for model in MODELS.values() for name in model.columns]
    table = table.reindex(columns=[*INTERVAL_COLUMNS, *table.columns.intersection(optional)])
    if ratio := ratio_among(leads):
        with np.errstate(over="ignore"):
            for name, exponential in ratio_columns(ratio).items():
                table[exponential] = np.exp(table[name])
    if scale == "statistic":
        table = table.assign(**{f"z_{name}": table[name] / se for name in CORRECTED})
    return table


def comparison_table(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Put the methods' interval tables rank by rank, without the rows that have no result."""
    parts = [table[table.estimate.notna()].reindex(columns=_COMPARISON_COLUMNS) for table in tables]
    nonempty = [part for part in parts if len(part)]
    return pd.concat(nonempty or parts).sort_values("rank", kind="stable")

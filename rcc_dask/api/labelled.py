"""Tables by rank as one xarray Dataset."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from rcc_dask.analysis.columns import INTERVAL_COLUMNS
from rcc_dask.report.tables import TEXT_COLUMNS


def by_trait_and_rank(names: Sequence[str], tables: Iterable[pd.DataFrame]) -> xr.Dataset:
    """Where a trait has no such rank or column, booleans are False and all else is NaN."""
    by_column: dict[str, dict[int, np.ndarray]] = {name: {} for name in INTERVAL_COLUMNS}
    for row, table in enumerate(tables):
        for name, column in table.items():
            by_column.setdefault(name, {})[row] = _values(column)
    ranks = max(by_column.pop("rank").values(), key=len)
    variables = {
        name: (("trait", "rank"), _padded(name, rows, (len(names), len(ranks))))
        for name, rows in by_column.items()
    }
    return xr.Dataset(variables, {"trait": np.array(names, object), "rank": ranks})


def _values(column: pd.Series) -> np.ndarray:
    if not pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(object, na_value=np.nan)
    return column.to_numpy(float, na_value=np.nan) if column.hasnans else np.array(column.tolist())


def _padded(name: str, rows: dict[int, np.ndarray], shape: tuple[int, int]) -> np.ndarray:
    if not rows:
        return np.full(shape, np.nan, object if name in TEXT_COLUMNS else float)
    kind = np.result_type(*{values.dtype for values in rows.values()})
    if sum(map(len, rows.values())) == shape[0] * shape[1]:
        return np.array(list(rows.values()), kind)
    is_mark = kind.kind == "b"
    padded = np.full(shape, False if is_mark else np.nan, float if kind.kind == "i" else kind)
    for row, values in rows.items():
        padded[row, : len(values)] = values
    return padded

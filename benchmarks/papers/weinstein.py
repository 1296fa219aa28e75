"""Weinstein, Fithian and Benjamini's Table 1, by integrating over the selected observations."""

import numpy as np
import pandas as pd
from scipy import special

from papers import cell, expected
from rcc_dask import methods

METHODS = {
    "Srt": methods.shortest,
    "CMP": methods.modified_pratt,
    "CQC": methods.quasi_conventional,
    "LR": methods.likelihood_ratio,
    "QB": methods.quantile,
}
GROUPS = list(expected("weinstein_table1").groupby(["c", "method"]))


def table_1(index: int) -> pd.DataFrame:
    (c, name), rows = GROUPS[index]
    size = c + (np.arange(12_000) + 0.5) ** 2 * 10 / 12_000**2  # finest where the ends are steep
    _, lower, upper = METHODS[name](size, cutoff=c, level=0.95)
    x, step = np.append(size, -size), np.tile(np.gradient(size), 2)
    lower, upper = np.append(lower, -upper), np.append(upper, -lower)
    cells = []
    for row in rows.itertuples():
        weights = special.softmax(np.log(step) - (x - row.theta) ** 2 / 2)
        measures = {
            "length": upper - lower,
            "psd": lower >= 0 if row.theta > 0 else upper <= 0,
            "cover": (lower <= row.theta) & (row.theta <= upper),
        }
        for key, values in measures.items():
            label, ours = f"c={c} {name} theta={row.theta:.0f} {key}", weights @ values
            cells.append(cell(label, ours, getattr(row, key), 0.003))
            if not np.isnan(published := getattr(row, f"pub_{key}")):
                tolerance = 0.05 if key == "length" else 0.015
                cells.append(cell(f"{label}, published", ours, published, tolerance))
    return pd.DataFrame(cells)


TABLES = {"weinstein": (table_1, len(GROUPS))}

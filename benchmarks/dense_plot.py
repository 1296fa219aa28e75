"""The README's picture."""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from simulation.dense.judging import STRENGTHS

_SHOWN = 5  # architectures
_COLOURS = {"panel": "#0072B2", "no panel": "#009E73"}


def plot(table: pd.DataFrame, path: Path) -> None:
    names = table.index.unique("architecture")[:_SHOWN]
    size = (2.6 * len(names), 5.2)
    figure, axes = plt.subplots(
        2, len(names), figsize=size, sharex=True, sharey="row", layout="constrained", squeeze=False
    )
    for panels, name in zip(axes.T, names, strict=True):
        panels[0].set_title(f"trait: {name}", fontsize=11)
        for panel, column, aim in zip(panels, ("at 0.90", "error"), (0.9, 0), strict=True):
            panel.axhline(aim, color="#BBBBBB", linewidth=0.8)
            for data, rows in table.xs(name, level="architecture").groupby("data"):
                rows = rows.droplevel("data").reindex(list(STRENGTHS))
                style = {"color": _COLOURS.get(data), "marker": "o", "markersize": 4}
                panel.plot(list(STRENGTHS), rows[column], label=f"rcc-dask, {data}", **style)
            style = {"color": "#D55E00", "marker": "s", "markersize": 4}
            panel.plot(
                list(STRENGTHS), rows[f"naive {column}"], label="as the GWAS reports", **style
            )
        panels[1].set_xlabel("|z| of the lead")
        panels[1].tick_params(axis="x", labelsize=8)
    axes[0, 0].set(ylabel="coverage of 90% intervals", ylim=(-0.02, 1.02))
    axes[1, 0].set(ylabel="overstatement (standard errors)")
    figure.legend(
        *axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
    )
    figure.savefig(path, dpi=110)

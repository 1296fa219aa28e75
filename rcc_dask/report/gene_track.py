"""The genes under a regional plot."""

from typing import Any

import numpy as np
import pandas as pd

from rcc_dask.report.style import BLUE, DARK
from rcc_dask.report.wording import short

_LANES = 4
_LANE_HEIGHT = 0.15  # as a share of the plot above
_CHARACTER_WIDTH = 0.06  # inches
_STRAND_MARKS = {"+": (">", 1), "-": ("<", 0)}  # each with the end that it is drawn at


def draw_gene_track(axes: Any, genes: pd.DataFrame, lead_position: int, lead_gene: str) -> None:
    """Extend the axes, which are in Mb, below zero. Genes that find no room are counted."""
    (left, right), (_, top) = axes.get_xlim(), axes.get_ylim()
    inches = axes.get_position().width * axes.figure.get_figwidth()
    character = _CHARACTER_WIDTH / inches * (right - left)
    occupied: list[list[tuple[float, float]]] = [[] for _ in range(_LANES)]
    for gene in _by_priority(genes, lead_position, lead_gene).itertuples():
        ends, label = np.array([gene.start, gene.stop]) / 1e6, short(gene.name, 18)
        shown, half = ends.clip(left, right), character * len(label) / 2
        centre = np.clip(shown.mean(), left + half, right - half)
        first, last = min(shown[0], centre - half), max(shown[1], centre + half) + character
        for lane, spans in enumerate(occupied):
            if all(last < start or stop < first for start, stop in spans):
                spans.append((first, last))
                y = -(lane + 1) * _LANE_HEIGHT * top
                colour = BLUE if gene.name == lead_gene else DARK
                axes.plot(shown, [y, y], color=colour, linewidth=1.5, solid_capstyle="butt")
                marker, end = _STRAND_MARKS.get(gene.strand, ("|", 0))
                axes.plot(ends[end], y, marker, color=colour, markersize=2.2)
                axes.text(centre, y + 0.025 * top, label, color=colour, fontsize=6, ha="center")
                break
    if hidden := len(genes) - sum(map(len, occupied)):
        axes.set_xlabel(f"{axes.get_xlabel()}; {hidden:,} more genes are not drawn", labelpad=2)
    axes.set_yticks([tick for tick in axes.get_yticks() if 0 <= tick <= top])
    axes.set_ylim(-(_LANES + 0.4) * _LANE_HEIGHT * top, top)
    axes.spines.left.set_bounds(0, top)
    axes.yaxis.label.set_y(1 - top / np.ptp(axes.get_ylim()) / 2)


def _by_priority(genes: pd.DataFrame, position: int, lead_gene: str) -> pd.DataFrame:
    keyed = genes.assign(
        is_lead_gene=genes.name.isin([lead_gene]),
        distance=np.maximum(genes.start - position, position - genes.stop).clip(lower=0),
    )
    return keyed.sort_values(
        ["is_lead_gene", "is_coding", "distance"], ascending=[False, False, True]
    )

"""Genes in the figures: their names over the Manhattan plot, and a track under a regional plot."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from rcc_dask.report.style import BLUE, DARK, LIGHT
from rcc_dask.report.wording import short

_NAME_SPACING = 0.02  # as a share of the Manhattan plot's width
_LANES = 4
_LANE_HEIGHT = 0.15  # as a share of the plot above
_CHARACTER_WIDTH = 0.06  # inches
_STRAND_MARKS = {"+": (">", 1), "-": ("<", 0)}  # each with the end that it is drawn at


def room_for(names: pd.Series) -> float:
    """Return the inches that `name_peaks` takes."""
    return _CHARACTER_WIDTH * max(map(len, names), default=0)


def name_peaks(axes: Any, points: np.ndarray, names: pd.Series) -> None:
    """Extend the axes upward, and stand the names there, each as near its point as it can be."""
    top, order = axes.get_ylim()[1], np.argsort(points[0])
    steps = _NAME_SPACING * np.arange(len(order))
    shifts = isotonic_regression(points[0, order] - steps).x
    places = shifts.clip(_NAME_SPACING / 2, 1 - _NAME_SPACING / 2 - steps[-1]) + steps
    for name, (x, y), place in zip(names.iloc[order], points.T[order], places, strict=True):
        axes.plot([x, x, place], [y, 0.94 * top, 0.99 * top], color=LIGHT, linewidth=0.4, zorder=0)
        axes.text(place, top, name, rotation=90, ha="center", va="bottom", fontsize=6.5)
    inches = axes.get_position().height * axes.figure.get_figheight()
    _extend(axes, 0, top * inches / (inches - room_for(names)))


def _extend(axes: Any, bottom: float, top: float) -> None:
    """Make room above or below, and leave the scale and its label beside the data."""
    height = axes.get_ylim()[1]
    axes.set_yticks([tick for tick in axes.get_yticks() if 0 <= tick <= height])
    axes.set_ylim(bottom, top)
    axes.spines.left.set_bounds(0, height)
    axes.yaxis.label.set_y((height / 2 - bottom) / (top - bottom))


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
        axes.set_xlabel(f"{axes.get_xlabel()}; genes not drawn: {hidden:,}", labelpad=2)
    _extend(axes, -(_LANES + 0.4) * _LANE_HEIGHT * top, top)


def _by_priority(genes: pd.DataFrame, position: int, lead_gene: str) -> pd.DataFrame:
    keyed = genes.assign(
        is_lead_gene=genes.name.isin([lead_gene]),
        distance=np.maximum(genes.start - position, position - genes.stop).clip(lower=0),
    )
    return keyed.sort_values(
        ["is_lead_gene", "is_coding", "distance"], ascending=[False, False, True]
    )

"""The regional plots, as one figure with a panel for each locus."""

from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from rcc_dask.report import wording
from rcc_dask.report.content import Content, short
from rcc_dask.report.loci import Locus
from rcc_dask.report.style import DARK, GUIDE, LIGHT, Drawn, new_figure

# From light to dark, so that the order shows in grey and to colour-blind readers.
_SHADES = ["#A9CCE8", "#6FC2A4", "#E6B422", "#D55E00", "#7A0F3D"]
_R2_LIMITS = [0.2, 0.4, 0.6, 0.8]
_DOT: dict[str, Any] = {"marker": "o", "markersize": 2.6, "markeredgewidth": 0, "linestyle": "none"}
_MARK: dict[str, Any] = {"color": "black", "linestyle": "none", "clip_on": False}
_LEAD: dict[str, Any] = _MARK | {"marker": "D", "markersize": 3.8}
_ECHO: dict[str, Any] = _MARK | {"marker": "v", "markersize": 5, "markerfacecolor": "none"}


def regions(content: Content) -> Drawn | None:
    if not (loci := content.loci):
        return None
    rows, columns = -(-len(loci) // 2), min(len(loci), 2)
    figure, panels = new_figure(0.5 + 2 * rows, columns, rows=rows, gap=0.2, squeeze=False)
    r2 = np.concatenate([locus.points[2] for locus in loci])
    has_ld = not np.isnan(r2).all()
    for axes, locus in zip(panels.flat, loci, strict=False):
        _draw(axes, locus, content, LIGHT if has_ld else DARK)
    for axes in panels.flat[len(loci) :]:
        axes.remove()

    has_echoes = any(locus.echoes.size for locus in loci)
    keys = {"lead": _LEAD} | ({"echo": _ECHO} if has_echoes else {})
    if has_ld:
        names = [f"r² < {_R2_LIMITS[0]}", *(f"≥ {limit}" for limit in _R2_LIMITS)]
        shades = dict(zip(names, _SHADES, strict=True))
        shades |= {"unknown": LIGHT} if np.isnan(r2).any() else {}
        keys |= {name: _DOT | {"color": shade, "markersize": 4.5} for name, shade in shades.items()}
    handles = [Line2D([], [], label=name, **style) for name, style in keys.items()]
    spacing = {"borderpad": 0.2, "columnspacing": 1, "handletextpad": 0}
    figure.legend(handles=handles, loc="upper right", ncols=len(keys), **spacing)
    which = f"top {len(loci)} independent hits" if len(loci) > 1 else "top lead"
    colour = (
        "Colours give the r² with the lead, in up to 512 people."
        if has_ld
        else "With genotypes or --ld-reference, they are coloured by their r² with the lead."
    )
    line = f"The dashed line is {wording.threshold(content.config)}.{note_on_heights(content)}"
    return Drawn("Top loci", figure, f"The variants around the {which}. {colour} {line}")


def note_on_heights(content: Content) -> str:
    """Return what a caption must add where the p that is drawn is not all that makes a hit."""
    note = ""
    if "score_z" in content.intervals:
        note += (
            " A lead's p is from its full fit, as in the table. The others' are from the score "
            "test, and are drawn no higher than their block's lead."
        )
    if content.config["rank_by"] == "signed":
        note += " Negative effects are drawn too, but only a positive one can be a hit."
    return note


def _draw(axes: Any, locus: Locus, content: Content, unknown: str) -> None:
    (position, height, r2), lead = locus.points, content.intervals.iloc[locus.rank - 1]
    shade = np.where(np.isnan(r2), 0, 1 + np.searchsorted(_R2_LIMITS, r2, "right"))
    for index, colour in enumerate([unknown, *_SHADES]):
        if (in_bin := shade == index).any():
            axes.plot(position[in_bin] / 1e6, height[in_bin], color=colour, **_DOT)
    axes.axhline(content.manhattan.threshold, **GUIDE)
    start, stop = locus.span
    for (place, size), style in ((locus.lead, _LEAD), (locus.echoes, _ECHO)):
        inside = (start <= place) & (place <= stop)
        axes.plot(place[inside] / 1e6, size[inside], **style)
    top = 1.08 * max(height.max(), content.manhattan.threshold)
    axes.set(xlim=(start / 1e6, stop / 1e6), ylim=(0, top), ylabel="−log₁₀ p")
    axes.set_xlabel(f"Chromosome {short(lead.chromosome, 20)} (Mb)", labelpad=2)
    axes.set_title(f"Rank {locus.rank}: {short(lead.variant, 30)}", loc="left", pad=3)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(4))
    axes.ticklabel_format(useOffset=False)

"""The report's figures. Each function returns one and its caption, or None if it has no data."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy import special

from rcc_dask.notes import strength
from rcc_dask.ranking.leads import signs_of
from rcc_dask.report import wording
from rcc_dask.report.content import Content
from rcc_dask.report.gene_labels import draw_gene_track, name_peaks, room_for
from rcc_dask.report.plot_points import Locus
from rcc_dask.report.style import (
    BLUE,
    CORRECTED,
    DARK,
    GUIDE,
    LIGHT,
    NAIVE,
    ORANGE,
    Drawn,
    add_legend,
    new_figure,
)
from rcc_dask.report.wording import short

_RANKS_DRAWN = 50
_MOST_NAMED = 25
_SIGNS = "Signs are turned so that each naive estimate is positive."

# The regional plots' shades run from light to dark, so that their order shows in grey and to
# colour-blind readers.
_SHADES = ["#A9CCE8", "#6FC2A4", "#E6B422", "#D55E00", "#7A0F3D"]
_R2_LIMITS = [0.2, 0.4, 0.6, 0.8]
_DOT: dict[str, Any] = {"marker": "o", "markersize": 2.6, "markeredgewidth": 0, "linestyle": "none"}
_MARK: dict[str, Any] = {"color": "black", "linestyle": "none", "clip_on": False}
_LEAD: dict[str, Any] = _MARK | {"marker": "D", "markersize": 3.8}
_ECHO: dict[str, Any] = _MARK | {"marker": "v", "markersize": 5, "markerfacecolor": "none"}


def intervals(content: Content) -> Drawn:
    top, signs = content.intervals.head(_RANKS_DRAWN), content.signs[:_RANKS_DRAWN]
    figure, axes = new_figure()
    axes.axhline(0, **GUIDE)
    for shift, label, style, columns in (
        (-0.17, "naive", NAIVE, ["beta", "naive_lower", "naive_upper"]),
        (0.17, f"corrected ({content.trait['method']})", CORRECTED, ["estimate", "lower", "upper"]),
    ):
        centre, *ends = top[columns].to_numpy(float).T * signs
        axes.vlines(top["rank"] + shift, *ends, color=style["color"], linewidth=1)
        axes.plot(top["rank"] + shift, centre, label=label, **style)
    axes.set(xlabel="Rank", ylabel=f"Size of the {content.effect}", xlim=(0.2, len(top) + 0.8))
    axes.set_xticks([1, *range(5, len(top) + 1, 5)])
    add_legend(figure, axes)
    caption = f"Estimates and {content.percent} intervals of the top {len(top)} ranks. {_SIGNS}"
    return Drawn("Intervals by rank", figure, caption)


def manhattan(content: Content) -> Drawn:
    plot, hits, genes = content.manhattan, content.trait["hits"], _genes_of_top_leads(content)
    figure, axes = new_figure(3 + room_for(genes))
    stripe = np.searchsorted(plot.edges, plot.points[0]) % 2
    dots: dict[str, Any] = {"markersize": 2.2, "markeredgewidth": 0, "rasterized": True}
    for side, colour in enumerate((LIGHT, DARK)):
        axes.plot(*plot.points[:, stripe == side], "o", color=colour, **dots)
    axes.axhline(plot.threshold, label=wording.threshold(content.config), **GUIDE)
    marked = plot.leads[:, content.is_hit if hits >= 10 else slice(10)]
    label = "leads that pass it" if hits >= 10 else f"the top {marked.shape[1]} leads"
    axes.plot(*marked, label=label, **CORRECTED | {"marker": "D", "markersize": 2.6})

    height = 1.1 * max(plot.points[1].max(), marked[1].max(), plot.threshold)
    axes.set(xlim=(0, 1), ylim=(0, height), ylabel="−log₁₀ p")
    if len(genes):
        name_peaks(axes, plot.leads[:, genes.index], genes)
        which = "nearest genes" if content.gene_column == "nearest_gene" else "genes"
        meaning = f"Names are the {which} of the top independent leads."
    else:
        _number_points(axes, plot.leads[:, :10], height)
        meaning = "Numbers are the leads' ranks."
    _name_chromosomes(axes, content)
    add_legend(figure, axes)
    caption = f"All {content.trait['variants']['analysed']:,} results. {meaning}"
    return Drawn("Manhattan plot", figure, caption + _note_on_heights(content))


def _number_points(axes: Any, points: np.ndarray, height: float) -> None:
    style = {"xytext": (3, 1.5), "textcoords": "offset points", "fontsize": 6.5}
    taken: list[tuple[float, float]] = []
    for rank, (x, y) in enumerate(points.T, 1):
        if all(abs(x - a) > 0.025 or abs(y - b) > 0.05 * height for a, b in taken):
            axes.annotate(str(rank), (x, y), **style)
            taken.append((x, y))


def _genes_of_top_leads(content: Content) -> pd.Series:
    """The index is the leads' rows. Without a hit, the top lead is named all the same."""
    if not (column := content.gene_column):
        return pd.Series(dtype=object)
    table = content.intervals
    is_named = table.independent & (content.is_hit | (table["rank"] == 1))
    genes = table[column][is_named].dropna().head(_MOST_NAMED)
    return genes.astype(object).map(lambda name: short(name, 18))


def _name_chromosomes(axes: Any, content: Content) -> None:
    plot, ticks = content.manhattan, {-1.0: ""}
    for middle, name in zip((plot.edges[1:] + plot.edges[:-1]) / 2, plot.chromosomes, strict=False):
        if middle - max(ticks) > 0.012 * len(name := short(name, 8)):
            ticks[middle] = name
    axes.set_xticks(list(ticks)[1:], list(ticks.values())[1:], fontsize=7)
    nouns = wording.tested(content.trait, content.record).capitalize()
    order = "by gene" if wording.kind(content.trait) else "in the order of the file"
    axes.set_xlabel("Chromosome" if plot.chromosomes else f"{nouns}, {order}")


def regions(content: Content) -> Drawn | None:
    if not (loci := content.loci) or wording.kind(content.trait) == "burden":
        return None
    rows, columns = -(-len(loci) // 2), min(len(loci), 2)
    height = 0.5 + (2.6 if content.genes else 2) * rows
    figure, panels = new_figure(height, columns, rows=rows, gap=0.2, squeeze=False)
    r2 = np.concatenate([locus.points[2] for locus in loci])
    has_ld = not np.isnan(r2).all()
    for axes, locus in zip(panels.flat, loci, strict=False):
        _draw_locus(axes, locus, content, LIGHT if has_ld else DARK)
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
    hits = (
        "genes' leads, each for its own gene" if wording.kind(content.trait) else "independent hits"
    )
    which = f"top {len(loci)} {hits}" if len(loci) > 1 else "top lead"
    colour = (
        "Colours give the r² with the lead, in up to 512 people."
        if has_ld
        else "With genotypes or --ld-reference, they are coloured by their r² with the lead."
    )
    line = f"The dashed line is {wording.threshold(content.config)}.{_note_on_heights(content)}"
    track = " Below are the genes, with a mark at their 3′ end." * bool(content.genes)
    return Drawn("Top loci", figure, f"The variants around the {which}. {colour} {line}{track}")


def _note_on_heights(content: Content) -> str:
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


def _draw_locus(axes: Any, locus: Locus, content: Content, unknown: str) -> None:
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
    name = lead.block if wording.kind(content.trait) else lead.variant
    axes.set_title(f"Rank {locus.rank}: {short(name, 30)}", loc="left", pad=3)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(4))
    axes.ticklabel_format(useOffset=False)
    if content.genes:
        genes = content.genes.overlapping(lead.chromosome, start, stop)
        draw_gene_track(axes, genes, lead.base_pair_location, str(lead[content.gene_column]))


def qq(content: Content) -> Drawn | None:
    if content.quantiles is None:
        return None
    (ranks, observed), count = content.quantiles, content.trait["variants"]["analysed"]
    expected = -np.log10((ranks - 0.5) / count)
    band = -np.log10(special.betaincinv(ranks, count + 1 - ranks, [[0.025], [0.975]]))
    figure, panels = new_figure(columns=2)
    for axes in panels:
        axes.fill_between(expected, *band, color="#E4E4E4", linewidth=0, label="independent noise")
        axes.axline((0, 0), slope=1, **GUIDE)
        axes.plot(expected, observed, label="results", **CORRECTED | {"markersize": 1.8})
        axes.set(xlabel="Expected −log₁₀ p", ylabel="Observed −log₁₀ p", xlim=0, ylim=0)
    top = 1.2 * max(observed[expected <= 2].max(), 2)
    panels[1].set(xlim=(0, min(2, expected[0])), ylim=(0, top))
    add_legend(figure, panels[0])
    caption = (
        "All the p-values against those of noise alone, and on the right those that are not in "
        "the top hundredth. Many small real effects raise the line as confounding does"
    )
    caption += "." if wording.kind(content.trait) else "; the LD score intercept tells them apart."
    caption = f"{caption} {wording.inflation(content.trait)}".strip()
    return Drawn("QQ plot", figure, caption)


def shrinkage(content: Content) -> Drawn | None:
    table = content.intervals
    in_z = table[["beta", "estimate", "lower", "upper"]].mul(
        content.signs / table.standard_error, axis=0
    )
    in_z = in_z[in_z.estimate.notna() & (in_z.beta > 0)]
    if in_z.empty:
        return None
    figure, (left, right) = new_figure(columns=2)
    dots = CORRECTED | {"markersize": 2.4, "markeredgewidth": 0, "rasterized": len(in_z) > 500}
    ends = {"color": BLUE, "alpha": 0.25, "linewidth": 0.6, "rasterized": len(in_z) > 500}
    bars = np.column_stack([in_z.lower, in_z.upper, np.full(len(in_z), np.nan)]).ravel()
    left.plot(np.repeat(in_z.beta, 3), bars, label=f"{content.percent} interval", **ends)
    left.plot(in_z.beta, in_z.estimate, label="corrected estimate", **dots)
    left.axline((in_z.beta.min(),) * 2, slope=1, label="no correction", **GUIDE)
    left.set(xlabel="Naive |z|", ylabel="Corrected z")
    clear = in_z[in_z.beta >= min(2, in_z.beta.median())]  # a ratio is only noise near zero
    right.axhline(1, **GUIDE)
    right.plot(clear.beta, clear.estimate / clear.beta, **dots)
    right.set(xlabel="Naive |z|", ylabel="Corrected / naive")
    right.set_ylim(bottom=min(right.get_ylim()[0], 0))
    right.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    add_legend(figure, left)
    caption = f"How far each lead is pulled toward zero, in standard errors. {_SIGNS}"
    return Drawn("Shrinkage", figure, caption)


def self_check(content: Content) -> Drawn | None:
    if (table := content.tables.get("self_check.tsv")) is None or table.empty:
        return None
    figure, axes = new_figure()
    axes.axhline(0, **GUIDE)
    for shift, label, style in ((-0.06, "naive", NAIVE), (0.06, "corrected", CORRECTED)):
        places, excess = np.arange(len(table)) + shift, table[f"{label}_excess"]
        axes.errorbar(places, excess, 2 * table.standard_error, label=label, elinewidth=1, **style)
    names = [
        f"{strength(z_from, z_to)}\nleads: {round(leads, 1 if leads < 10 else 0):,g}"
        for z_from, z_to, leads in zip(table.z_from, table.z_to, table.leads, strict=True)
    ]
    axes.set_xticks(range(len(table)), names)
    axes.set(ylabel="Overstatement (standard errors)", xlim=(-0.5, len(table) - 0.5))
    add_legend(figure, axes)
    caption = (
        "These data were split, many times, into a slightly noisier study and an independent "
        "judge. The points show by how much that study's leads exceed the judge's values, which "
        "should be zero. Bars are two standard errors of the corrected points. The check uses no "
        "model, but it sees neither confounding nor a wrong panel."
    )
    return Drawn("Self-check", figure, caption)


def comparison(content: Content) -> Drawn | None:
    if (table := content.tables.get("comparison.tsv")) is None or table.empty:
        return None
    methods = [content.trait["method"], *content.trait["compared"]]
    last = content.trait["hits"] if content.trait["hits"] > 3 else min(10, len(content.intervals))
    ranks = np.unique([1, (1 + last) // 2, last])
    figure, panels = new_figure(
        1.2 + 0.15 * len(methods), len(ranks), left=1.45, gap=0.12, sharey=True, squeeze=False
    )
    for axes, rank in zip(panels[0], ranks, strict=True):
        lead, sign = content.intervals.iloc[rank - 1], content.signs[rank - 1]
        by_method = table[(table.variant == lead.variant) & (table.beta == lead.beta)]
        by_method = by_method.drop_duplicates("method").set_index("method").reindex(methods)
        centre, *ends = by_method[["estimate", "lower", "upper"]].to_numpy(float).T * sign
        axes.axvline(
            sign * lead.beta, label="naive estimate", **GUIDE | {"color": ORANGE, "linewidth": 1}
        )
        axes.hlines(range(len(methods)), *ends, color=BLUE, linewidth=1)
        axes.plot(centre, range(len(methods)), label="each method's estimate", **CORRECTED)
        axes.set_xlabel(f"{content.effect.capitalize()} at rank {rank}")
        axes.set_title(short(lead.variant, 26), fontsize=7, pad=2)
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.grid(axis="y", color="#EEEEEE", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.tick_params(axis="y", length=0)
    panels[0, 0].set(
        yticks=range(len(methods)), yticklabels=methods, ylim=(len(methods) - 0.4, -0.6)
    )
    add_legend(figure, panels[0, 0])
    caption = (
        f"The {content.effect} of {len(ranks)} leads by each method, with its {content.percent} "
        f"interval if it gives one. A row is empty where a method has no result. {_SIGNS}"
    )
    return Drawn("Other methods", figure, caption)


def power(content: Content) -> Drawn | None:
    if "replication_power" not in content.intervals:
        return None
    top = content.intervals.head(max(100, content.trait["hits"]))
    figure, (left, right) = new_figure(columns=2)
    for column, label, style in (
        ("naive_replication_power", "from naive effects", NAIVE),
        ("replication_power", "from corrected effects", CORRECTED),
    ):
        powers = top[column].where(top.replication_power.notna())
        left.plot(top["rank"], powers, label=label, **style | {"markersize": 2.4})
        right.plot(top["rank"], powers.cumsum(), **style | {"markersize": 2.4})
    left.set(xlabel="Rank", ylabel="Chance of replicating", ylim=(0, 1.03))
    right.set(xlabel="Leads followed up", ylabel="Expected replications")
    add_legend(figure, left)
    caption = f"What to expect of a replication in {wording.planned_study(content.record)}."
    return Drawn("Planning a replication", figure, caption)


def replication(content: Content) -> Drawn | None:
    if (table := content.tables.get("replication.tsv")) is None:
        return None
    signs = signs_of(table.beta.to_numpy(), content.config["rank_by"])
    table = table.assign(sign=signs, row=np.arange(len(table)) + 1)
    top = table.dropna(subset="replication_power").head(_RANKS_DRAWN)
    if top.empty:
        return None
    figure, axes = new_figure()
    places, inside = np.arange(len(top)), top.in_prediction_interval.to_numpy(bool)
    columns = ["beta", "replication_beta", "prediction_lower", "prediction_upper"]
    naive, observed, *ends = top[columns].to_numpy(float).T * top.sign.to_numpy()
    axes.axhline(0, **GUIDE)
    axes.vlines(places, *ends, color=BLUE, alpha=0.3, linewidth=4, label="prediction interval")
    axes.plot(places, naive, label="first study, naive", **NAIVE)
    axes.plot(places[inside], observed[inside], label="replication, inside", **CORRECTED)
    outside = CORRECTED | {"color": "black", "marker": "x", "markersize": 4}
    axes.plot(places[~inside], observed[~inside], label="replication, outside", **outside)
    label = "Row of variants.tsv" if "status" in table else "Rank"
    axes.set(xlabel=label, ylabel=f"Size of the {content.effect}", xlim=(-0.8, len(top) - 0.2))
    ticks = [0, *places[4::5]]
    axes.set_xticks(ticks, top.row.iloc[ticks])
    add_legend(figure, axes)
    caption = (
        f"The replication's estimates in their {content.percent} prediction intervals. {_SIGNS}"
    )
    return Drawn("The replication", figure, caption)


FIGURES = [intervals, manhattan, regions, qq, shrinkage, self_check, comparison, power, replication]

"""The report's figures. Each function returns one and its caption, or None if it has no data."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator, PercentFormatter

from rcc_dask.report import wording
from rcc_dask.report.check_figures import qq, self_check
from rcc_dask.report.content import Content, short
from rcc_dask.report.regional_figure import note_on_heights, regions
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

_RANKS_DRAWN = 50
_TURNED = "Signs are turned so that each naive estimate is positive."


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
    caption = f"Estimates and {content.percent} intervals of the top {len(top)} ranks. {_TURNED}"
    return Drawn("Intervals by rank", figure, caption)


def manhattan(content: Content) -> Drawn:
    plot, hits = content.manhattan, content.trait["hits"]
    figure, axes = new_figure()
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
    _number_points(axes, plot.leads[:, :10], height)
    _name_chromosomes(axes, content)
    add_legend(figure, axes)
    caption = (
        f"All {content.trait['variants']['analysed']:,} results. Numbers are the leads' ranks."
    )
    return Drawn("Manhattan plot", figure, caption + note_on_heights(content))


def _number_points(axes: Any, points: np.ndarray, height: float) -> None:
    style = {"xytext": (3, 1.5), "textcoords": "offset points", "fontsize": 6.5}
    taken: list[tuple[float, float]] = []
    for rank, (x, y) in enumerate(points.T, 1):
        if all(abs(x - a) > 0.025 or abs(y - b) > 0.05 * height for a, b in taken):
            axes.annotate(str(rank), (x, y), **style)
            taken.append((x, y))


def _name_chromosomes(axes: Any, content: Content) -> None:
    plot, ticks = content.manhattan, {-1.0: ""}
    for middle, name in zip((plot.edges[1:] + plot.edges[:-1]) / 2, plot.chromosomes, strict=False):
        if middle - max(ticks) > 0.012 * len(name := short(name, 8)):
            ticks[middle] = name
    axes.set_xticks(list(ticks)[1:], list(ticks.values())[1:], fontsize=7)
    nouns = wording.nouns(content.record)[1].capitalize()
    axes.set_xlabel("Chromosome" if plot.chromosomes else f"{nouns}, in the order of the file")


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
    caption = f"How far each lead is pulled toward zero, in standard errors. {_TURNED}"
    return Drawn("Shrinkage", figure, caption)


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
        f"interval if it gives one. A row is empty where a method has no result. {_TURNED}"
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
    caption = f"What to expect of a replication in {content.config['replication_n']:,} people."
    return Drawn("Planning a replication", figure, caption)


def replication(content: Content) -> Drawn | None:
    if (table := content.tables.get("replication.tsv")) is None:
        return None
    top = table.assign(sign=content.signs).dropna(subset="replication_power").head(_RANKS_DRAWN)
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
    axes.set(xlabel="Rank", ylabel=f"Size of the {content.effect}", xlim=(-0.8, len(top) - 0.2))
    ticks = [0, *places[4::5]]
    axes.set_xticks(ticks, top["rank"].iloc[ticks])
    add_legend(figure, axes)
    caption = (
        f"The replication's estimates in their {content.percent} prediction intervals. {_TURNED}"
    )
    return Drawn("The replication", figure, caption)


FIGURES = [intervals, manhattan, regions, qq, shrinkage, self_check, comparison, power, replication]

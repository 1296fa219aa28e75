"""The figures that check a study and its correction. Each is as those in figures.py."""

import numpy as np
from scipy import special

from rcc_dask.report import wording
from rcc_dask.report.content import Content
from rcc_dask.report.style import CORRECTED, GUIDE, NAIVE, Drawn, add_legend, new_figure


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
        "the top hundredth. Many small real effects raise the line as confounding does; the LD "
        f"score intercept tells them apart. {wording.inflation(content.trait)}"
    )
    return Drawn("QQ plot", figure, caption)


def self_check(content: Content) -> Drawn | None:
    if (table := content.tables.get("self_check.tsv")) is None or table.empty:
        return None
    figure, axes = new_figure()
    axes.axhline(0, **GUIDE)
    for shift, label, style in ((-0.06, "naive", NAIVE), (0.06, "corrected", CORRECTED)):
        places, excess = np.arange(len(table)) + shift, table[f"{label}_excess"]
        axes.errorbar(places, excess, 2 * table.standard_error, label=label, elinewidth=1, **style)
    names = [
        f"{wording.strength(z_from, z_to)}\nleads: {round(leads, 1 if leads < 10 else 0):,g}"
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

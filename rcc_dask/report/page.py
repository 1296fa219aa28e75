"""report.html: one file that needs no network, and its figures as files of their own."""

import base64
import html
import math

import pandas as pd
from markupsafe import Markup

from rcc_dask.report import style, terminal, wording
from rcc_dask.report.content import Content, short
from rcc_dask.report.figures import FIGURES
from rcc_dask.report.findings import findings, number
from rcc_dask.report.methods_text import paragraph
from rcc_dask.report.templates import render

_MOST_ROWS = 5000
_MOST_TABLE_BYTES = 2_000_000
_COLUMNS = {
    **{"rank": "Rank", "block": "Gene", "variant": "Lead"},
    **{"chromosome": "Chr", "base_pair_location": "Position"},
    **{"effect_allele": "Effect allele", "z": "z", "beta": "Naive", "estimate": "Corrected"},
    **{"lower": "Lower", "upper": "Upper", "odds_ratio_estimate": "Corrected odds ratio"},
    **{"rank_lower": "Best rank", "rank_upper": "Worst rank", "lead_share": "Leads its block"},
    **{"echo_of": "Echo of", "replication_power": "Power to replicate"},
    **{"n_for_80_percent_power": "People for 80% power"},
}
_TEXT = {"block", "variant", "chromosome", "effect_allele", "echo_of"}
_WHOLE = {"rank", "base_pair_location", "rank_lower", "rank_upper", "n_for_80_percent_power"}


def files(content: Content) -> dict[str, bytes]:
    written: dict[str, bytes] = {}
    figures = []
    with style.styled():
        for draw in FIGURES:
            if drawn := draw(content):
                name, images = f"figures/{draw.__name__}", style.as_files(drawn.figure)
                written |= {f"{name}.{kind}": data for kind, data in images.items()}
                inline = base64.b64encode(images["png"]).decode()
                figures.append((name, drawn.title, drawn.caption, inline))
    trait = content.trait
    headings, rows = _table(content.intervals, has_genes=bool(wording.kind(trait)))
    page = render(
        "page.html",
        content=content,
        findings=findings(content),
        warnings=content.record["warnings"] + [w[0].upper() + w[1:] for w in trait["warnings"]],
        compared_warnings=terminal.compared_warnings(trait["compared"]),
        figures=figures,
        headings=headings,
        rows=rows,
        counts=_counts(content),
        methods=paragraph(content),
    )
    return written | {"report.html": page}


def _table(
    intervals: pd.DataFrame, *, has_genes: bool
) -> tuple[list[tuple[str, bool]], list[Markup]]:
    """Return each column's heading and whether it holds text, and as many rows as fit."""
    shown = intervals.head(_MOST_ROWS).filter(_COLUMNS).dropna(axis=1, how="all")
    shown = shown if has_genes else shown.drop(columns="block")
    if "lead_share" in shown and shown.lead_share.min() == 1:
        shown = shown.drop(columns="lead_share")
    cells = [_cells(name, column) for name, column in shown.items()]
    rows, size = [], 0
    for row in map("".join, zip(*cells, strict=True)):
        if (size := size + len(row.encode(errors="replace"))) > _MOST_TABLE_BYTES:
            break
        rows.append(Markup(row))
    return [(_COLUMNS[name], name in _TEXT) for name in shown], rows


def _cells(name: str, column: pd.Series) -> list[str]:
    if name in _TEXT:
        texts = column.to_numpy(object, na_value="")
        return [f"<td class=text>{html.escape(short(text))}" for text in texts]
    numbers = column.to_numpy(float, na_value=math.nan).tolist()
    if name in _WHOLE:
        return ["<td>" if math.isnan(v) else f"<td>{v:.0f}" for v in numbers]
    return [f"<td>{number(v)}" for v in numbers]


def _counts(content: Content) -> list[tuple[str, str, int]]:
    trait, rows = content.trait, []
    nouns = wording.nouns(content.record)[0], wording.tested(trait, content.record)
    for noun, key in zip(nouns, ("people", "variants"), strict=True):
        if counts := trait.get(key):
            rows.append((noun.capitalize(), "analysed", counts["analysed"]))
            rows += [("", _reason(why), n) for why, n in counts["left_out"].items() if n]
    dropped = trait.get("replication_file", {}).get("rows_left_out", {})
    return rows + [("Rows of the replication", _reason(why), n) for why, n in dropped.items() if n]


def _reason(key: str) -> str:
    return f"left out: {key.replace('_', ' ')}"

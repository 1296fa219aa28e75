"""The report's tables of leads and of requested variants, as HTML."""

import html
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import pandas as pd
from markupsafe import Markup

from rcc_dask.analysis.columns import OK
from rcc_dask.effect_scales import RATIO_ABBREVIATIONS, reported_columns, scale_of
from rcc_dask.report import number_text, wording
from rcc_dask.report.content import Content

_MOST_ROWS = 5000
_LONGEST_ALLELE = 5  # characters
_LONGEST_NAME, _LONGEST_INTERVAL = 12, 18  # that stay on one line


class _Column(NamedTuple):
    heading: str
    cells: list[str]
    style: str = ""  # its class in page.css


class PageTable(NamedTuple):
    headings: list[tuple[str, str]]  # each with its class
    rows: list[Markup]


def page_table(table: pd.DataFrame, content: Content, most_bytes: int) -> PageTable:
    """Keep the columns that have values, and as many rows as fit."""
    columns = [column for column in _columns(table.head(_MOST_ROWS), content) if any(column.cells)]
    styles, rows, size = [column.style for column in columns], [], 0
    for cells in zip(*(column.cells for column in columns), strict=True):
        row = "".join(map(_cell, cells, styles))
        if (size := size + len(row.encode(errors="replace"))) > most_bytes:
            break
        rows.append(Markup(row))
    return PageTable([(column.heading, column.style) for column in columns], rows)


def _cell(text: str, style: str) -> str:
    """A long name or interval may wrap, so that it pushes no column off the page."""
    if len(text) > (_LONGEST_NAME if style == "text" else _LONGEST_INTERVAL):
        return f'<td class="{style} long">{html.escape(text)}'
    return f"<td class={style}>{html.escape(text)}" if style else f"<td>{html.escape(text)}"


def _columns(table: pd.DataFrame, content: Content) -> Iterator[_Column]:
    def numbers(name: str, as_text: Callable[[float], str] = _whole) -> list[str]:
        values = table[name].to_numpy(float, na_value=math.nan).tolist() if name in table else []
        return list(map(as_text, values))

    def texts(name: str | None, longest: int = 40) -> list[str]:
        values = table[name].to_numpy(object, na_value="") if name in table else []
        return [wording.short(text, longest) for text in values]

    yield _Column("Rank", numbers("rank"))
    yield _Column("Lead" if "rank" in table else "Variant", texts("variant"), "text")
    gene = content.gene_column
    yield _Column("Nearest gene" if gene == "nearest_gene" else "Gene", texts(gene), "text")
    yield _Column("Chr", texts("chromosome"), "text")
    yield _Column("Position", numbers("base_pair_location"))
    if wording.kind(content.trait) != "burden":
        yield _Column("Effect allele", texts("effect_allele", _LONGEST_ALLELE), "text")
        yield _Column("Other allele", texts("other_allele", _LONGEST_ALLELE), "text")
    yield _Column("EAF", numbers("effect_allele_frequency", number_text.number))
    yield _Column("p", numbers("neg_log_10_p_value", number_text.p_value))

    ratio = RATIO_ABBREVIATIONS.get(scale_of(content.trait), "")
    as_text = number_text.ratio if ratio else number_text.number
    effects = {key: numbers(name, as_text) for key, name in reported_columns(table).items()}
    yield _Column(f"Naive {ratio}".strip(), effects["beta"])
    yield _Column(f"Corrected {ratio}".strip(), effects["estimate"], "corrected")
    interval = list(map(number_text.span, effects["lower"], effects["upper"]))
    yield _Column(f"{content.percent} interval", interval, "corrected")

    yield _Column("Power to replicate", numbers("replication_power", number_text.number))
    yield _Column("n for 80% power", numbers("n_for_80_percent_power"))
    yield _Column("Echo of", texts("echo_of"), "text")
    reasons = ["" if status == OK else status.replace("_", " ") for status in texts("status")]
    yield _Column("Why no result", reasons, "text")


def _whole(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.0f}"

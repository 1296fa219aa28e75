"""report.html: one file that needs no network, and its figures as files of their own."""

import base64

from rcc_dask.report import style, terminal, wording
from rcc_dask.report.content import Content
from rcc_dask.report.figures import FIGURES
from rcc_dask.report.findings import findings
from rcc_dask.report.methods_text import paragraph
from rcc_dask.report.page_tables import page_table
from rcc_dask.report.templates import render

_BYTES_OF_LEADS, _BYTES_OF_VARIANTS = 1_700_000, 500_000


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
    trait, listed = content.trait, content.variants
    page = render(
        "page.html",
        content=content,
        findings=findings(content),
        warnings=content.record["warnings"] + [w[0].upper() + w[1:] for w in trait["warnings"]],
        compared_warnings=terminal.compared_warnings(trait["compared"]),
        figures=figures,
        hits=wording.hits(trait, content.config),
        leads=page_table(content.intervals, content, _BYTES_OF_LEADS),
        variants=None if listed is None else page_table(listed, content, _BYTES_OF_VARIANTS),
        counts=_counts(content),
        methods=paragraph(content),
    )
    return written | {"report.html": page}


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

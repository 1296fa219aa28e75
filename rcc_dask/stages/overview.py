"""For the rule record: all of a folder's traits in index.html, and their hits in hits.tsv."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from rcc_dask.analysis.columns import INTERVAL_COLUMNS
from rcc_dask.bundle import code_checksum
from rcc_dask.errors import InputError
from rcc_dask.files import digest, read_checked_json, sha256, write_checked_json
from rcc_dask.notes import Notes, without_folders
from rcc_dask.report import tables, wording
from rcc_dask.report.templates import render
from rcc_dask.workdir.finished import FinishedRun, FinishedTrait, read_run
from rcc_dask.workdir.layout import Layout
from rcc_dask.workdir.run_record import overview_lock


@dataclass
class _Row:
    name: str
    problems: list[str]
    warnings: list[str] = field(default_factory=list)
    link: str = ""
    method: str = ""
    people: float | None = None
    cases: int | None = None
    hits: int | None = None
    independent_hits: int | None = None
    lambda_gc: float | None = None
    intercept: float | None = None
    shrinkage: float | None = None  # percent


def write_overview(out: Path) -> None:
    """Only one trait's table is in memory at a time."""
    layout = Layout(out)
    hits, index, marker = layout.hits.name, layout.index.name, layout.private / "overview.json"
    with overview_lock(layout) as results:
        run = read_run(out)
        paths = [trait.folder / "intervals.tsv" for trait in run.traits.values()]
        record = run.record | {"finished": None}
        made_from = digest(code_checksum(), record, list(run.traits), _checksums(paths))

        def state() -> dict[str, object]:
            return {"made_from": made_from, "files": _checksums([layout.hits, layout.index])}

        if read_checked_json(marker) == state():  # parsing a thousand tables takes long
            return
        with results.of_run().writing([hits, index]) as streams:
            streams[index].write(_page(run, _write_hits(run, streams[hits])))
        write_checked_json(marker, state())


def _checksums(paths: list[Path]) -> list[str | None]:
    return [sha256(path) if path.is_file() else None for path in paths]


def _write_hits(run: FinishedRun, stream: BinaryIO) -> list[_Row]:
    columns = _columns(run)
    rows = {name: _Row(name, [f"Failed: {why}"]) for name, why in run.failed.items()}
    stream.write("\t".join(columns).encode() + b"\n")
    for name, trait in run.traits.items():
        row = rows.setdefault(name, _Row(name, []))
        if trait.run is not run.record:
            row.problems.append(
                f"From an earlier run, with hits at {wording.threshold(trait.config)}."
            )
            if changed := wording.changed_inputs(trait.run, run.record):
                row.problems.append(f"Since then {changed}.")
        try:
            _add(trait, row, columns, stream)
        except InputError as error:  # an earlier run's damage must not fail this one
            row.problems.append(f"Not in hits.tsv: {error}")
        row.problems = [without_folders(text, [run.out]) for text in row.problems]
        row.warnings = [without_folders(text, [run.out]) for text in row.warnings]
    return list(rows.values())


def _page(run: FinishedRun, rows: list[_Row]) -> bytes:
    return render(
        "index.html",
        rows=rows,
        failed=len(run.failed),
        warnings=run.record["warnings"],
        threshold=wording.threshold(run.record["config"]),
        people=wording.nouns(run.record)[0],
    )


def _columns(run: FinishedRun) -> list[str]:
    """Traits differ in their columns, as binary and quantitative ones do."""
    names = dict.fromkeys(["trait", *INTERVAL_COLUMNS])
    for trait in run.traits.values():
        with suppress(OSError, ValueError), (trait.folder / "intervals.tsv").open("rb") as stream:
            names |= dict.fromkeys(filter(str.isidentifier, stream.readline().decode().split()))
    return list(names)


def _add(trait: FinishedTrait, row: _Row, columns: list[str], stream: BinaryIO) -> None:
    """Fill in the trait's row, and write its hits."""
    entry, notes = trait.entry, Notes()
    table = trait.intervals(notes)
    is_hit, is_independent = trait.are_hits(table), trait.are_independent(table, notes)
    hits = table[is_hit & is_independent]
    if len(hits):
        text = tables.as_text(
            hits.assign(trait=trait.name, independent=True).reindex(columns=columns)
        )
        stream.write(text.partition("\n")[2].encode())
    if trait.may_lack_hits(table, is_hit):
        notes.remark(f"the hits run on past --top, so only the first {len(table):,} are counted.")

    shown = "report.html" if "report.html" in entry["sha256"] else "intervals.tsv"
    row.link, row.method = f"{entry['folder']}/{shown}", entry["method"]
    row.people = entry["people"]["analysed"] if "people" in entry else _median(table.n)
    row.cases, row.hits, row.independent_hits = entry.get("cases"), entry["hits"], len(hits)
    row.lambda_gc, row.intercept = entry.get("lambda_gc"), entry.get("ld_score_intercept")
    row.shrinkage = _median(100 * (1 - hits.estimate / hits.beta))
    row.warnings = entry["warnings"] + notes.remarks
    row.problems += notes.warnings


def _median(values: pd.Series) -> float | None:
    return float(known.median()) if len(known := values.dropna()) else None

"""What is ours in the output folder, which may hold other people's files too.

Results are listed in a manifest, logs start with a signature, and work files end in a checksum.
Earlier releases wrote no manifest and no signature, so run.json identifies their results.
"""

import os
import re
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any, TextIO

from rcc_dask.errors import InputError
from rcc_dask.files import is_temporary, replacing, sha256
from rcc_dask.manifest import RESULTS, Manifest, require_free
from rcc_dask.options import Options, means_by_ld, read_record
from rcc_dask.workdir.layout import DEMO_FILES, DEMO_TRAIT, Layout
from rcc_dask.workdir.work_files import has_valid_checksum

SIGNATURE = "# Written by rcc-dask\n"

_FIGURES = ["intervals", "manhattan", "regions", "qq", "shrinkage"]
_FIGURE_OF_OPTION = {
    "compare": "comparison",
    "self_check": "self_check",
    "plans_replication": "power",
    "replication": "replication",
}
_TABLE_OF_OPTION = {
    "compare": "comparison.tsv",
    "replication": "replication.tsv",
    "self_check": "self_check.tsv",
}
_OPTIONAL_RESULTS = ["report.html", *_TABLE_OF_OPTION.values(), "variants.tsv", "variants.tsv.gz"]
# What the logs and summaries of earlier releases hold: a job's progress or traceback, Snakemake's
# command with its config in OUT/work, or the last line of a summary.
_UNSIGNED = re.compile(
    rb'\A *[0-9.]+ s  \w+: 0 of \d+ tasks\n|File "[^\n]*/rcc_dask/(stages|command)/\w+\.py"'
    rb"|/work/(launch-\w{8}|plan-[0-9a-f]{16})/config\.json|\nThe run's record is [^\n]*run\.json\n"
)
_BYTES_EXAMINED = 1 << 16


def optional_results(options: Options) -> list[str]:
    """Name a trait's files besides intervals.tsv, marginal.tsv.gz and the figures."""
    tables = [name for key, name in _TABLE_OF_OPTION.items() if getattr(options, key)]
    if options.variants:
        tables.append(options.variants_table)
    return tables if options.no_report else ["report.html", *tables]


def possible_results(options: Options | None = None) -> list[str]:
    """Name all the files that a trait may get with these options, or with any."""
    figures = [f for key, f in _FIGURE_OF_OPTION.items() if not options or getattr(options, key)]
    figures = [] if options and options.no_report else _FIGURES + figures
    others = optional_results(options) if options else _OPTIONAL_RESULTS
    drawn = [f"figures/{name}.{kind}" for name in figures for kind in ("png", "pdf")]
    return ["intervals.tsv", "marginal.tsv.gz", *others, *drawn]


class Results:
    """The manifests of an output folder and of its traits' folders."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout

    def of_run(self) -> Manifest:
        layout = self._layout
        names = (path.name for path in (layout.index, layout.hits, layout.blocks))
        return Manifest(layout.out, self._is_recorded_overview).adopt(names)

    def of_trait(self, folder: str) -> Manifest:
        return Manifest(self._layout.out / folder, self._is_recorded_result)

    def of_demo(self) -> Manifest:
        return Manifest(self._layout.simulated, self._is_recorded_simulation)

    @cached_property
    def _runs(self) -> list[dict[str, Any]]:
        record = read_record(self._layout.record)
        return [record, *record.get("earlier_runs", [])] if record else []

    @cached_property
    def _checksums(self) -> dict[Path, str]:
        try:
            return {
                self._layout.out / entry["folder"] / name: checksum
                for run in self._runs
                for entry in run["traits"].values()
                for name, checksum in entry["sha256"].items()
            }
        except (KeyError, TypeError, AttributeError):  # a damaged record identifies no file
            return {}

    def _is_recorded_result(self, path: Path) -> bool:
        return path in self._checksums and sha256(path) == self._checksums[path]

    def _is_recorded_overview(self, path: Path) -> bool:
        """run.json has no checksums of these, so they must also start as ours do."""
        layout, start = self._layout, _start_of(path)
        if not self._runs or path == layout.record:
            return bool(self._runs)
        if not is_of_earlier_release(self._runs[0]) and (layout.out / RESULTS).exists():
            return False
        if path == layout.blocks:
            was_cut = means_by_ld(self._runs[0]["config"].get("blocks"))
            return was_cut and bool(re.match(rb"\S+\t\d+\t\d+\n", start))
        if path == layout.hits:
            return start.startswith(b"trait\trank\tblock\tvariant\tchromosome\t")
        return b"<title>All traits: corrected effects</title>" in start

    def _is_recorded_simulation(self, path: Path) -> bool:
        recorded = {
            Path(name).name: file["sha256"]
            for run in self._runs
            for name, file in run["inputs"].items()
        }
        if path.name == "truth.tsv":
            return "cohort.bed" in recorded and _start_of(path).startswith(b"variant\ttrue_beta\n")
        return sha256(path) == recorded.get(path.name)


def is_of_earlier_release(run: dict[str, Any]) -> bool:
    """`run` is a record from run.json."""
    return not any("versions" in entry for entry in run.get("traits", {}).values())


def require_free_folder(layout: Layout, options: Options, inputs: Iterable[Path | str]) -> None:
    """Check the paths that are the same in every plan."""
    overviews = [layout.record, layout.index, layout.hits, *[layout.blocks] * options.cuts_blocks]
    _require_no_input(overviews, inputs)
    Results(layout).of_run().require_free(path.name for path in overviews)
    require_free_logs([layout.summary, *map(layout.log, ("snakemake", "plan", "record", "finish"))])
    for path, copy in ((layout.plan, layout.last_plan), (layout.last_plan, layout.plan)):
        if not has_valid_checksum(copy):  # either valid copy shows that the other is ours
            require_free(path, has_valid_checksum)
    _require_free_private_folder(layout)


def require_free_demo(layout: Layout, options: Options) -> None:
    require_free_folder(layout, options, [])
    require_free_traits(layout, options, [DEMO_TRAIT], [])
    require_free_logs([layout.log("demo")])
    Results(layout).of_demo().require_free(DEMO_FILES)


def require_free_traits(
    layout: Layout, options: Options, folders: Iterable[str], inputs: Iterable[Path | str]
) -> None:
    results, names, folders = Results(layout), possible_results(options), list(folders)
    _require_no_input((layout.out / folder / name for folder in folders for name in names), inputs)
    for folder in folders:
        results.of_trait(folder).require_free(names)


def _require_no_input(outputs: Iterable[Path], inputs: Iterable[Path | str]) -> None:
    by_identity = {_identity(path): path for path in map(Path, inputs) if path.exists()}
    for output in filter(Path.exists, outputs):
        if path := by_identity.get(_identity(output)):
            raise InputError(
                f"{path} is an input, and the run would replace it with its own {output.name}. "
                "Copy it elsewhere and give the copy, or choose another --out."
            )


def is_among(path: Path, others: Iterable[Path | str]) -> bool:
    """Compare the files themselves, whatever links lead to them."""
    existing = filter(Path.exists, map(Path, others))
    return path.exists() and _identity(path) in map(_identity, existing)


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino


def require_free_logs(paths: Iterable[Path]) -> None:
    for path in paths:
        require_free(path, _is_our_log)


def open_log(path: Path, *, append: bool = False) -> TextIO:
    """An earlier release's log is not continued, since it may name people."""
    require_free_logs([path])
    if not (append and is_signed(path)):
        with replacing(path) as stream:
            stream.write(SIGNATURE.encode())
    return path.open("a", buffering=1, encoding="utf-8", errors="replace")


def is_signed(path: Path) -> bool:
    return path.is_file() and _start_of(path).startswith(SIGNATURE.encode())


def _is_our_log(path: Path) -> bool:
    start = _start_of(path)
    if start.startswith(SIGNATURE.encode()) or _UNSIGNED.search(start):
        return True
    # Earlier releases left some logs empty.
    layout = Layout(path.parent.parent)
    return not start and bool(read_record(layout.record) or has_valid_checksum(layout.last_plan))


def _start_of(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(_BYTES_EXAMINED)


def make_private_folder(layout: Layout) -> None:
    """It is ours as a whole, since libraries write there under names of their own."""
    _require_free_private_folder(layout)
    if not is_signed(_readme(layout)):
        with replacing(_readme(layout)) as stream:
            stream.write(f"{SIGNATURE}Keep nothing here: rcc-dask clears this folder.\n".encode())


def _require_free_private_folder(layout: Layout) -> None:
    if is_signed(_readme(layout)):
        return
    require_free(_readme(layout), lambda path: has_valid_checksum(layout.last_plan))
    if layout.private.is_dir() and not has_valid_checksum(layout.last_plan):
        for folder, _, names in os.walk(layout.private):
            for name in names:
                require_free(Path(folder, name), is_temporary)


def _readme(layout: Layout) -> Path:
    return layout.private / "README"

"""Rule all: put the finished results under their final names.

They are no rule's declared output, because Snakemake deletes those before it runs a job, and a
failed run must leave earlier results as they were.
"""

import json
import platform
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from rcc_dask import __version__
from rcc_dask.files import read_json, replacing
from rcc_dask.records import attachments
from rcc_dask.stages.plan import Plan

_LIBRARIES = [
    *("bgen", "cyvcf2", "dask", "numba", "numpy", "pandas"),
    *("pgenlib", "pyarrow", "scipy", "snakemake", "zarr"),
]


def publish(plan: Plan) -> None:
    layout = plan.layout
    record, outdated = _whole_record(plan), []
    # Every file is written before the first is renamed, so a full disk replaces none.
    with ExitStack() as pending:

        def write(path: Path, pieces: Iterable[bytes]) -> None:
            stream = pending.enter_context(replacing(path))
            stream.writelines(pieces)
            stream.flush()

        write(layout.record, [(json.dumps(record, indent=2) + "\n").encode()])
        for index, trait in enumerate(record["traits"].values()):
            folder, results = layout.out / trait["folder"], attachments(layout.results(index))
            del results["findings"]
            for name, content in results.items():
                write(folder / name, [content])
            fits = [layout.fit(shard, index) for shard in range(plan.n_shards)]
            write(folder / "marginal.tsv.gz", (attachments(path)["table"] for path in fits))
            if "comparison.tsv" not in results:
                outdated.append(folder / "comparison.tsv")
        for path in outdated:
            path.unlink(missing_ok=True)


def _whole_record(plan: Plan) -> dict[str, Any]:
    layout, record = plan.layout, plan.record
    for part in range(plan.n_parts):
        for path, checksum in read_json(layout.receipt(part))["sha256"].items():
            record["inputs"].setdefault(path, {})["sha256"] = checksum
    for index, trait in enumerate(record["traits"].values()):
        trait |= json.loads(attachments(layout.results(index))["findings"])
    finished = datetime.now(UTC).isoformat(timespec="seconds")
    return record | {
        "versions": _versions(),
        "finished": finished,
        "earlier_runs": _earlier_runs(plan),
    }


def _versions() -> dict[str, str]:
    versions = {"rcc-dask": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):  # a job's conda environment lacks Snakemake
            versions[name] = metadata.version(name)
    return versions


def _earlier_runs(plan: Plan) -> list[dict[str, Any]]:
    """Keep the records of traits that are still in the folder from other runs."""
    try:
        last = read_json(plan.layout.record)
        runs = [last, *last.pop("earlier_runs")]
    except (OSError, ValueError, KeyError, TypeError):
        return []
    for run in runs:
        run["traits"] = {
            name: trait
            for name, trait in run["traits"].items()
            if name not in plan.traits and (plan.layout.out / trait["folder"]).is_dir()
        }
    return [run for run in runs if run["traits"]]

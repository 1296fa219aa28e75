"""Rule all: put the finished results under their final names.

They are no rule's declared output, because Snakemake deletes those before it runs a job, and a
failed run must leave earlier results as they were.
"""

import hashlib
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
from rcc_dask.store.contents import contents

_OPTIONAL_FILES = ["comparison.tsv", "replication.tsv", "self_check.tsv", "report.html"] + [
    f"figures/{name}.{kind}"
    for name in (
        *("intervals", "manhattan", "qq", "shrinkage", "self_check"),
        *("comparison", "power", "replication"),
    )
    for kind in ("png", "pdf")
]
_LIBRARIES = [
    *("bgen", "cyvcf2", "dask", "numba", "numpy", "pandas"),
    *("pgenlib", "pyarrow", "scipy", "snakemake", "zarr"),
]


def publish(plan: Plan) -> None:
    layout, record, outdated = plan.layout, plan.record, []
    # Every file is written before the first is renamed, so a full disk replaces none. The record
    # is renamed last, and its checksums give away a mixture of old and new files.
    with replacing(layout.record) as record_file, ExitStack() as pending:

        def write(path: Path, pieces: Iterable[bytes]) -> str:
            stream, checksum = pending.enter_context(replacing(path)), hashlib.sha256()
            for piece in pieces:
                stream.write(piece)
                checksum.update(piece)
            stream.flush()
            return checksum.hexdigest()

        for index, trait in enumerate(record["traits"].values()):
            folder, results = layout.out / trait["folder"], attachments(layout.results(index))
            trait |= json.loads(results.pop("findings"))
            trait["sha256"] = {name: write(folder / name, [b]) for name, b in results.items()}
            fits = [layout.fit(shard, index) for shard in range(plan.n_shards)]
            pieces = (attachments(path)["table"] for path in fits)
            trait["sha256"]["marginal.tsv.gz"] = write(folder / "marginal.tsv.gz", pieces)
            outdated += [folder / name for name in _OPTIONAL_FILES if name not in results]
        record_file.write((json.dumps(_finished(plan), indent=2) + "\n").encode())
        record_file.flush()
        for path in outdated:
            path.unlink(missing_ok=True)


def _finished(plan: Plan) -> dict[str, Any]:
    record, stored = plan.record, contents(plan.layout.store) if plan.n_parts else None
    for receipt in stored.receipts.values() if stored else []:
        for path, checksum in receipt.get("sha256", {}).items():
            record["inputs"].setdefault(path, {})["sha256"] = checksum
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

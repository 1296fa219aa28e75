"""run.json, which is brought up to date whenever a trait's results take their final names."""

import platform
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from typing import Any

from rcc_dask import __version__
from rcc_dask.files import read_json, write_json
from rcc_dask.store.contents import contents
from rcc_dask.workdir.locks import lease
from rcc_dask.workdir.saved_plan import Plan

Entries = dict[str, dict[str, Any]]  # by trait

_BLOCK_COUNTS = ("count", "variants_outside")
_LIBRARIES = [
    *("bgen", "cyvcf2", "dask", "numba", "numpy", "pandas"),
    *("pgenlib", "pyarrow", "scipy", "snakemake", "zarr"),
]


def published(plan: Plan) -> Entries:
    """Return the entries of the traits whose results in the folder are the planned ones."""
    return {
        name: entry
        for run in _runs(plan)
        for name, entry in run["traits"].items()
        if name in plan.traits and entry.get("fingerprint") == plan.fingerprints[name]["reduce"]
    }


def add_to_record(plan: Plan, entries: Entries, failed: dict[str, str]) -> None:
    """Traits that are still in the folder from other runs keep their records."""
    with lease(plan.layout.work / "record.lock"):
        known, earlier = published(plan), _runs(plan)
        if any(name not in known for name in entries):  # the rule record makes these anew
            plan.layout.index.unlink(missing_ok=True)
            plan.layout.hits.unlink(missing_ok=True)
        entries = known | entries
        for run in earlier:
            run["traits"] = {
                name: entry
                for name, entry in run["traits"].items()
                if name not in entries and (plan.layout.out / entry["folder"]).is_dir()
            }
        finished = {
            "inputs": _inputs(plan),
            "traits": {name: entries[name] for name in plan.traits if name in entries},
            "failed_traits": plan.record["failed_traits"] | failed,
            "versions": _versions(),
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
            "earlier_runs": [run for run in earlier if run["traits"]],
        }
        if plan.options.cuts_blocks:
            finished["blocks"] = _blocks_of(entries)
        write_json(plan.layout.record, plan.record | finished)


def _blocks_of(entries: Entries) -> dict[str, int | None]:
    """Blocks by LD are counted by each trait. A count that differs between them is null."""
    counts = {key: {own["blocks"][key] for own in entries.values()} for key in _BLOCK_COUNTS}
    return {key: seen.pop() if len(seen) == 1 else None for key, seen in counts.items()}


def _runs(plan: Plan) -> list[dict[str, Any]]:
    try:
        last = read_json(plan.layout.record)
        runs = [last, *last.pop("earlier_runs")]
        is_sound = all(entry["folder"] for run in runs for entry in run["traits"].values())
    except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
        return []
    return runs if is_sound else []


def _inputs(plan: Plan) -> dict[str, Any]:
    """A large genotype file gets its checksum as it is imported."""
    inputs = dict(plan.record["inputs"])
    if plan.store and (stored := contents(plan.layout.store)):
        for path, file in inputs.items():
            known = stored.checksums.get(plan.store.known_as.get(path, path))
            inputs[path] = file | {"sha256": file["sha256"] or known}
    return inputs


def _versions() -> dict[str, str]:
    versions = {"rcc-dask": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):  # a job's conda environment lacks Snakemake
            versions[name] = metadata.version(name)
    return versions

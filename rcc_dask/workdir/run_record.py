"""run.json, which is brought up to date whenever a trait's results take their final names."""

import platform
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

from rcc_dask.bundle import READERS, installed_versions
from rcc_dask.files import json_bytes, read_json
from rcc_dask.store.contents import contents
from rcc_dask.workdir.layout import Layout
from rcc_dask.workdir.locks import lease
from rcc_dask.workdir.ownership import Results, is_among, is_of_earlier_release
from rcc_dask.workdir.saved_plan import Plan, shared_counts

Entries = dict[str, dict[str, Any]]  # by trait

_OF_WORKFLOW = ("dask", "snakemake", "zarr")  # libraries that change no number


def published(plan: Plan) -> Entries:
    """Return the entries of the traits whose results in the folder are the planned ones."""
    return {
        name: entry
        for run in _runs(plan)
        for name, entry in run["traits"].items()
        if name in plan.studies
        and entry.get("fingerprint") == plan.studies[name].fingerprints["reduce"]
    }


@contextmanager
def overview_lock(layout: Layout) -> Iterator[Results]:
    """Several jobs may write the files at the top of the folder."""
    with lease(layout.private / "record.lock"):
        yield Results(layout)


def add_to_record(plan: Plan, entries: Entries, failed: dict[str, str]) -> None:
    """Traits that are still in the folder from other runs keep their records."""
    layout = plan.layout
    with overview_lock(layout) as results:
        known, earlier, manifest = published(plan), _runs(plan), results.of_run()
        if any(name not in known for name in entries):  # the rule record makes these anew
            manifest.remove([layout.index.name, layout.hits.name])
        if not plan.options.cuts_blocks and not is_among(layout.blocks, plan.stamps):
            manifest.remove([layout.blocks.name])
        entries = known | entries
        for run in earlier:
            _retire(plan, run, entries, results)
        finished = {
            "inputs": _inputs(plan),
            "traits": {name: entries[name] for name in plan.studies if name in entries},
            "failed_traits": plan.record["failed_traits"] | failed,
            "versions": _versions(plan),
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
            "earlier_runs": [run for run in earlier if run["traits"]],
        }
        if plan.options.cuts_blocks and entries:  # the plan could not count them
            finished["blocks"] = shared_counts([entry["blocks"] for entry in entries.values()])
        manifest.write(layout.record.name, json_bytes(plan.record | finished))


def _retire(plan: Plan, run: dict[str, Any], entries: Entries, results: Results) -> None:
    """Leave in an earlier run's record only the traits that still have that run's results."""
    out = plan.layout.out
    if is_of_earlier_release(run) and run.get("study") != "sumstats":
        _blank_quotations(run)
    # Some file systems do not tell upper from lower case.
    in_use = {entry["folder"].lower(): out / entry["folder"] for entry in entries.values()}
    for name, entry in list(run["traits"].items()):
        folder, namesake = out / entry["folder"], in_use.get(entry["folder"].lower())
        is_reused = bool(namesake and is_among(folder, [namesake]))
        if name in entries and not is_reused:  # it has moved to another folder
            files = (file for file in entry["sha256"] if not is_among(folder / file, plan.stamps))
            results.of_trait(entry["folder"]).remove(files)
        if name in entries or is_reused or not folder.is_dir():
            del run["traits"][name]


def _blank_quotations(run: dict[str, Any]) -> None:
    """Earlier releases quoted people's ids and values in their messages."""

    def blanked(text: str) -> str:
        return re.sub(r"""(?<!\w)(?:'[^']*'|"[^"]*")(?!\w)""", "'...'", text)

    for key in ("notes", "warnings"):
        run[key] = list(map(blanked, run.get(key, [])))
    run["failed_traits"] = {t: blanked(why) for t, why in run.get("failed_traits", {}).items()}


def _runs(plan: Plan) -> list[dict[str, Any]]:
    try:
        last = read_json(plan.layout.record)
        runs = [last, *last.pop("earlier_runs")]
        is_valid = all(entry["folder"] for run in runs for entry in run["traits"].values())
    except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
        return []
    return runs if is_valid else []


def _inputs(plan: Plan) -> dict[str, Any]:
    """A large genotype file gets its checksum as it is imported."""
    inputs = dict(plan.inputs)
    if plan.store and (stored := contents(plan.layout.store)):
        for path, file in inputs.items():
            known = stored.checksums.get(plan.store.known_as.get(path, path))
            inputs[path] = file | {"sha256": file["sha256"] or known}
    return inputs


def _versions(plan: Plan) -> dict[str, str | None]:
    installed = installed_versions((*READERS, *_OF_WORKFLOW))
    return installed | plan.versions | {"python": platform.python_version()}

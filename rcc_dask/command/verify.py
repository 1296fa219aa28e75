"""`rcc-dask verify`: whether a store or a result folder is as it was written."""

from collections.abc import Iterator
from pathlib import Path

from rcc_dask.errors import InputError, RunError
from rcc_dask.files import read_json, sha256
from rcc_dask.store import audit
from rcc_dask.store.contents import is_store
from rcc_dask.workdir.layout import Layout, require_known_format

_MOST_SHOWN = 20


def verify(folder: Path) -> str:
    """Describe what passed verification, or raise an error that lists the damage."""
    layout = Layout(folder)
    if is_store(folder):
        checked, problems = "Every chunk of the store", list(audit.problems(folder))
    elif layout.record.exists() or layout.logs.is_dir():
        checked, problems = "Every result file", list(_result_problems(layout))
        if is_store(layout.store):
            checked += ", and every chunk of the store,"
            problems += [f"store: {text}" for text in audit.problems(layout.store)]
    else:
        raise InputError(f"{folder} is neither a store nor a result folder. Check the path.")
    if not problems:
        return f"{checked} in {folder} is whole."
    if (more := len(problems) - _MOST_SHOWN) > 0:
        problems[_MOST_SHOWN:] = [f"and {more:,} more"]
    raise RunError(
        "\n  ".join([f"{folder} is damaged:", *problems])
        + "\nDelete the files named, and the command that made them makes them again."
    )


def _result_problems(layout: Layout) -> Iterator[str]:
    require_known_format(layout.record)
    try:
        record = read_json(layout.record)
        files = {
            Path(trait["folder"], name): checksum
            for run in [record, *record["earlier_runs"]]
            for trait in run["traits"].values()
            for name, checksum in trait["sha256"].items()
        }
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        yield "run.json is missing or unreadable; it is written when a run has finished"
        return
    for name, checksum in files.items():
        if not (layout.out / name).is_file():
            yield f"{name} is missing"
        elif sha256(layout.out / name) != checksum:
            yield f"{name} is altered"

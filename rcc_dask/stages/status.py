"""How jobs tell the terminal of their progress and failures: one small file each."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from rcc_dask.files import read_json, write_json

FOLDER_VARIABLE = "RCC_DASK_STATUS"


def post(stage: str, index: int, **status: Any) -> None:
    """Does nothing under a bare `snakemake`, where nobody is listening."""
    if folder := os.environ.get(FOLDER_VARIABLE):
        with suppress(OSError):  # a full disk must not hide the error that is being posted
            write_json(Path(folder) / f"{stage}.{index}.json", {"stage": stage, **status})


def read_all(folder: Path) -> Iterator[dict[str, Any]]:
    for path in sorted(folder.glob("*.json")):
        with suppress(OSError):  # being replaced, on a network file system
            yield read_json(path)

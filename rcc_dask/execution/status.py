"""How jobs report their progress and failures to the terminal: one small file each."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from rcc_dask.errors import DISK_FULL
from rcc_dask.files import read_json, write_json

FOLDER_VARIABLE = "RCC_DASK_STATUS"
_FULL_DISK = "full-disk"


def is_followed() -> bool:
    """Under a bare `snakemake`, no process reads the posts."""
    return FOLDER_VARIABLE in os.environ


def post(name: str, **status: Any) -> None:
    """A post replaces the last one of its name."""
    if is_followed():
        with suppress(OSError):  # a full disk must not hide the error that is being posted
            write_json(Path(os.environ[FOLDER_VARIABLE]) / f"{name}.json", status)


def flag_full_disk() -> None:
    """An empty file can be made even where a post cannot."""
    if is_followed():
        with suppress(OSError):
            Path(os.environ[FOLDER_VARIABLE], _FULL_DISK).touch()


def read_all(folder: Path) -> Iterator[dict[str, Any]]:
    for path in sorted(folder.glob("*.json")):
        with suppress(OSError):  # being replaced, on a network file system
            yield read_json(path)
    if (folder / _FULL_DISK).exists():
        yield {"error": DISK_FULL, "exit_status": 1}

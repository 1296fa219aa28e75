"""A table as a work file, from which jobs read a piece at a time."""

from functools import partial
from typing import Any

from rcc_dask.inputs.pieces import Pieces, read_table, write_table
from rcc_dask.workdir.work_files import WorkFile

TABLE = "sumstats.arrow"  # a results file's checked rows


def save_table(table: Pieces, metadata: dict[str, Any], file: WorkFile) -> None:
    with file.writing() as stream:
        write_table(table, metadata, stream)


def load_table(file: WorkFile) -> tuple[Pieces, dict[str, Any]]:
    file.verified()
    return read_table(partial(file.mapped, verify=False))

"""Imports point one way."""

import ast
from pathlib import Path

import pytest

import rcc_dask

PACKAGE = Path(rcc_dask.__file__).parent
UPPER = ("rcc_dask.cli", "rcc_dask.api", "rcc_dask.command", "rcc_dask.stages", "dask", "snakemake")
FILES = ("rcc_dask.inputs", "rcc_dask.store", "rcc_dask.report", "rcc_dask.files", "zarr")


def imports(folder):
    for path in (PACKAGE / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from (prefix + alias.name for alias in node.names)


@pytest.mark.parametrize(
    ("folder", "banned"),
    [(folder, UPPER + FILES) for folder in ("models", "resampling", "ranking", "methods")]
    + [(folder, UPPER) for folder in ("inputs", "store", "report")]
    + [("stages", UPPER[:3]), ("command", UPPER[:2])],
)
def test_a_folder_imports_only_from_below(folder, banned):
    found = list(imports(folder))
    assert found and not [name for name in found if name.startswith(banned)]

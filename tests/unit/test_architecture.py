"""Imports point one way."""

import ast
from pathlib import Path

import pytest
from helpers import ROOT

import rcc_dask
from rcc_dask.stages.stage_table import STAGES

PACKAGE = Path(rcc_dask.__file__).parent
ARRAYS_ONLY = ["methods", "ld", "models", "ranking", "resampling"]
LAYERS = [
    *(["api"], ["command"], ["stages"], ["planning"], ["workdir"], ["report"]),
    *(["analysis"], ["studies"], ["execution"], ["inputs", "store"]),
    *(["methods"], ["ld"], ["models", "ranking", "resampling"]),
]


def imports(folder):
    for path in (PACKAGE / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from (prefix + alias.name for alias in node.names)


@pytest.mark.parametrize("folder", sorted(p.parent.name for p in PACKAGE.glob("*/__init__.py")))
def test_a_folder_imports_only_from_below(folder):
    [depth] = [i for i, layer in enumerate(LAYERS) if folder in layer]
    banned = [f"rcc_dask.{name}." for layer in LAYERS[:depth] for name in layer]
    banned += ["snakemake"] * (folder != "command")
    banned += ["dask"] * (depth > LAYERS.index(["execution"]))
    banned += ["rcc_dask.store"] * (folder in ("analysis", "studies"))
    banned += ["rcc_dask.files", "rcc_dask.options", "zarr"] * (folder in ARRAYS_ONLY)
    imported = list(imports(folder))
    assert imported and not [name for name in imported if name.startswith(tuple(banned))]


def test_every_stage_has_a_module_and_a_rule():
    rules = "".join(path.read_text() for path in (ROOT / "workflow/rules").iterdir())
    for stage in STAGES:
        assert (PACKAGE / "stages" / f"{stage}.py").exists() and f"rule {stage}:" in rules

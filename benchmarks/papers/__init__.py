"""The simulated tables of the papers whose methods rcc-dask has. See published.py."""

from pathlib import Path

import pandas as pd


def expected(name: str) -> pd.DataFrame:
    return pd.read_csv(Path(__file__).parents[2] / "tests/reference" / f"{name}.tsv", sep="\t")


def cell(name: str, ours: float, theirs: float, tolerance: float | None) -> dict:
    """A cell with no tolerance is shown, and not judged."""
    met = None if tolerance is None else bool(abs(ours - theirs) <= tolerance)
    return {"cell": name, "ours": ours, "expected": theirs, "tolerance": tolerance, "met": met}

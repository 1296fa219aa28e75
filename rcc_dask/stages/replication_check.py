"""The checks' part for the replication options."""

from pathlib import Path
from typing import Any

import pandas as pd

from rcc_dask.config import Config
from rcc_dask.errors import InputError
from rcc_dask.inputs.sumstats.replication import Replication, read_replication
from rcc_dask.inputs.sumstats.results_file import is_in_z_units
from rcc_dask.notes import Notes


def check_replication(
    config: Config, variants: pd.DataFrame, traits: dict[str, dict[str, Any]], notes: Notes
) -> Replication | None:
    """Read the replication, if there is one, and note in its trait's record how that was done."""
    sumstats = config["sumstats"]
    has_size = config["discovery_n"] or ("n" in variants and (variants.n > 0).any())
    if config["replication_n"] and sumstats and not has_size:
        raise InputError(
            f"--replication-n needs the first study's size, which {sumstats} does not give. "
            "Give it with --discovery-n, or name its column with --column n=NAME."
        )
    if not config["replication"]:
        return None
    (name, about), *others = traits.items()
    if others:
        raise InputError("--replication is for one trait. Name it with --trait.")
    if sumstats and (is_in_z_units(about["reading"]) or "effect_allele" not in variants):
        raise InputError(
            f"--replication compares effects, so {sumstats} must give their sizes and alleles."
        )
    path, columns = Path(config["replication"]), config["replication_column"]
    found, summary = read_replication(path, columns, name, variants, notes)
    about["replication_file"] = {"reading": summary.reading, "rows_left_out": summary.left_out}
    return found

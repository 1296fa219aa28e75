"""The matrix that a run analyses: genotypes or features."""

from pathlib import Path

from rcc_dask.config import Config
from rcc_dask.inputs.cohort import Cohort, open_cohort
from rcc_dask.inputs.features import Features, open_features
from rcc_dask.notes import Notes

Source = Cohort | Features


def open_source(config: Config, notes: Notes) -> Source:
    if config["genotypes"]:
        return open_cohort([Path(path) for path in config["genotypes"]], notes)
    phenotypes = Path(config["phenotypes"]) if config["phenotypes"] else None
    return open_features(Path(config["features"]), config["samples_in"], phenotypes, notes)

"""All that one trait's report is made from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rcc_dask.analysis.genes import GeneIndex
from rcc_dask.effect_scales import ratio_among
from rcc_dask.models.table import MODELS
from rcc_dask.ranking.leads import signs_of
from rcc_dask.report import wording
from rcc_dask.report.plot_points import Locus, Manhattan


@dataclass(frozen=True)
class Content:
    name: str
    record: dict[str, Any]  # run.json, as far as the checks wrote it
    trait: dict[str, Any]  # this trait's part of the finished record
    tables: dict[str, pd.DataFrame]  # by file name
    manhattan: Manhattan
    is_hit: np.ndarray  # by rank
    quantiles: np.ndarray | None  # for the QQ plot
    loci: list[Locus]
    variants: pd.DataFrame | None  # those of --variants, unless it asks for all
    genes: GeneIndex | None

    @property
    def config(self) -> dict[str, Any]:
        return self.record["config"]

    @property
    def intervals(self) -> pd.DataFrame:
        return self.tables["intervals.tsv"]

    @property
    def gene_column(self) -> str | None:
        return wording.gene_column(self.trait, self.intervals)

    @property
    def signs(self) -> np.ndarray:
        """The factors that make each lead's naive estimate positive."""
        return signs_of(self.intervals.beta.to_numpy(), self.config["rank_by"])

    @property
    def percent(self) -> str:
        return f"{100 * self.config['level']:g}%"

    @property
    def ratio(self) -> str:
        """The name of the effect's exponential, if that is what the field reports."""
        return (ratio_among(self.intervals) or "").replace("_", " ")

    @property
    def effect(self) -> str:
        if self.ratio:
            return f"log {self.ratio}"
        return MODELS[self.trait["model"]].effect if "model" in self.trait else "effect"

"""Scoring a simulated study's intervals against its true effects."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rcc_dask.analysis.columns import CORRECTED
from rcc_dask.analysis.results import Resampled
from rcc_dask.analysis.steps import analyse
from rcc_dask.execution.graphs import sum_over
from rcc_dask.methods.interface import Settings
from rcc_dask.models import t_distribution
from rcc_dask.models.table import make_design
from rcc_dask.notes import collecting
from rcc_dask.ranking.lead_errors import Ranking
from simulation import studies


def judge(
    analysis: Resampled,
    names: Sequence[str],
    truth: np.ndarray,
    levels: Sequence[float] = (0.9,),
) -> pd.DataFrame:
    """Return a row for each method, level and rank. Widths and errors are in standard errors."""
    first = analysis.correctors[0]
    leads, beta, se = first.prepared.leads, analysis.leads[0].beta, analysis.leads[0].standard_error
    tables = []
    for level in levels:
        margin = t_distribution.half_width(se, first.observed.df, level)
        plain = score(beta, beta - margin, beta + margin, se, truth[leads])
        tables.append(plain.assign(method="naive", level=level))
        for name, corrector, results in zip(
            names, analysis.correctors, analysis.leads, strict=True
        ):
            with collecting():
                columns = corrector.at(level)
            method_leads, unit = corrector.prepared.leads, results.standard_error
            table = score(*(columns[key] for key in CORRECTED), unit, truth[method_leads])
            tables.append(table.assign(method=name, level=level))
    return pd.concat(tables)


def score(estimate, lower, upper, se, truth) -> pd.DataFrame:
    estimate, lower, upper, se, truth = map(np.asarray, (estimate, lower, upper, se, truth))
    return pd.DataFrame(
        {
            "rank": np.arange(1, len(se) + 1),
            "coverage": np.where(np.isnan(lower), np.nan, (lower <= truth) & (truth <= upper)),
            "width": (upper - lower) / se,
            # Width, plus 20 times the miss: least, on average, for true 90% intervals.
            "interval_score": (upper - lower + 20 * abs(np.clip(truth, lower, upper) - truth)) / se,
            "squared_error": ((estimate - truth) / se) ** 2,
        }
    )


def judge_matrix(
    values: np.ndarray,
    trait: np.ndarray,
    truth: np.ndarray,
    methods: Sequence[str],
    seed: int,
    *,
    model: str,
    blocks: np.ndarray | None = None,
    replicates: int = 400,
) -> tuple[pd.DataFrame, Resampled]:
    """Analyse features by samples with each method, and judge the results."""
    blocks = np.arange(len(values)) if blocks is None else blocks
    matrix = studies.of_features(values, blocks)
    design = make_design(np.arange(len(trait)), np.arange(len(trait)), trait, {}, model)
    settings = Settings(replicates, seed, Ranking(top=100), sum_over)
    analysis = analyse(matrix(design, 0, truth=truth), methods, settings)
    return judge(analysis, methods, truth), analysis

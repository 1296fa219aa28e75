"""Scoring a simulated study's intervals against its true effects."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rcc_dask.analysis.in_memory import Analysis, Matrix, analyse
from rcc_dask.execution.graphs import sum_over
from rcc_dask.methods.interface import Settings
from rcc_dask.models import t_distribution
from rcc_dask.models.chunks import DenseValues
from rcc_dask.models.table import make_design
from rcc_dask.notes import collecting
from rcc_dask.ranking.lead_errors import Ranking
from rcc_dask.report.tables import CORRECTED


def judge(
    analysis: Analysis,
    names: Sequence[str],
    truth: np.ndarray,
    levels: Sequence[float] = (0.9,),
) -> pd.DataFrame:
    """Return a row for each method, level and rank. Widths and errors are in standard errors."""
    first = analysis.correctors[0]
    leads, full = first.prepared.leads, first.full_fits
    ranked = analysis.fit.beta[leads], analysis.fit.standard_error[leads]
    beta, se = (full.beta, full.standard_error) if len(full.beta) else ranked
    tables = []
    for level in levels:
        margin = t_distribution.half_width(se, first.observed.df, level)
        plain = score(beta, beta - margin, beta + margin, se, truth[leads])
        tables.append(plain.assign(method="naive", level=level))
        for name, corrector in zip(names, analysis.correctors, strict=True):
            with collecting():
                columns = corrector.at(level)
            method_leads = corrector.prepared.leads
            unit = (
                se
                if np.array_equal(method_leads, leads)
                else analysis.fit.standard_error[method_leads]
            )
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
) -> tuple[pd.DataFrame, Analysis]:
    """Analyse features by samples with each method, and judge the results."""
    blocks = np.arange(len(values)) if blocks is None else blocks
    matrix = Matrix(lambda rows: DenseValues(values[rows.start : rows.stop]), blocks, blocks, 2048)
    design = make_design(np.arange(len(trait)), np.arange(len(trait)), trait, {}, model)
    settings = Settings(replicates, seed, Ranking(top=100), sum_over)
    analysis = analyse(matrix, design, methods, settings, buckets=0, truth=truth)
    return judge(analysis, methods, truth), analysis

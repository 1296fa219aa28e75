"""The studies of gwas.py with a replication, whose estimate is normal around the true effect."""

import numpy as np
import pandas as pd

from rcc_dask.analysis.steps import analyse
from rcc_dask.execution.graphs import sum_over
from rcc_dask.methods.interface import Settings
from rcc_dask.methods.prediction import QUANTILE_LEVELS, Forecast
from rcc_dask.methods.selection import GENOME_WIDE
from rcc_dask.ranking.lead_errors import Ranking
from simulation import gwas

SIZES = (0.25, 1)  # of the replication, as a share of the first study


def study(
    index: int, *, panel, architectures: dict, people: int, replicates: int, seed: int = 1
) -> pd.DataFrame:
    rng, tables = np.random.default_rng([seed, index]), []
    genotypes = panel.draw_people(rng, people)
    matrix = gwas.as_matrix(genotypes)
    for name, design, truth in gwas.draw_traits(rng, panel, genotypes, architectures):
        settings = Settings(replicates, index, Ranking(top=100), sum_over)
        analysis = analyse(matrix(design, 512), ["auto"], settings, 1024)
        [corrector] = analysis.correctors
        leads = corrector.prepared.leads
        beta, se = analysis.leads[0][["beta", "standard_error"]].to_numpy().T
        ours = Forecast(
            corrector.truths(QUANTILE_LEVELS, corrector.at(0.9), 0.9), np.sign(beta), 0.05
        )
        naive = Forecast(beta[None], np.sign(beta), 0.05)
        for size in SIZES:
            new_se = se / np.sqrt(size)
            new = rng.normal(truth[leads], new_se)
            lower, upper = ours.interval(new_se, 0.9)
            columns = {"observed": ours.replicated(new, new_se), "predicted": ours.power(new_se)}
            columns |= {"naive": naive.power(new_se), "inside": (lower <= new) & (new <= upper)}
            table = pd.DataFrame(columns).assign(causal=name, size=size, count=1)
            groups = {"hits": table[abs(beta / se) > GENOME_WIDE], "top 10": table.head(10)}
            tables += [
                group.assign(leads=key) for key, group in (groups | {"top 100": table}).items()
            ]
    return pd.concat(tables)


def summarise(results: pd.DataFrame) -> pd.DataFrame:
    sums = results.groupby(["causal", "size", "leads"], sort=False).sum()
    return sums[["count", "observed"]].assign(
        predicted=sums.predicted / sums.observed,
        naive=sums.naive / sums.observed,
        inside=sums.inside / sums["count"],
    )

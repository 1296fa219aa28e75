"""Every interval method on the same simulated studies, ranked by its interval score.

The studies are those of gwas_coverage.py. Threshold methods give intervals to hits alone, so the
methods are judged twice: at the top ranks, and among the leads that pass p < 5e-8.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from simulation import gwas
from simulation.scoring import judge
from studies import by_bin, run_studies

from rcc_dask.analysis.steps import analyse
from rcc_dask.execution.graphs import sum_over
from rcc_dask.methods.interface import Needs, Settings
from rcc_dask.methods.table import FAMILIES
from rcc_dask.ranking.lead_errors import Ranking

NAMES = [
    name
    for title, family in FAMILIES.items()
    for name, method in family.items()
    if not title.startswith("Estimates") and method.needs is not Needs.TRUTH
    if name not in ("naive", "likelihood-mean", "likelihood-compromise")  # the same intervals
]


def study(options: argparse.Namespace, panel, index: int) -> pd.DataFrame:
    rng, tables = np.random.default_rng([options.seed, index]), []
    genotypes = panel.draw_people(rng, options.people)
    matrix = gwas.as_matrix(genotypes)
    architectures = gwas.STANDARD
    for name, design, truth in gwas.draw_traits(rng, panel, genotypes, architectures):
        seed = int(rng.integers(2**31))
        settings = Settings(options.replicates, seed, Ranking(top=100), sum_over)
        table = judge(analyse(matrix(design, 512), NAMES, settings, 1024), NAMES, truth)
        hits = table[table.method == "quantile"].coverage.notna().sum()
        tables.append(table.assign(architecture=name, is_hit=table["rank"] <= hits))
    return pd.concat(tables)


def summarise(results: pd.DataFrame) -> pd.DataFrame:
    means = results.groupby(["method", "architecture"]).mean(numeric_only=True).groupby("method")
    table = means[["width", "squared_error", "interval_score"]].mean()
    return table.assign(lowest_coverage=means.coverage.min()).sort_values("interval_score")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--panel", type=Path, help="a .bed to take LD from (default: simulated LD)")
    parser.add_argument("--studies", type=int, default=100)
    parser.add_argument("--people", type=int, default=10_000)
    parser.add_argument("--blocks", type=int, default=100)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--cores", type=int)
    options = parser.parse_args()

    panel = gwas.read_panel(options.panel, options.blocks)
    results = run_studies(partial(study, options, panel), options.studies, options.cores)
    everywhere = (
        results.groupby("method").coverage.transform(lambda held: held.notna().mean()) > 0.5
    )
    bins = by_bin(results[everywhere], ["method", "architecture"], "coverage")
    by_rank = summarise(results[everywhere & (results["rank"] <= 30)])
    by_rank["lowest_coverage"] = bins.min(axis=1).groupby("method").min()
    hits = summarise(results[results.is_hit & (results.architecture != "none")])
    print(f"\nranks 1-30, with the lowest coverage of any bin\n{by_rank.round(2).to_string()}")
    print(f"\nhits, with the lowest coverage of any architecture\n{hits.round(2).to_string()}")
    print(results[results.method == "naive"].groupby("architecture").is_hit.sum())


if __name__ == "__main__":
    main()

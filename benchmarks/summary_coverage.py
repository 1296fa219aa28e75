"""Coverage by rank from summary statistics, with a separate reference panel and without one.

The studies are those of gwas_coverage.py. Each draws its own panel of 500 other people.
"""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path

import gwas_coverage
import numpy as np
import pandas as pd
from studies import by_bin, judge, run_studies

from rcc_dask import simulate
from rcc_dask.analysis.in_memory import analyse_summary
from rcc_dask.execution.graphs import sum_over
from rcc_dask.methods.interface import Settings
from rcc_dask.models import packing
from rcc_dask.models.chunks import PackedCalls
from rcc_dask.models.filters import Filters
from rcc_dask.models.marginal_fit import Fitter
from rcc_dask.ranking.lead_errors import Ranking

PANEL_PEOPLE = 500
# The share of the variants in the panel, and the method.
USUAL = {"panel": (1, "auto"), "no panel": (0, "auto")}
OTHERS = {
    "panel with 65% of the variants": (0.65, "auto"),
    "no panel, calibrated": (0, "calibrated"),
}


def made_dense(panel: simulate.Panel) -> simulate.Panel:
    """Imitate imputed data: a fifth of the variants, each in five copies that differ a little."""
    rng = np.random.default_rng(0)
    copies = panel.members[:, : panel.members.shape[1] // 5].repeat(5, axis=1)
    changed = rng.random(copies.shape) < rng.uniform(0, 0.06, (*copies.shape[:2], 1))
    return replace(panel, members=np.where(changed, rng.permuted(copies, axis=2), copies))


def study(options: argparse.Namespace, panel: simulate.Panel, index: int) -> pd.DataFrame:
    rng, count = np.random.default_rng([options.seed, index]), panel.n_variants
    genotypes = panel.draw_people(rng, options.people)
    calls, blocks = PackedCalls(packing.pack(genotypes)), np.arange(count) // panel.members.shape[1]
    reference, place = packing.pack(panel.draw_people(rng, PANEL_PEOPLE)), rng.random((count, 1))

    tables = []
    traits = gwas_coverage.draw_traits(rng, panel, genotypes, gwas_coverage.STANDARD)
    for architecture, design, truth in traits:
        fit = Fitter(design, Filters(0.01)).fit(calls, np.zeros(count, np.uint8))
        seed = int(rng.integers(2**31))
        settings = Settings(options.replicates, seed, Ranking(top=100), sum_over)
        for name, (share, method) in (USUAL | OTHERS if options.all else USUAL).items():
            summary = replace(
                fit, subsample=np.where(place < share, reference, packing.ALL_MISSING)
            )
            n_people = PANEL_PEOPLE if share else 0
            analysis = analyse_summary(summary, n_people, blocks, [method], settings)
            table = judge(analysis, [name], truth)
            tables.append(table.assign(architecture=architecture))
    return pd.concat(tables)


def parse(arguments: list[str] | None = None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--panel", type=Path, help="a .bed to take LD from (default: simulated LD)")
    parser.add_argument("--dense", action="store_true", help="LD as strong as in imputed data")
    parser.add_argument(
        "--all", action="store_true", help=f"also: {'; '.join(OTHERS)}".replace("%", "%%")
    )
    parser.add_argument("--studies", type=int, default=200)
    parser.add_argument("--people", type=int, default=10_000)
    parser.add_argument("--blocks", type=int, default=471)
    parser.add_argument("--replicates", type=int, default=400)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cores", type=int)
    return parser.parse_args(arguments)


def main() -> None:
    options = parse()
    panel = gwas_coverage.read_panel(options.panel, options.blocks)
    panel = made_dense(panel) if options.dense else panel
    results = run_studies(partial(study, options, panel), options.studies, options.cores)
    for value in ("coverage", "width", "squared_error"):
        table = by_bin(results, ["architecture", "method"], value)
        print(f"\n{value}\n{table.round(3).to_string()}")


if __name__ == "__main__":
    main()

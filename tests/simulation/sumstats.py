"""The studies of gwas.py as summary statistics. Each draws its own panel of 500 other people."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rcc_dask import simulate
from rcc_dask.analysis.steps import analyse
from rcc_dask.execution.graphs import sum_over
from rcc_dask.methods.interface import Settings
from rcc_dask.models import packing
from rcc_dask.models.chunks import PackedCalls
from rcc_dask.models.filters import Filters
from rcc_dask.models.marginal_fit import Fitter
from rcc_dask.ranking.lead_errors import Ranking
from simulation import gwas, studies
from simulation.scoring import judge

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


def study(
    index: int,
    *,
    panel: simulate.Panel,
    architectures: dict,
    analyses: dict,
    people: int,
    replicates: int,
    seed: int = 1,
) -> pd.DataFrame:
    rng, count = np.random.default_rng([seed, index]), panel.n_variants
    genotypes = panel.draw_people(rng, people)
    calls, blocks = PackedCalls(packing.pack(genotypes)), np.arange(count) // panel.members.shape[1]
    reference, place = (
        packing.pack(panel.draw_people(rng, studies.PANEL_PEOPLE)),
        rng.random((count, 1)),
    )

    tables = []
    traits = gwas.draw_traits(rng, panel, genotypes, architectures)
    for architecture, design, truth in traits:
        fit = Fitter(design, Filters(0.01)).fit(calls, np.zeros(count, np.uint8))
        results = studies.results_of(fit)
        settings = Settings(replicates, int(rng.integers(2**31)), Ranking(top=100), sum_over)
        for name, (share, method) in analyses.items():
            partial_panel = studies.as_panel(
                np.where(place < share, reference, packing.ALL_MISSING)
            )
            summary = studies.of_results(results, blocks, partial_panel if share else None)
            analysis = analyse(summary, [method], settings, count)
            table = judge(analysis, [name], truth)
            tables.append(table.assign(architecture=architecture))
    return pd.concat(tables)

"""Whether noise from the population's LD gives the intervals that a trait's own scores give.

Each study is analysed with both kinds of noise, under several seeds. A fifth of the people are of
another ancestry, with other frequencies and other LD, and ancestry is a covariate.
"""

import argparse
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from simulation import studies
from studies import run_studies

from rcc_dask import simulate
from rcc_dask.analysis.steps import analyse
from rcc_dask.execution.graphs import sum_over
from rcc_dask.methods.interface import Settings
from rcc_dask.models import packing
from rcc_dask.models.filters import Filters
from rcc_dask.models.terms import Values
from rcc_dask.models.trait_kinds import TraitKind
from rcc_dask.notes import Notes, collecting
from rcc_dask.ranking.lead_errors import Ranking
from rcc_dask.studies.designs import Cohort, design_trait

TRAITS = ["5% missing", "the other ancestry missing", "unequal variances", "skewed", "25% cases"]
PEOPLE, BLOCKS, BLOCK_SIZE, RANKS = 10_000, 200, 40, 50


def study(options: argparse.Namespace, index: int) -> pd.DataFrame:
    rng, name = np.random.default_rng([options.seed, index]), TRAITS[index % len(TRAITS)]
    is_other = np.arange(PEOPLE) >= 0.8 * PEOPLE
    panels = [simulate.make_panel(rng, BLOCKS, BLOCK_SIZE) for _ in range(2)]
    calls = np.hstack(
        list(map(simulate.Panel.draw_people, panels, [rng] * 2, np.bincount(is_other)))
    )
    causal = calls[rng.choice(len(calls), 60)]
    genetic = rng.normal(0, 4, 60) / causal.std(axis=1) @ (causal - causal.mean(axis=1)[:, None])
    y = genetic / PEOPLE**0.5 + rng.normal(size=PEOPLE)
    kind = {
        "5% missing": TraitKind("linear", np.where(rng.random(PEOPLE) < 0.05, np.nan, y)),
        "the other ancestry missing": TraitKind("linear", np.where(is_other, np.nan, y)),
        "unequal variances": TraitKind("linear", y * (1 + is_other)),
        "skewed": TraitKind("linear", np.exp(0.35 * y)),
        "25% cases": TraitKind("logistic", 1.0 * (y > np.quantile(y, 0.75))),
    }[name]
    ancestry = {"ancestry": Values(1.0 * is_other, None)}
    cohort = Cohort(ancestry, np.arange(PEOPLE), None, np.ones(PEOPLE, bool), filters=Filters(0.01))
    shared, about = design_trait(name, kind, cohort, Notes())
    assert about["noise_from_ld_of"] == PEOPLE
    packed, blocks = packing.pack(calls), np.arange(len(calls)) // BLOCK_SIZE
    matrix = studies.of_calls(packed, blocks, 0.01)

    ends = np.empty((2, options.seeds, len(options.methods), 2, RANKS))
    for side, design in enumerate([replace(shared, noise_from=None), shared]):
        for k in range(options.seeds):
            settings = Settings(1000, 1 + 2 * k + side, Ranking(top=RANKS), sum_over)
            analysis = analyse(matrix(design, about["buckets"]), options.methods, settings, 4096)
            for m, corrector in enumerate(analysis.correctors):
                with collecting():
                    intervals = corrector.at(0.9)
                ends[side, k, m] = intervals["lower"], intervals["upper"]
                ends[side, k, m] /= analysis.leads[m].standard_error.to_numpy()
    variances, gaps = ends.var(axis=1, ddof=1), np.diff(ends.mean(axis=1), axis=0)[0]
    columns = {
        # The seeds alone would make a gap of this size, so it is taken off.
        "move": gaps**2 - variances.sum(axis=0) / options.seeds,
        "own error": variances[0],
        "shared error": variances[1],
    }
    means = {key: values.mean(axis=(1, 2)) for key, values in columns.items()}
    return pd.DataFrame(means).assign(trait=name, method=options.methods)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=["block-prior", "calibrated"])
    parser.add_argument("--studies", type=int, default=1, help="of each trait")
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cores", type=int)
    options = parser.parse_args()
    results = run_studies(partial(study, options), options.studies * len(TRAITS), options.cores)
    squares = (
        results.groupby(["method", "trait"], sort=False)
        .mean()
        .sort_index(level=0, sort_remaining=False)
    )
    print(f"Root mean squares over the ends of the top {RANKS} intervals, in standard errors")
    print((squares.clip(lower=0) ** 0.5).round(3).to_string())


if __name__ == "__main__":
    main()

"""The three simulations of Morrison and Simon's paper, at level 0.9."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

import rcc_dask
from simulation.scoring import judge_matrix, score

CUTS = np.linspace(0.1, 0.9, 100)


def judged(results: dict[str, rcc_dask.RankedIntervals], truth: np.ndarray) -> pd.DataFrame:
    """Score each method's table, and the naive intervals that every table carries."""
    t = next(iter(results.values())).table
    naive = score(t.beta, t.naive_lower, t.naive_upper, t.standard_error, truth[t.variant])
    tables = [naive.assign(method="naive")]
    for name, result in results.items():
        t = result.table
        scores = score(t.estimate, t.lower, t.upper, t.standard_error, truth[t.variant])
        tables.append(scores.assign(method=name))
    return pd.concat(tables)


def independent_means(
    replicates: int,
    index: int,
    methods: Sequence[str] = ("parametric", "parametric-debiased", "calibrated"),
) -> pd.DataFrame:
    once, rng, first = (
        np.random.default_rng(0),
        np.random.default_rng([1, index]),
        np.arange(1000) < 100,
    )
    truths = {
        "all 0": np.zeros(1000),
        "N(0, 1)": once.normal(size=1000),
        "100 at 3": 3.0 * first,
        "100 from N(0, 1)": once.normal(size=1000) * first,
    }
    tables = []
    for name, truth in truths.items():
        z = truth + rng.normal(size=1000)
        run = partial(rcc_dask.from_estimates, z, replicates=replicates, seed=index, top=100)
        results = {m: run(method=m) for m in methods}
        results["oracle"] = run(method="oracle", truth=truth)
        tables.append(judged(results, truth).assign(case=name))
    return pd.concat(tables)


def correlated_regression(
    replicates: int, index: int, methods: Sequence[str] = ("parametric", "bootstrap", "calibrated")
) -> pd.DataFrame:
    effects = np.zeros((100, 10))
    effects[:, 4] = np.random.default_rng(0).normal(size=100)
    rng, tables = np.random.default_rng([2, index]), []
    for correlation in (0, 0.3, 0.8, -0.1):
        covariance = correlation + (1 - correlation) * np.eye(10)
        x = rng.multivariate_normal(np.zeros(10), covariance, (100, 100)).reshape(100, 1000)
        y = x @ effects.ravel() + rng.normal(size=100)
        for ranked, blocks in (("all", None), ("by block", np.arange(1000) // 10)):
            table, _ = judge_matrix(
                x.T,
                y,
                (effects @ covariance).ravel(),
                methods,
                index,
                model="linear",
                blocks=blocks,
                replicates=replicates,
            )
            tables.append(table.assign(case=f"ρ = {correlation}, {ranked}"))
    return pd.concat(tables)


def interactions(trial: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Least squares for treatment × (biomarker > cut), at every cut: a contrast of four means."""
    biomarker, treated, outcome = trial.T
    # Each arm's count and sum between the cuts, accumulated to those at or below each cut.
    bins = np.searchsorted(CUTS, biomarker) + (len(CUTS) + 1) * (treated == 0)

    def by_cell(values: np.ndarray | None) -> np.ndarray:
        below = np.bincount(bins, values, 2 * (len(CUTS) + 1)).reshape(2, -1).cumsum(axis=1)
        return np.vstack([below[:, -1:] - below[:, :-1], below[:, :-1]])

    with np.errstate(invalid="ignore", divide="ignore"):  # an empty cell gives NaN
        sizes = by_cell(None)
        means = by_cell(outcome) / sizes
        variance = (outcome @ outcome - (sizes * means**2).sum(axis=0)) / (len(trial) - 4)
        return np.array([1, -1, -1, 1]) @ means, np.sqrt(variance * (1 / sizes).sum(axis=0))


def nested_subgroups(replicates: int, index: int) -> pd.DataFrame:
    rng, tables = np.random.default_rng([3, index]), []
    # The paper's text has the first design and its authors' code the second. Each has a size, the
    # treatment's benefit at a biomarker value, and that benefit's integral from 0.
    designs = {
        "ramp": (200, lambda w: np.maximum(w - 0.5, 0), lambda w: np.maximum(w - 0.5, 0) ** 2 / 2),
        "step": (400, lambda w: 0.5 * (w > 0.5), lambda w: 0.5 * np.maximum(w - 0.5, 0)),
    }
    for name, (n, benefit, integral) in designs.items():
        biomarker, treated = rng.random(n), np.arange(n) % 2
        outcome = benefit(biomarker) * treated + rng.normal(0, 0.5, n)
        trial = np.column_stack([biomarker, treated, outcome])
        truth = (integral(1) - integral(CUTS)) / (1 - CUTS) - integral(CUTS) / CUTS

        options = {"replicates": replicates, "seed": index, "scale": "raw"}
        estimates = interactions(trial)
        results = {
            "parametric": rcc_dask.from_estimates(*estimates, method="parametric", **options),
            "bootstrap": rcc_dask.from_estimator(trial, interactions, **options),
        }
        tables.append(judged(results, truth).assign(case=name))
    return pd.concat(tables)

"""Tan, Simon and Witten's simulations (Tables 1 to 5), and their split of the prostate data."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import rcc_dask
from papers import cell, expected
from rcc_dask import methods

P, RUNS, REPLICATES, ORACLE_DRAWS = 500, 100, 200, 500
ENGINE = {
    "nonpara": "tan-nonparametric",
    "para-cor": "tan-correlated",
    "para-uncor": "tan-independent",
}
SETTINGS = list(expected("tan_tables_1_5").groupby(["table", "rho", "nu"], dropna=False))


def statistic(x: np.ndarray, is_case: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean, or the difference of means, and its standard error."""
    if is_case is None:
        return x.mean(0), x.std(0, ddof=1) / len(x) ** 0.5
    a, b = x[is_case], x[~is_case]
    pooled = (len(a) * a.var(0) + len(b) * b.var(0)) / (len(x) - 2)
    return a.mean(0) - b.mean(0), np.sqrt(pooled * (1 / len(a) + 1 / len(b)))


def corrected(x: np.ndarray, is_case: np.ndarray | None, seed: int, replicates: int) -> dict:
    t = np.divide(*statistic(x, is_case))
    results = {
        "unadjusted": t,
        "james-stein": methods.james_stein(t),
        "tweedie": methods.tweedie(t, form="plain"),
        "nlpden": methods.nlpden(t),
    }
    given = {"model": "mean"} if is_case is None else {"trait": is_case.astype(int)}
    for name, method in ENGINE.items():
        settings = {"method": method, "seed": seed, "replicates": replicates, "top": len(t)}
        result = rcc_dask.from_arrays(x, **given, **settings, rank_by="signed", scale="statistic")
        results[name] = result.table.sort_values("variant").z_estimate.to_numpy()
    return results


def extremes(t: np.ndarray, k: int) -> np.ndarray:
    return np.argsort(t)[np.r_[:k, -k:0]]


def noise(rng: np.random.Generator, table: int, rho: float, nu: float) -> np.ndarray:
    if table == 5:
        controls, cases = rng.normal(size=(2, 40, P))
        shared = 0.5**0.5 * rng.normal(size=(80, 1))
        by_set = 0.3**0.5 * rng.normal(size=(40, 2)).repeat([300, 200], axis=1)
        return shared + np.vstack([0.5**0.5 * controls, by_set + 0.2**0.5 * cases])
    gap = np.abs(np.subtract.outer(np.arange(5), np.arange(5)))
    between = {2: rho, 3: -rho}.get(table, 1.0) ** gap
    blocks = rng.multivariate_normal(np.zeros(5), between, 50).repeat(P // 5, axis=1)
    x = rho**0.5 * blocks + (1 - rho) ** 0.5 * rng.normal(size=(50, P))
    return x / np.sqrt(rng.chisquare(nu, (50, 1)) / nu) if table == 4 else x


def simulation(index: int) -> pd.DataFrame:
    (table, rho, nu), rows = SETTINGS[index]
    rng, is_case = np.random.default_rng(index), np.arange(80) >= 40 if table == 5 else None
    n, unit = (80, 20**-0.5) if table == 5 else (50, 50**-0.5)
    sources = {"cor": lambda: noise(rng, table, rho, nu), "uncor": lambda: rng.normal(size=(n, P))}
    true_draws = {
        f"oracle-{name}": np.array([statistic(draw(), is_case) for _ in range(ORACLE_DRAWS)])
        for name, draw in sources.items()
    }
    ratios = []
    for run in range(RUNS):
        if is_case is None:
            effect = means = rng.normal(0, 0.1, P) * (np.arange(P) >= 400)
        else:
            groups = rng.normal([np.zeros(P), 0.5 * (np.arange(P) >= 300)], 0.1)
            effect, means = groups[1] - groups[0], groups.repeat(40, axis=0)
        x, delta = means + noise(rng, table, rho, nu), effect / unit
        results = corrected(x, is_case, run, REPLICATES)
        t = results["unadjusted"]
        for name, drawn in true_draws.items():
            results[name] = methods.debias(t, (effect + drawn[:, 0]) / drawn[:, 1], truth=delta)
        if is_case is not None:
            results["para-cor-right"] = results["para-cor"]
            results["para-cor-wrong"] = methods.debias(t, pooled_resamples(rng, x, is_case))
        errors = (pd.DataFrame(results).sub(delta, axis=0).iloc[extremes(t, 25)] ** 2).sum()
        ratios.append(errors / errors["unadjusted"])
    return judged(pd.DataFrame(ratios), rows, f"table {table} rho={rho} nu={nu}")


def pooled_resamples(rng: np.random.Generator, x: np.ndarray, is_case: np.ndarray) -> np.ndarray:
    means = np.where(is_case[:, None], x[is_case].mean(0), x[~is_case].mean(0))
    root = (x - means) / (len(x) - 2) ** 0.5
    draws = (means + rng.normal(size=(len(x), len(x))) @ root for _ in range(REPLICATES))
    return np.array([np.divide(*statistic(rows, is_case)) for rows in draws])


def prostate(data: Path, _: int) -> pd.DataFrame:
    x = pd.read_csv(data / "singh_prostate.expr.tsv.gz", sep="\t", index_col=0).T
    groups = pd.read_csv(data / "singh_prostate.samples.tsv", sep="\t", index_col=0).iloc[:, 0]
    is_case, x = (groups[x.index] == groups.iloc[-1]).to_numpy(), x.to_numpy()
    rng, scores = np.random.default_rng(0), []
    for run in range(RUNS):
        trains = np.zeros(len(x), bool)
        for members in map(np.flatnonzero, (is_case, ~is_case)):
            trains[rng.permutation(members)[: len(members) // 2]] = True
        results = pd.DataFrame(corrected(x[trains], is_case[trains], run, 100))
        errors = results.sub(np.divide(*statistic(x[~trains], is_case[~trains])), axis=0) ** 2
        t = results.unadjusted.to_numpy()
        scores += [errors.iloc[extremes(t, k)].sum().rename(k) for k in (50, 25, 15)]
    rows = expected("tan_tables_6_7").query("data == 'prostate'").groupby("k")
    return pd.concat(
        judged(pd.DataFrame(scores).loc[k], published, f"k={k}") for k, published in rows
    )


def judged(runs: pd.DataFrame, rows: pd.DataFrame, label: str) -> pd.DataFrame:
    """Where the paper's figure is known not to reproduce, the separate rerun is the judge."""
    cells = []
    for row in rows.itertuples():
        ours, error, name = runs[row.method].mean(), runs[row.method].sem(), f"{label} {row.method}"
        is_prostate = label.startswith("k=")
        by_rerun = (row.method, is_prostate) == ("para-cor", True) or (
            row.method == "nonpara" and "rho=0.0" in label
        )
        judge = not by_rerun and (row.method != "tweedie" or is_prostate)
        tolerance = 3 * np.hypot(error, row.published_se) if judge else None
        cells.append(cell(name, ours, row.published, tolerance))
        if by_rerun:
            cells.append(cell(f"{name}, rerun", ours, row.rerun, 3 * np.hypot(error, row.rerun_se)))
    return pd.DataFrame(cells)


def tables(data: Path | None) -> dict:
    real = {"tan prostate": (partial(prostate, data), 1)} if data else {}
    return {"tan simulations": (simulation, len(SETTINGS))} | real

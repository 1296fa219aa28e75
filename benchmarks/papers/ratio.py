"""One-sided error rates of the classical intervals, for a ratio of two gamma means."""

import numpy as np
import pandas as pd
from scipy import stats

from papers import cell, expected
from rcc_dask import InputError, methods

SIZES, TAILS, RUNS, TRUTH = (10, 25), (1, 2.5, 5, 10), 10_000, 2
KINDS = ["basic", "basic_log", "studentized", "studentized_log", "percentile", "bca"]


def ratio_and_variance(y: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    t = y.mean(-1) / x.mean(-1)
    return t, (y.var(-1) + t**2 * x.var(-1)) / x.mean(-1) ** 2 / y.shape[-1]


def intervals(rng: np.random.Generator, n: int):
    y, x = rng.gamma(0.7, 100 / 0.7, n), rng.gamma(1, 50, n)
    both, groups = np.append(y, x), np.repeat([0, 1], n)

    def weighted(values, weights):
        return weights[:n] @ values[:n] / (weights[n:] @ values[n:])

    delta = methods.delta_method(both, weighted, groups=groups)
    t, spreads = ratio_and_variance(*(v[rng.integers(n, size=(999, n))] for v in (y, x)))
    bootstrap = methods.Bootstrap(delta.estimate, t, delta.variance, spreads, delta.influence)
    chances = np.array(TAILS) / 100
    exact = delta.estimate / stats.f.ppf([1 - chances, chances], 1.4 * n, 2 * n).T
    margins = stats.norm.isf(chances) * delta.variance**0.5
    for tail, ends, margin in zip(TAILS, exact, margins, strict=True):
        level = 1 - tail / 50
        yield "exact", tail, *ends
        yield "normal", tail, delta.estimate - margin, delta.estimate + margin
        yield "abc", tail, *methods.abc(both, weighted, groups=groups, level=level)[1:3]
        for name in KINDS:
            kind, _, log = name.partition("_")
            transform = (np.log, np.exp) if log else None
            try:
                yield name, tail, *bootstrap.interval(kind, level=level, transform=transform)
            except InputError:
                continue


def error_rates(index: int) -> pd.DataFrame:
    n, rng = SIZES[index], np.random.default_rng(index)
    rows = [row for _ in range(RUNS) for row in intervals(rng, n)]
    ends = pd.DataFrame(rows, columns=["method", "tail", "lower", "upper"])
    wrong = ends.assign(lower=ends.lower > TRUTH, upper=ends.upper < TRUTH)
    published = expected("ratio_error_rates").query("n == @n and source == 'published'")
    cells = []
    for (method, tail, side), ours in wrong.groupby(["method", "tail"]).mean().stack().items():
        e = published.set_index("method").loc[method, f"{side}_{tail:g}"]
        tolerance = max(4 * np.sqrt(2 * e * (100 - e) / RUNS), 0.2)
        cells.append(cell(f"n={n} {method} {side} {tail}%", 100 * ours, e, tolerance))
    return pd.DataFrame(cells)


TABLES = {"ratio": (error_rates, len(SIZES))}

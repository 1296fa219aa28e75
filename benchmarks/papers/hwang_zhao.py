"""Hwang and Zhao's coverage simulations, and their comparison on the spike-in arrays."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special, stats

from papers import cell, expected
from rcc_dask import methods
from rcc_dask.methods.comparators import normal_prior
from rcc_dask.methods.comparators.normal_prior import TwoPriors
from rcc_dask.methods.vectors import bisect

P, ALPHA = 3000, 0.05
KNOWN = list(expected("hwang_zhao_known_variance").groupby("M"))
TOP_1 = list(expected("hwang_zhao_top1").groupby(["tau_v2", "M"]))
TOP_50 = list(expected("hwang_zhao_top50").groupby(["tau_v2", "M"]))
NODES, WEIGHTS = special.roots_hermitenorm(31)


def known_variance(index: int) -> pd.DataFrame:
    (m, rows), rng = KNOWN[index], np.random.default_rng(index)
    variance, held = np.exp(special.ndtri((np.arange(200) + 0.5) / 200) - 0.5), []
    bands = {
        "first": partial(normal_prior.by_moments, allow_for_error=False),
        "second": normal_prior.by_moments,
        "weighted": partial(normal_prior.by_weights, power=2),
        "morris": partial(normal_prior.by_weights, power=1),
    }
    for theta in rng.normal(0, (m / (1 - m)) ** 0.5, (4000, 200)):
        x = rng.normal(theta, variance**0.5)
        fits = [bands[name](x, variance) for name in rows.method]
        inside = np.array([(centre - theta) ** 2 <= 1.96**2 * spread for centre, spread in fits])
        held.append(inside[:, [np.argmax(x**2 / variance), 20]])
    return pd.DataFrame(
        cell(f"M={m} {row.method} {unit}", ours, theirs, 0.02 if theirs > 0.9 else 0.035)
        for row, both in zip(rows.itertuples(), np.mean(held, axis=0), strict=True)
        for unit, ours, theirs in zip(("top", "21"), both, row[3:], strict=True)
    )


def sim_crit(fitted: TwoPriors, rows: np.ndarray) -> list[np.ndarray]:
    """Their equation 4.7. It covers far too little, so the product does not offer it."""
    deviation, scaled = fitted.error_terms(rows, fitted.prior)
    shift = -np.expm1(fitted.log_error * NODES)[:, None] * scaled

    def is_enough(margin):
        inside = special.ndtr((margin - shift) / deviation) - special.ndtr(
            (-margin - shift) / deviation
        )
        return WEIGHTS @ inside / WEIGHTS.sum() > 1 - fitted.alpha

    margin, centre = bisect(is_enough, 0, 1e4, steps=30), fitted.centre(rows)
    return [centre, centre - margin, centre + margin]


INTERVALS = {
    "hwang_zhao": TwoPriors.envelope,
    "hwang_zhao_no_envelope": partial(TwoPriors.envelope, start=1),
    "sim_crit": sim_crit,
    "hqz": TwoPriors.hqz,
    "mixture": TwoPriors.mixture,
}


def simulate(index: int, spread: float, m: float, names, *, df: int, top: int, alphas, runs: int):
    """Return runs by alphas by methods of misses and mean lengths, and the mean selected se."""
    rng, missed, lengths, errors = np.random.default_rng([index, top]), [], [], []
    for _ in range(runs):
        variance = np.exp(rng.normal(-spread / 2, spread**0.5, P))
        theta = rng.normal(0, (m / (1 - m)) ** 0.5, P)
        x, estimated = rng.normal(theta, variance**0.5), variance * rng.chisquare(df, P) / df
        rows = np.argsort(-(x**2) / estimated)[:top]
        fits = [TwoPriors(x, estimated, df, alpha) for alpha in alphas]
        ends = np.array([[INTERVALS[name](fit, rows)[1:] for name in names] for fit in fits])
        missed.append((ends[:, :, 0] > theta[rows]) | (ends[:, :, 1] < theta[rows]))
        lengths.append(np.mean(ends[:, :, 1] - ends[:, :, 0], axis=-1))
        errors.append(np.mean(estimated[rows] ** 0.5))
    return np.array(missed), np.mean(lengths, axis=0) / (2 * np.mean(errors))


def length_cell(name: str, ours: float, theirs: float, share: float) -> dict:
    row = cell(name, ours, theirs, share * theirs)
    return row | {"met": bool(ours > 1)} if theirs > 1 and not row["met"] else row


def top_1(index: int) -> pd.DataFrame:
    (spread, m), rows = TOP_1[index]
    missed, [lengths] = simulate(
        index, spread, m, rows.method, df=2, top=1, alphas=[ALPHA], runs=2000
    )
    cells = []
    for row, rate, length in zip(rows.itertuples(), missed.mean((0, 1, 3)), lengths, strict=True):
        name, ratio = f"spread={spread} M={m} {row.method}", length / stats.t.isf(ALPHA / 2 / P, 2)
        cells.append(cell(name, 1 - rate, row.coverage, 0.025 if row.coverage > 0.9 else 0.05))
        cells.append(length_cell(f"{name} length", ratio, row.length_over_bonferroni, 0.25))
    return pd.DataFrame(cells)


def top_50(index: int) -> pd.DataFrame:
    (spread, m), rows = TOP_50[index]
    alphas = np.array([ALPHA, ALPHA / 50])
    missed, lengths = simulate(index, spread, m, rows.method, df=4, top=50, alphas=alphas, runs=600)
    lengths /= stats.t.isf(alphas * 50 / 2 / P, 4)[:, None]
    cells = []
    for i, (*_, method, fcr, length, together, long) in enumerate(rows.itertuples()):
        name, all_held = f"spread={spread} M={m} {method}", 1 - missed[:, 1, i].any(-1).mean()
        cells += [
            cell(f"{name} FCR", missed[:, 0, i].mean(), fcr, 0.02),
            cell(f"{name} length", lengths[0, i], length, 0.15 * length),
            cell(f"{name} all held", all_held, together, 0.05 if together > 0.9 else 0.12),
            cell(f"{name} simultaneous length", lengths[1, i], long, 0.15 * long),
        ]
    return pd.DataFrame(cells)


def spike_in(data: Path, _: int) -> pd.DataFrame:
    """The true effects are not known, so only lengths can be set beside the paper's."""
    values = pd.read_csv(data / "choe_spikein.expr.tsv.gz", sep="\t", index_col=0).to_numpy()
    control, spiked = values[:, :3], values[:, 3:]
    difference = spiked.mean(1) - control.mean(1)
    error = np.sqrt((control.var(1, ddof=1) + spiked.var(1, ddof=1)) / 3)
    rng, halves = np.random.default_rng(0), []
    for genes in rng.integers(len(values), size=(1000, P)):
        x, se = difference[genes], error[genes]
        size, fitted = abs(x / se), TwoPriors(x, se**2, 4, ALPHA)
        by_fdr = int((size >= methods.cutoff_for_fdr(size, ALPHA, df=4)).sum())
        for name, count in {"top1": 1, "top50": 50, "top100": 100, "bh_0.05": by_fdr}.items():
            rows = np.argsort(-size)[: max(count, 1)]
            plain = methods.naive(x[rows], se[rows], level=1 - ALPHA * len(rows) / P, df=4)
            intervals = {"proposed": fitted.envelope(rows), "hqz": fitted.hqz(rows)}
            intervals["bonferroni_t" if count == 1 else "by"] = plain
            halves += [(name, key, np.mean(r.upper - r.lower) / 2) for key, r in intervals.items()]
    ours = pd.DataFrame(halves).groupby([0, 1])[2].mean()
    return pd.DataFrame(
        cell(
            f"{r.selection} {r.method} half-length",
            ours[r.selection, r.method],
            r.half_length,
            None,
        )
        for r in expected("hwang_zhao_spike_in").itertuples()
    )


def tables(data: Path | None) -> dict:
    return {
        "hwang-zhao known variances": (known_variance, len(KNOWN)),
        "hwang-zhao top 1": (top_1, len(TOP_1)),
        "hwang-zhao top 50": (top_50, len(TOP_50)),
    } | ({"hwang-zhao spike-in": (partial(spike_in, data), 1)} if data else {})

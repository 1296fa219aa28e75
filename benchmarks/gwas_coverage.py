"""Coverage, width and error by rank, in simulated cohorts with LD and exactly known truth.

Every study draws new people and new effects, and is analysed by the product's own code.
"""

import argparse
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from studies import BINS, by_bin, judge, run_studies

from rcc_dask import simulate
from rcc_dask.analysis.in_memory import Matrix, analyse
from rcc_dask.execution.graphs import sum_over
from rcc_dask.inputs.genotypes.cohort import open_cohort
from rcc_dask.inputs.genotypes.formats import fileset
from rcc_dask.methods.interface import Settings
from rcc_dask.models import packing
from rcc_dask.models.chunks import PackedCalls
from rcc_dask.models.table import make_design
from rcc_dask.notes import Notes
from rcc_dask.ranking.lead_errors import Ranking

BLOCK_SIZE = 100

# The number of causal variants, and their effects in z units given their allele frequencies.
STANDARD = {
    "none": (0, lambda rng, f: 0),
    "20 from N(0, 4²)": (20, lambda rng, f: rng.normal(0, 4, len(f))),
    "30 at ±4": (30, lambda rng, f: rng.choice([-4, 4], len(f))),
    "1,000 from N(0, 1)": (1000, lambda rng, f: rng.normal(0, 1, len(f))),
    "1,000 from 2·t₄": (1000, lambda rng, f: 2 * rng.standard_t(4, len(f))),
}
# The method was not tuned on these.
UNSEEN = {
    "larger if common": (300, lambda rng, f: rng.normal(0, 4 * np.sqrt(2 * f * (1 - f)))),
    "larger if rare": (300, lambda rng, f: rng.normal(0, 0.8 / np.sqrt(2 * f * (1 - f)))),
    "heavy-tailed trait": (100, lambda rng, f: rng.normal(0, 2.5, len(f))),
    "all positive": (200, lambda rng, f: rng.exponential(1.5, len(f))),
}


def read_panel(bed: Path | None, n_blocks: int) -> simulate.Panel:
    if bed is None:
        return simulate.make_panel(np.random.default_rng(0), n_blocks, BLOCK_SIZE)
    cohort = open_cohort([fileset(bed)], Notes())
    packed = np.vstack(list(cohort.rows.read(range(len(cohort.variants)), bed.parent)))
    calls = packing.unpack(packed, len(cohort.samples))
    frequency = calls.mean(axis=1) / 2
    usable = (np.minimum(frequency, 1 - frequency) >= 0.01) & (calls.std(axis=1) > 0)
    members = calls[usable][: n_blocks * BLOCK_SIZE].astype(np.int8)
    return simulate.Panel(members.reshape(n_blocks, BLOCK_SIZE, -1), copies=1)


def draw_traits(rng, panel: simulate.Panel, genotypes: np.ndarray, architectures: dict):
    """Yield each architecture's name, its design, and the true marginal effects."""
    n, frequency, deviation = genotypes.shape[1], panel.frequency(), panel.standard_deviation()
    for name, (n_causal, draw_effects) in architectures.items():
        causal = rng.choice(panel.n_variants, n_causal, replace=False)
        effects = np.zeros(panel.n_variants)
        effects[causal] = draw_effects(rng, frequency[causal]) / (deviation[causal] * np.sqrt(n))
        genetic = effects[causal] @ genotypes[causal]
        noise = (
            rng.standard_t(3, n) / 3**0.5 if name == "heavy-tailed trait" else rng.normal(size=n)
        )
        # A variance of 1 keeps the effects in z units.
        trait = genetic + noise * np.sqrt(max(1 - genetic.var(), 0.05))
        design = make_design(np.arange(n), np.arange(n), trait, {})
        yield name, design, panel.marginal_effects(effects)


def as_matrix(genotypes: np.ndarray) -> Matrix:
    packed, blocks = packing.pack(genotypes), np.arange(len(genotypes)) // BLOCK_SIZE
    return Matrix(
        lambda rows: PackedCalls(packed[rows.start : rows.stop]), blocks, blocks, 1024, 0.01
    )


def study(options: argparse.Namespace, panel: simulate.Panel, index: int) -> pd.DataFrame:
    rng = np.random.default_rng([options.seed, index])
    genotypes = panel.draw_people(rng, options.people)
    matrix = as_matrix(genotypes)
    tables, architectures = [], UNSEEN if options.unseen else STANDARD
    for name, design, truth in draw_traits(rng, panel, genotypes, architectures):
        settings = Settings(
            options.replicates, int(rng.integers(2**31)), Ranking(top=100), sum_over
        )
        analysis = analyse(
            matrix, design, options.methods, settings, buckets=options.buckets, truth=truth
        )
        names = [own.prepared.choice.method for own in analysis.correctors]
        table = judge(analysis, names, truth, (0.9, 0.95))
        tables.append(table.assign(architecture=name))
    return pd.concat(tables)


def plot(by_rank: pd.DataFrame, path: Path) -> None:
    shown = by_rank[by_rank.level == 0.9]
    columns = shown.architecture.nunique()
    figure, axes = plt.subplots(
        2, columns, figsize=(2.6 * columns, 5.4), sharex=True, sharey="row", layout="constrained"
    )
    colours = {"naive": "#D55E00", "bootstrap": "#E69F00", "oracle": "#555555"}
    for (top, bottom), (name, table) in zip(
        axes.T, shown.groupby("architecture", sort=False), strict=True
    ):
        top.set_title(f"causal: {name}", fontsize=11)
        top.axhline(0.9, color="#BBBBBB", linewidth=0.8)
        for method, rows in table.groupby("method", sort=False):
            style = {"color": colours.get(method), "linestyle": ":" if method == "oracle" else "-"}
            top.plot(rows["rank"], rows.coverage, label=method, **style)
            bottom.plot(rows["rank"], rows.width, **style)
        bottom.set(xscale="log", xlabel="rank", xlim=(1, 100), ylim=(0, 5.5))
        bottom.set_xticks([1, 3, 10, 30, 100], [1, 3, 10, 30, 100])
    axes[0, 0].set(ylabel="coverage of 90% intervals", ylim=(-0.02, 1.02))
    axes[1, 0].set(ylabel="width (standard errors)")
    figure.legend(
        *axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False
    )
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--panel", type=Path, help="a .bed to take LD from (default: simulated LD)")
    parser.add_argument("--unseen", action="store_true", help="the second set of architectures")
    parser.add_argument("--methods", nargs="+", default=["bootstrap", "auto", "oracle"])
    parser.add_argument("--studies", type=int, default=200)
    parser.add_argument("--people", type=int, default=10_000)
    parser.add_argument("--blocks", type=int, default=471)
    parser.add_argument("--replicates", type=int, default=400)
    parser.add_argument("--buckets", type=int, default=512)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cores", type=int)
    parser.add_argument("--out", type=Path, default=Path("results/coverage"))
    options = parser.parse_args()

    panel = read_panel(options.panel, options.blocks)
    results = run_studies(partial(study, options, panel), options.studies, options.cores)
    keys = ["level", "architecture", "method"]
    by_rank = results.groupby([*keys, "rank"], sort=False).mean().reset_index()
    options.out.mkdir(parents=True, exist_ok=True)
    by_rank.to_csv(options.out / "by_rank.tsv", sep="\t", index=False)
    plot(by_rank, options.out / "coverage.png")
    for value in ("coverage", "width", "squared_error"):
        table = by_bin(by_rank, keys, value, BINS | {"1-100": (1, 100)})
        print(f"\n{value}\n{table.round(3).to_string()}")


if __name__ == "__main__":
    main()

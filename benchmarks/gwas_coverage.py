"""Coverage, width and error by rank, in simulated cohorts with LD and exactly known truth.

Every study draws new people and new effects, and is analysed by the product's own code.
"""

import argparse
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from simulation import gwas
from studies import BINS, by_bin, run_studies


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

    study = partial(
        gwas.study,
        panel=gwas.read_panel(options.panel, options.blocks),
        architectures=gwas.UNSEEN if options.unseen else gwas.STANDARD,
        methods=options.methods,
        people=options.people,
        replicates=options.replicates,
        buckets=options.buckets,
        seed=options.seed,
    )
    results = run_studies(study, options.studies, options.cores)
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

"""Repeat the papers' simulations, and hold each cell to its expected value."""

import argparse
import warnings
from pathlib import Path

import pandas as pd
from papers import hwang_zhao, ratio, tan, weinstein
from studies import run_studies


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of the prostate and spike-in data")
    parser.add_argument("--only", nargs="+", help="the tables to run, by the start of their names")
    parser.add_argument("--out", type=Path, default=Path("results/published.tsv"))
    parser.add_argument("--cores", type=int)
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)

    tables = weinstein.TABLES | tan.tables(options.data) | hwang_zhao.tables(options.data)
    results = []
    for name, (cells, count) in (tables | ratio.TABLES).items():
        if not options.only or name.startswith(tuple(options.only)):
            results.append(run_studies(cells, count, options.cores).assign(table=name))
            report(name, results[-1])
    options.out.parent.mkdir(parents=True, exist_ok=True)
    pd.concat(results).to_csv(options.out, sep="\t", index=False)


def report(name: str, cells: pd.DataFrame) -> None:
    judged = cells.met.notna()
    met = cells.met.eq(True)
    print(f"\n{name}: {met.sum()} of {judged.sum()} cells are met")
    if not met.all():
        print(cells[~met].drop(columns="table").round(3).to_string(index=False), flush=True)


if __name__ == "__main__":
    main()

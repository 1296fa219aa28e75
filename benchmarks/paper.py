"""Coverage by rank in the three simulations of Morrison and Simon's paper, at level 0.9."""

import argparse
from functools import partial

from simulation.paper import correlated_regression, independent_means, nested_subgroups
from studies import by_bin, run_studies

BINS = {"1": (1, 1), "2-10": (2, 10), "11-30": (11, 30), "31-65": (31, 65), "66-100": (66, 100)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=400)
    parser.add_argument("--replicates", type=int, default=400)
    parser.add_argument("--cores", type=int)
    options = parser.parse_args()
    for simulation in (independent_means, correlated_regression, nested_subgroups):
        results = run_studies(
            partial(simulation, options.replicates), options.studies, options.cores
        )
        table = by_bin(results, ["case", "method"], "coverage", BINS)
        table["width"] = results.groupby(["case", "method"]).width.mean()
        print(f"\n{simulation.__name__}\n{table.round(2).to_string()}", flush=True)


if __name__ == "__main__":
    main()

"""Coverage by rank from summary statistics, with a separate reference panel and without one.

The studies are those of gwas_coverage.py. Each draws its own panel of 500 other people.
"""

import argparse
from functools import partial
from pathlib import Path

from simulation import gwas, sumstats
from studies import by_bin, run_studies


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--panel", type=Path, help="a .bed to take LD from (default: simulated LD)")
    parser.add_argument("--dense", action="store_true", help="LD as strong as in imputed data")
    parser.add_argument(
        "--all", action="store_true", help=f"also: {'; '.join(sumstats.OTHERS)}".replace("%", "%%")
    )
    parser.add_argument("--studies", type=int, default=200)
    parser.add_argument("--people", type=int, default=10_000)
    parser.add_argument("--blocks", type=int, default=471)
    parser.add_argument("--replicates", type=int, default=400)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cores", type=int)
    options = parser.parse_args()

    panel = gwas.read_panel(options.panel, options.blocks)
    study = partial(
        sumstats.study,
        panel=sumstats.made_dense(panel) if options.dense else panel,
        architectures=gwas.STANDARD,
        analyses=sumstats.USUAL | sumstats.OTHERS if options.all else sumstats.USUAL,
        people=options.people,
        replicates=options.replicates,
        seed=options.seed,
    )
    results = run_studies(study, options.studies, options.cores)
    for value in ("coverage", "width", "squared_error"):
        table = by_bin(results, ["architecture", "method"], value)
        print(f"\n{value}\n{table.round(3).to_string()}")


if __name__ == "__main__":
    main()

"""Coverage by rank for diseases, relatives and rare variants, at several numbers of buckets.

Every study draws new people and new effects, and is analysed by the product's own code.
"""

import argparse
from functools import partial

import pandas as pd
from simulation import biobank
from simulation.biobank import ARCHITECTURES, SCENARIOS
from studies import by_bin, run_studies


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", nargs="+", choices=SCENARIOS, default=list(SCENARIOS))
    parser.add_argument("--architectures", nargs="+", default=list(ARCHITECTURES))
    parser.add_argument("--methods", nargs="+", default=["auto"])
    parser.add_argument("--buckets", type=int, nargs="+", default=[None], help="as for a run")
    parser.add_argument("--studies", type=int, default=200)
    parser.add_argument("--people", type=int, default=10_000)
    parser.add_argument("--blocks", type=int, default=250)
    parser.add_argument("--block-size", type=int, default=20)
    parser.add_argument("--replicates", type=int, default=400)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cores", type=int)
    options = parser.parse_args()

    for name in options.scenarios:
        study = partial(
            biobank.study,
            name,
            architectures=options.architectures,
            methods=options.methods,
            people=options.people,
            n_blocks=options.blocks,
            block_size=options.block_size,
            replicates=options.replicates,
            bucket_counts=options.buckets,
            seed=options.seed,
        )
        results = run_studies(study, options.studies, options.cores)
        keys = ["method", "architecture", "buckets"]
        columns = {v: by_bin(results, keys, v) for v in ("coverage", "width", "squared_error")}
        table = pd.concat(columns, axis=1).sort_index(level=0, sort_remaining=False)
        print(f"\n{name}\n{table.round(3).to_string()}", flush=True)


if __name__ == "__main__":
    main()

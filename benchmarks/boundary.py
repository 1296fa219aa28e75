"""Where `calibrated` stops beating `bootstrap`: few features, correlated ones, or few samples.

Each study compares two equal groups. The table gives the lowest coverage over rank bins and
kinds of effect, at level 0.9.
"""

import argparse

import numpy as np
import pandas as pd
from simulation.scoring import judge_matrix
from studies import by_bin, run_studies

# Features, samples, and the correlation that one shared factor gives every pair of features.
CASES = [
    *((features, 60, 0.0) for features in (3, 10, 20, 50, 150)),
    *((250, 60, correlation) for correlation in (0.1, 0.2, 0.3, 0.5, 0.8)),
    *((250, samples, 0.0) for samples in (6, 10, 20)),
]
EFFECTS = {
    "none": lambda rng, count: np.zeros(count),
    "N(0, 1)": lambda rng, count: rng.normal(size=count),
    "a tenth at ±3": lambda rng, count: rng.choice([-3, 0, 3], count, p=[0.05, 0.9, 0.05]),
}


def study(index: int) -> pd.DataFrame:
    rng, tables = np.random.default_rng([2, index]), []
    for features, samples, correlation in CASES:
        groups = np.arange(samples) % 2.0
        for name, draw in EFFECTS.items():
            truth = draw(rng, features) * 2 / np.sqrt(samples)
            loadings = rng.choice([-1, 1], (features, 1)) * np.sqrt(correlation)
            noise = np.sqrt(1 - correlation) * rng.normal(size=(features, samples))
            values = truth[:, None] * groups + loadings * rng.normal(size=samples) + noise
            table, analysis = judge_matrix(
                values, groups, truth, ["bootstrap", "calibrated"], index, model="difference"
            )
            case = {"features": features, "samples": samples, "correlation": correlation}
            worth = analysis.correctors[0].observed.independent_count
            tables.append(table.assign(**case, effects=name, worth=worth))
    return pd.concat(tables)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=200)
    parser.add_argument("--cores", type=int)
    options = parser.parse_args()
    results = run_studies(study, options.studies, options.cores)

    case = ["features", "samples", "correlation"]
    coverage = by_bin(results, [*case, "method", "effects"], "coverage")
    print(coverage.round(2).to_string(), end="\n\n")
    summary = coverage.min(axis=1).groupby([*case, "method"], sort=False).min().unstack(sort=False)
    widths = results.groupby([*case, "method"], sort=False).width.mean().unstack(sort=False)
    errors = results.groupby([*case, "method"]).squared_error.mean().unstack()
    summary = summary.join(widths.add_suffix(" width")).join(errors.add_suffix(" error"))
    summary["worth"] = results.groupby(case).worth.median()
    print(summary.round(2).to_string())


if __name__ == "__main__":
    main()

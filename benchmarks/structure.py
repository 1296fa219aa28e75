"""The LD score intercept under population structure, against the true inflation.

The true inflation is the mean χ² of the trait without its genetic part, in the same people.
"""

import argparse
from itertools import product

import numpy as np
import pandas as pd
from simulation.structure import SCENARIOS, Study


def measure(name: str, fst: float, seed: list[int]) -> dict:
    study = Study(SCENARIOS[name], fst, seed)
    quality = study.check_quality()
    intercept, warnings = quality.inflation.ld_score_intercept, str(quality.warnings)
    ratio = (intercept or np.nan) / study.true_inflation
    is_unknown = "cannot be measured" in warnings
    return {
        "scenario": name,
        "fst": fst,
        "truth": study.true_inflation,
        "ratio": ratio,
        "within 15%": abs(ratio - 1) <= 0.15,
        "unknown": is_unknown,
        "missed": not (abs(ratio - 1) <= 0.15 or is_unknown),
        "high": "Confounding" in warnings,
        "low": "genomic control" in warnings,
        "misfit": quality.panel_misfits,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=5)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--fst", type=float, nargs="+", default=[0.01, 0.05, 0.1])
    parser.add_argument("--scenarios", nargs="+", choices=SCENARIOS, default=list(SCENARIOS))
    options = parser.parse_args()
    cases = product(options.scenarios, options.fst, range(options.studies))
    studies = pd.DataFrame(
        measure(name, fst, [options.seed, list(SCENARIOS).index(name), round(1000 * fst), index])
        for name, fst, index in cases
    )
    counts = studies.select_dtypes(bool).columns
    summary = {"truth": "mean", "ratio": ["mean", "min", "max"]} | dict.fromkeys(counts, "sum")
    print(studies.groupby(["scenario", "fst"], sort=False).agg(summary).round(2).to_string())
    print(f"Of {len(studies)} studies:", studies[counts].sum().to_dict())


if __name__ == "__main__":
    main()

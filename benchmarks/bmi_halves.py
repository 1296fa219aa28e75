"""Rank and correct on one half of UK Biobank's BMI study, and judge by the other half.

The judging half is unbiased but noisy, so its sampling variance is taken off each squared error.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

TOPS = [10, 25, 50, 100, 200, 400]


def corrected(file: Path, half: int, method: str) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as out:
        options = ["--column", f"beta=beta_half{half}", "--method", method, "--trait", "bmi"]
        command = [sys.executable, "-m", "rcc_dask", "run", "--sumstats", str(file), *options]
        subprocess.run([*command, "--out", out], check=True, capture_output=True)
        return pd.read_csv(Path(out) / "bmi/intervals.tsv", sep="\t")


def squared_errors(table: pd.DataFrame, other: pd.DataFrame, half: int) -> pd.DataFrame:
    """Return each rank's errors, in squared standard errors of the ranking half."""
    judge = other.loc[table.variant, [f"beta_half{half}", f"se_half{half}"]].to_numpy().T
    estimates = {"naive": table.beta, "corrected": table.estimate}
    errors = {name: (values - judge[0]) ** 2 - judge[1] ** 2 for name, values in estimates.items()}
    return pd.DataFrame(errors).div(table.standard_error**2, axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="bmi_ukb_halves.tsv.gz")
    parser.add_argument("--method", default="auto")
    options = parser.parse_args()

    both = pd.read_csv(options.file, sep="\t", index_col="SNP")
    print("ranking_half\ttop\tnaive\tcorrected\tstandard_error_of_the_difference")
    for half in (1, 2):
        errors = squared_errors(corrected(options.file, half, options.method), both, 3 - half)
        for top in TOPS:
            top_errors = errors.head(top)
            means = "\t".join(f"{value:.2f}" for value in top_errors.mean())
            print(f"{half}\t{top}\t{means}\t{(top_errors.naive - top_errors.corrected).sem():.2f}")


if __name__ == "__main__":
    main()

"""Predicted against observed replications: in simulated studies, or in UK Biobank's two BMI halves.

The simulated first studies are those of gwas_coverage.py. A replication's estimate is normal
around the true effect.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd
from simulation import gwas, replication
from studies import run_studies


def bmi_halves(file: Path, half: int) -> pd.DataFrame:
    arguments = ["--sumstats", file, "--column", f"beta=beta_half{half}", "--trait", "bmi"]
    arguments += ["--replication", file, "--replication-column", f"beta=beta_half{3 - half}"]
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "rcc_dask", "run", *arguments, "--out", out]
        subprocess.run(command, check=True, capture_output=True)
        record = json.loads(Path(out, "run.json").read_text())
    return pd.DataFrame(record["traits"]["bmi"]["replication"]).assign(first=half)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bmi", type=Path, help="bmi_ukb_halves.tsv.gz, instead of simulating")
    parser.add_argument("--panel", type=Path, help="a .bed to take LD from (default: simulated LD)")
    parser.add_argument("--studies", type=int, default=200)
    parser.add_argument("--people", type=int, default=10_000)
    parser.add_argument("--blocks", type=int, default=200)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--seed", type=int, default=3)
    parser.add_argument("--cores", type=int)
    options = parser.parse_args()
    if options.bmi:
        table = pd.concat(bmi_halves(options.bmi, half) for half in (1, 2))
    else:
        panel = gwas.read_panel(options.panel, options.blocks)
        study = partial(
            replication.study,
            panel=panel,
            architectures=gwas.STANDARD,
            people=options.people,
            replicates=options.replicates,
            seed=options.seed,
        )
        table = replication.summarise(run_studies(study, options.studies, options.cores))
        print("predicted and naive are multiples of the observed number")
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()

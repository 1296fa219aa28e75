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

import gwas_coverage
import numpy as np
import pandas as pd
from studies import run_studies

from rcc_dask.analysis.in_memory import analyse
from rcc_dask.execution.graphs import sum_over
from rcc_dask.methods.interface import Settings
from rcc_dask.methods.prediction import CHANCES, Forecast
from rcc_dask.methods.selection import GENOME_WIDE
from rcc_dask.ranking.lead_errors import Ranking

SIZES = (0.25, 1)  # of the replication, as a share of the first study


def study(
    options: argparse.Namespace, panel, index: int, kinds=gwas_coverage.STANDARD
) -> pd.DataFrame:
    rng, tables = np.random.default_rng([options.seed, index]), []
    genotypes = panel.draw_people(rng, options.people)
    matrix = gwas_coverage.as_matrix(genotypes)
    for name, design, truth in gwas_coverage.draw_traits(rng, panel, genotypes, kinds):
        settings = Settings(options.replicates, index, Ranking(top=100), sum_over)
        analysis = analyse(matrix, design, ["auto"], settings, buckets=512)
        [corrector] = analysis.correctors
        leads = corrector.prepared.leads
        beta, se = analysis.fit.beta[leads], analysis.fit.standard_error[leads]
        ours = Forecast(corrector.truths(CHANCES, corrector.at(0.9), 0.9), np.sign(beta), 0.05)
        naive = Forecast(beta[None], np.sign(beta), 0.05)
        for size in SIZES:
            new_se = se / np.sqrt(size)
            new = rng.normal(truth[leads], new_se)
            lower, upper = ours.interval(new_se, 0.9)
            columns = {"observed": ours.replicated(new, new_se), "predicted": ours.power(new_se)}
            columns |= {"naive": naive.power(new_se), "inside": (lower <= new) & (new <= upper)}
            table = pd.DataFrame(columns).assign(causal=name, size=size, count=1)
            groups = {"hits": table[abs(beta / se) > GENOME_WIDE], "top 10": table.head(10)}
            tables += [own.assign(leads=key) for key, own in (groups | {"top 100": table}).items()]
    return pd.concat(tables)


def summarise(results: pd.DataFrame) -> pd.DataFrame:
    sums = results.groupby(["causal", "size", "leads"], sort=False).sum()
    return sums[["count", "observed"]].assign(
        predicted=sums.predicted / sums.observed,
        naive=sums.naive / sums.observed,
        inside=sums.inside / sums["count"],
    )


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
        panel = gwas_coverage.read_panel(options.panel, options.blocks)
        table = summarise(
            run_studies(partial(study, options, panel), options.studies, options.cores)
        )
        print("predicted and naive are multiples of the observed number")
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()

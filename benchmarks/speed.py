"""Time the whole `rcc-dask run` command, from .bed, beside one `plink2 --glm` on the same cores."""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from rcc_dask import simulate

BLOCK_SIZE = 100


def write_cohort(folder: Path, n_people: int, n_variants: int, n_covariates: int) -> None:
    rng = np.random.default_rng(1)
    panel = simulate.make_panel(rng, n_variants // BLOCK_SIZE, BLOCK_SIZE, n_haplotypes=200)
    covariates = rng.normal(size=(n_people, n_covariates))
    trait = rng.normal(size=n_people) + covariates @ rng.normal(0, 0.2, n_covariates)

    def blocks():
        for haplotypes in panel.members:
            genotypes = simulate.Panel(haplotypes[None]).draw_people(rng, n_people)
            trait[:] += rng.normal(0, 0.015) * genotypes[rng.integers(BLOCK_SIZE)]
            yield genotypes

    ids = simulate.write_plink(folder / "cohort", blocks(), panel.variants())
    table = pd.concat([ids, pd.DataFrame(covariates).add_prefix("c")], axis=1)
    table.to_csv(folder / "covariates.tsv", sep="\t", index=False, float_format="%.6f")
    ids.assign(y=trait).to_csv(folder / "phenotypes.tsv", sep="\t", index=False)


def measure(command: list[str], folder: Path) -> tuple[float, float]:
    """Return wall seconds, and the peak in GB of all the command's processes together."""
    started, peak = time.perf_counter(), 0
    process = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            tree = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in tree))
        time.sleep(0.1)
    if process.returncode:
        sys.exit(f"{command[0]} failed")
    return time.perf_counter() - started, peak / 1e9


def largest_difference(folder: Path) -> float:
    """Return the largest gap between the two programs' betas, in standard errors."""
    ours = pd.read_csv(folder / "out/y/marginal.tsv.gz", sep="\t")
    theirs = pd.read_csv(folder / "plink.y.glm.linear", sep="\t")
    both = ours.merge(theirs, left_on="variant_id", right_on="ID")
    signs = np.where(both.effect_allele == both.A1, 1, -1)
    return float(((both.beta - signs * both.BETA) / both.SE).abs().max())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("results/speed"))
    parser.add_argument("--people", type=int, default=100_000)
    parser.add_argument("--variants", type=int, default=200_000)
    parser.add_argument("--covariates", type=int, default=10)
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--methods", nargs="+", default=["auto"])
    options = parser.parse_args()

    folder = options.folder.resolve() / f"{options.people}x{options.variants}x{options.covariates}"
    if not (folder / "phenotypes.tsv").exists():
        write_cohort(folder, options.people, options.variants, options.covariates)
    plink = "plink2 --bfile cohort --pheno phenotypes.tsv --covar covariates.tsv --glm hide-covar"
    ours = "run --genotypes cohort.bed --phenotypes phenotypes.tsv --covariates covariates.tsv"
    commands = {"plink2": f"{plink} --threads {options.cores} --out plink".split()}
    for method in options.methods:
        arguments = f"{ours} --method {method} --cores {options.cores} --out out".split()
        commands[f"rcc-dask {method}"] = [sys.executable, "-m", "rcc_dask", *arguments]

    results: dict[str, list[tuple[float, float]]] = {name: [] for name in commands}
    for _ in range(options.rounds):
        for name, command in commands.items():
            shutil.rmtree(folder / "out", ignore_errors=True)
            results[name].append(measure(command, folder))
    peer = statistics.median(seconds for seconds, _ in results["plink2"])
    print("program\tmedian_seconds\tall_seconds\tratio_to_plink2\tpeak_gb")
    for name, rounds in results.items():
        seconds, peaks = zip(*rounds, strict=True)
        median, each = statistics.median(seconds), ",".join(f"{s:.1f}" for s in seconds)
        print(f"{name}\t{median:.1f}\t{each}\t{median / peer:.2f}\t{max(peaks):.2f}")
    print(f"largest difference in beta: {largest_difference(folder):.1e} standard errors")


if __name__ == "__main__":
    main()

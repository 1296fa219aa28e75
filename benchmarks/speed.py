"""Time the whole `rcc-dask run` command, up to the report, beside a peer in the same run."""

import argparse
import shutil
import statistics
import sys
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from cohorts import write_biobank, write_calls, write_imputed
from timing import RCC_DASK, measure, print_stages

TABLES = "--phenotypes phenotypes.tsv --covariates covariates.tsv"
OURS = f"run --genotypes cohort.bed {TABLES} --cores 2 --out out"
ON_STORE = f"{OURS} --store store"
ON_BGEN = OURS.replace(".bed", ".bgen")
ON_PGEN = OURS.replace(".bed", ".pgen")
GLM = "--threads 2 --out plink --glm hide-covar --covar covariates.tsv --pheno"
PLINK = f"plink2 --bfile cohort {GLM}"
PLINK_PGEN = f"plink2 --pfile cohort --maf 0.01 {GLM} phenotypes.tsv"
# Where plink2 would take up to an hour it gets a tenth of the variants, and ten times its time.
PART = "--thin-count 20000 --seed 1"
BGEN = "--bgen cohort.bgen ref-first --sample cohort.sample"

COHORTS = {
    "usual": lambda folder: write_calls(folder, 100_000, 200_000),
    "tenth": lambda folder: write_calls(folder, 100_000, 20_000),
    "tall": lambda folder: write_calls(folder, 500_000, 40_000),
    "gaps": lambda folder: write_calls(folder, 100_000, 200_000, missing=0.01),
    "imputed": lambda folder: write_imputed(folder, 100_000, 100_000),
    "biobank": lambda folder: write_biobank(folder, 500_000, 20_000, chromosomes=20),
}


class Work(NamedTuple):
    ours: str
    peer: str
    target: float | None = None  # the largest ratio
    cohort: str = "usual"
    traits: int = 1  # among which our time is divided
    peer_cohort: str | None = None


WORK = {
    "quantitative": Work(OURS, f"{PLINK} phenotypes.tsv", 0.5),
    "no-copy": Work(f"{OURS} --no-copy", f"{PLINK} phenotypes.tsv", 0.45),
    "on-store": Work(ON_STORE, f"{PLINK} phenotypes.tsv", 0.35),
    "bgen": Work(
        ON_BGEN,
        f"plink2 {BGEN} --maf 0.01 {GLM} phenotypes.tsv",
        1,
        "imputed",
    ),
    "pgen": Work(ON_PGEN, PLINK_PGEN, 2, "imputed"),
    "pgen-no-copy": Work(f"{ON_PGEN} --no-copy", PLINK_PGEN, 1.5, "imputed"),
    "traits": Work(
        f"{OURS} --phenotypes traits.tsv", f"{PLINK} traits.tsv --pheno-name y0", 0.12, traits=100
    ),
    "diseases": Work(
        f"{OURS} --phenotypes diseases.tsv",
        f"{OURS} --phenotypes diseases.tsv --trait y0",
        0.4,
        traits=20,
    ),
    "disease": Work(
        f"{OURS} --phenotypes diseases.tsv --trait y0",
        f"{PLINK} diseases.tsv --pheno-name y0 {PART}",
    ),
    "ld-blocks": Work(f"{ON_BGEN} --blocks ld", ON_BGEN, 1.25, "imputed"),
    "calibrated": Work(OURS, f"{OURS} --method calibrated"),
    "self-check": Work(f"{OURS} --self-check", OURS),
    "one-core": Work(OURS, f"taskset -c 0 {OURS} --cores 1"),
    "tenth": Work(OURS, OURS, peer_cohort="tenth"),
    "missing": Work(OURS, f"{PLINK} phenotypes.tsv {PART}", cohort="gaps"),
    "tall": Work(OURS, f"{PLINK} phenotypes.tsv", cohort="tall"),
}


@cache
def timed(root: Path, cohort: str, command: str, round: int) -> tuple[float, float, float]:
    """Return seconds, and GB of memory and of disk. The genotypes are in the page cache."""
    folder, (before, _, after) = COHORTS[cohort](root / cohort), command.partition("run ")
    words = [*before.split(), *[*RCC_DASK, "run"] * bool(after), *after.split()]
    if command == ON_STORE and not (folder / "store").exists():
        measure(words, folder)
    shutil.rmtree(folder / "out", ignore_errors=True)
    for path in folder.glob("store/*/*" if command == ON_STORE else "cohort.*"):
        with path.open("rb") as stream:
            while stream.read(1 << 24):
                pass
    seconds, peak = measure(words, folder)
    print(f"  {cohort}, {command}: {seconds:.1f} s, {peak:.2f} GB", file=sys.stderr)
    print_stages(folder / "out")
    if (plain := folder / "out/y/marginal.tsv.gz").exists():
        shutil.copy(plain, folder)
    sizes = {(s := path.stat()).st_ino: s.st_size for path in folder.glob("out/**/*")}
    shutil.rmtree(folder / "out", ignore_errors=True)
    return seconds * (10 if PART in command else 1), peak, sum(sizes.values()) / 1e9


def largest_difference(folder: Path) -> float:
    """Return the largest gap between the two programs' betas, in standard errors."""
    ours = pd.read_csv(folder / "marginal.tsv.gz", sep="\t")
    theirs = pd.read_csv(folder / "plink.y.glm.linear", sep="\t")
    both = ours.merge(theirs, left_on="variant_id", right_on="ID")
    signs = np.where(both.effect_allele == both.A1, 1, -1)
    return float(((both.beta - signs * both.BETA) / both.SE).abs().max())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("results/speed"))
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--only", nargs="+", choices=WORK, default=list(WORK))
    parser.add_argument("--no-peer", action="store_true", help="time only our side")
    options = parser.parse_args()
    root = options.folder.resolve()
    if not options.no_peer:
        compile_kernels(root / "small")

    print("work\tseconds\tgb\tdisk_gb\tpeer_seconds\tpeer_gb\tratio\ttarget")
    for name in options.only:
        work = WORK[name]
        sides = [(work.cohort, work.ours), (work.peer_cohort or work.cohort, work.peer)]
        sides[1] = sides[not options.no_peer]
        rounds = [[timed(root, *side, i) for side in sides] for i in range(options.rounds)]
        (ours, peak, disk), (peer, peer_peak, _) = (
            [statistics.median(values) for values in zip(*side, strict=True)]
            for side in zip(*rounds, strict=True)
        )
        figures = f"{ours:.1f}\t{peak:.2f}\t{disk:.2f}\t{peer:.1f}\t{peer_peak:.2f}"
        print(f"{name}\t{figures}\t{ours / work.traits / peer:.3f}\t{work.target}", flush=True)
        if name in ("quantitative", "bgen", "tall") and not options.no_peer:
            gap = largest_difference(root / work.cohort)
            print(f"  the betas differ by at most {gap:.1e} standard errors", file=sys.stderr)
    shutil.rmtree(root / "usual/store", ignore_errors=True)


def compile_kernels(folder: Path) -> None:
    calls, imputed = write_calls(folder / "a", 5000, 6000), write_imputed(folder / "b", 5000, 6000)
    measure([*RCC_DASK, *WORK["bgen"].ours.split()], imputed)
    for table in ("traits.tsv", "diseases.tsv"):
        measure([*RCC_DASK, *OURS.split(), "--phenotypes", table, "--trait", "y0", "y1"], calls)


if __name__ == "__main__":
    main()

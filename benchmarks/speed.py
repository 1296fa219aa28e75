"""Time the whole `rcc-dask run` command, from .bed to report, beside a peer on the same cores."""

import argparse
import shutil
import statistics
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from timing import INPUTS, RCC_DASK, measure, write_cohort

PLINK = "plink2 --bfile cohort --threads 2 --out plink --glm hide-covar"
ADJUSTED = f"{PLINK} --covar covariates.tsv --pheno"
# Where plink2 would take up to an hour it gets a tenth of the variants, and ten times its time.
PART = "--thin-count 20000 --seed 1"
OURS = f"run {INPUTS} --cores 2 --out out"
USUAL, TALL, TENTH = (100_000, 200_000, 0), (500_000, 40_000, 0), (100_000, 20_000, 0)
MISSING = (100_000, 200_000, 0.01)

# For each piece of work: our cohort and command, the peer's, and the largest ratio aimed for.
WORK = {
    "quantitative": ((USUAL, OURS), (USUAL, f"{ADJUSTED} phenotypes.tsv"), 1),
    "calibrated": ((USUAL, OURS), (USUAL, f"{OURS} --method calibrated"), 1.2),
    "self-check": ((USUAL, f"{OURS} --self-check"), (USUAL, OURS), 2),
    "residuals": ((USUAL, OURS), (USUAL, f"{PLINK} allow-no-covars --pheno residuals.tsv"), None),
    "one-core": ((USUAL, OURS), (USUAL, f"taskset -c 0 {OURS} --cores 1"), 0.6),
    "tenth": ((USUAL, OURS), (TENTH, OURS), 10.5),
    "traits": ((USUAL, f"{OURS} --phenotypes others.tsv"), (USUAL, OURS), 5),
    "binary": (
        (USUAL, f"{OURS} --phenotypes disease.tsv"),
        (USUAL, f"{ADJUSTED} disease.tsv {PART}"),
        0.25,
    ),
    "missing": ((MISSING, OURS), (MISSING, f"{ADJUSTED} phenotypes.tsv {PART}"), 0.25),
    "tall": ((TALL, OURS), (TALL, f"{ADJUSTED} phenotypes.tsv"), 1),
}


def cohort(root: Path, shape: tuple[int, int, float]) -> Path:
    folder = write_cohort(root / "x".join(map(str, shape)), *shape[:2], missing=shape[2])
    table, covariates = (
        pd.read_csv(folder / f"{n}.tsv", sep="\t") for n in ("phenotypes", "covariates")
    )
    x = covariates.iloc[:, 2:].assign(one=1).to_numpy()
    table["y"] -= x @ np.linalg.lstsq(x, table.y)[0]
    table.to_csv(folder / "residuals.tsv", sep="\t", index=False)
    return folder


@cache
def timed(
    root: Path, shape: tuple[int, int, float], command: str, round: int
) -> tuple[float, float]:
    """Each command runs once in a round, with the .bed already in the page cache."""
    folder, (before, _, after) = cohort(root, shape), command.partition("run ")
    with (folder / "cohort.bed").open("rb") as stream:
        while stream.read(1 << 24):
            pass
    seconds, peak = measure(
        [*before.split(), *[*RCC_DASK, "run"] * bool(after), *after.split()], folder
    )
    logs = "".join(path.read_text() for path in sorted(folder.glob("out/logs/*.log")))
    stages = [" ".join(line.split()[2::-2]) for line in logs.splitlines() if ": done, in" in line]
    print(f"  {shape} {command}: {seconds:.1f} s, {peak:.2f} GB", *stages, file=sys.stderr)
    if command == OURS:
        shutil.copy(folder / "out/y/marginal.tsv.gz", folder)
    shutil.rmtree(folder / "out", ignore_errors=True)
    return seconds * (10 if PART in command else 1), peak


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
    options = parser.parse_args()
    root = options.folder.resolve()
    timed(root, TENTH, OURS, -1)  # compiles the kernels

    print("work\tseconds\tgb\tpeer_seconds\tpeer_gb\tratio\ttarget")
    for name in options.only:
        *sides, target = WORK[name]
        rounds = [[timed(root, *side, i) for side in sides] for i in range(options.rounds)]
        (ours, our_peak), (peer, peer_peak) = (
            [statistics.median(values) for values in zip(*side, strict=True)]
            for side in zip(*rounds, strict=True)
        )
        figures = f"{ours:.1f}\t{our_peak:.2f}\t{peer:.1f}\t{peer_peak:.2f}\t{ours / peer:.2f}"
        print(f"{name}\t{figures}\t{target}", flush=True)
        if name in ("quantitative", "tall"):
            gap = largest_difference(cohort(root, sides[0][0]))
            print(f"  the betas differ by at most {gap:.1e} standard errors", file=sys.stderr)


if __name__ == "__main__":
    main()

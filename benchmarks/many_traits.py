"""A thousand traits on a tiny cohort, under the usual limit of 1,024 open files."""

import argparse
import resource
import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd
from cohorts import write_calls
from timing import RCC_DASK


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("results/traits"))
    parser.add_argument("--traits", type=int, default=1000)
    options = parser.parse_args()
    folder = write_calls(options.folder, 300, 500)
    ids = pd.read_csv(folder / "phenotypes.tsv", sep="\t").drop(columns="y")
    traits = pd.DataFrame(np.random.default_rng(1).normal(size=(len(ids), options.traits)))
    ids.join(traits.add_prefix("t")).to_csv(folder / "many.tsv", sep="\t", index=False)
    shutil.rmtree(folder / "out", ignore_errors=True)
    resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 1024))

    run = "run --genotypes cohort.bed --phenotypes many.tsv --replicates 200 --no-report --out out"
    written = []
    for name in ("first run", "second run"):
        started = time.monotonic()
        subprocess.run([*RCC_DASK, *run.split(), "--blocks", "none"], cwd=folder, check=True)
        written.append({p: p.stat().st_mtime_ns for p in folder.glob("out/*/intervals.tsv")})
        print(f"\n{name}: {len(written[-1]):,} tables in {time.monotonic() - started:.0f} s\n")
    assert len(written[0]) == options.traits and written[0] == written[1]


if __name__ == "__main__":
    main()

"""What the speed benchmarks share: a simulated cohort on disk, and timing a command."""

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
RCC_DASK = [sys.executable, "-m", "rcc_dask"]
INPUTS = "--genotypes cohort.bed --phenotypes phenotypes.tsv --covariates covariates.tsv"


def write_cohort(
    folder: Path, n_people: int, n_variants: int, n_covariates: int = 10, missing: float = 0
) -> Path:
    """Unless it is there already. The trait y is in phenotypes.tsv; others.tsv has more traits."""
    if (folder / "others.tsv").exists():
        return folder
    rng = np.random.default_rng(1)
    panel = simulate.make_panel(rng, n_variants // BLOCK_SIZE, BLOCK_SIZE, n_haplotypes=200)
    covariates = rng.normal(size=(n_people, n_covariates))
    traits = rng.normal(size=(20, n_people)) + covariates @ rng.normal(0, 0.2, n_covariates)

    def blocks():
        for haplotypes in panel.members:
            genotypes = simulate.Panel(haplotypes[None]).draw_people(rng, n_people)
            for trait in traits:
                trait += rng.normal(0, 0.015) * genotypes[rng.integers(BLOCK_SIZE)]
            genotypes.ravel()[rng.integers(genotypes.size, size=int(missing * genotypes.size))] = -1
            yield genotypes

    ids = simulate.write_plink(folder / "cohort", blocks(), panel.variants())
    is_case = traits[0] > np.quantile(traits[0], 0.9)
    tables = {
        "covariates": pd.DataFrame(covariates).add_prefix("c"),
        "phenotypes": pd.DataFrame({"y": traits[0]}),
        "disease": pd.DataFrame({"y": 1 + is_case}),
        "others": pd.DataFrame(traits.T).add_prefix("y"),
    }
    for name, table in tables.items():
        table = pd.concat([ids, table], axis=1)
        table.to_csv(folder / f"{name}.tsv", sep="\t", index=False, float_format="%.6f")
    return folder


def measure(
    command: list[str], folder: Path, is_counted=lambda process: True
) -> tuple[float, float]:
    """Return wall seconds, and the peak in GB of all the command's processes together."""
    started, peak = time.perf_counter(), 0
    process = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            tree = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in tree if is_counted(member)))
        time.sleep(0.2)
    if process.returncode:
        sys.exit(f"{command[0]} failed: {process.stderr.read().decode()}")
    return time.perf_counter() - started, peak / 1e9

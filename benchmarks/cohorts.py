"""Simulated cohorts on disk, for the speed benchmarks. One that is there already is kept.

Each has the trait y in phenotypes.tsv, and 10 covariates. traits.tsv has 100 traits and
diseases.tsv 20 with 10% cases; each of those lacks its own 5% of the people.
"""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
from bgen import BgenWriter

from rcc_dask import simulate

BLOCK_SIZE, COVARIATES = 100, 10


def write_calls(folder: Path, n_people: int, n_variants: int, missing: float = 0) -> Path:
    if (folder / "diseases.tsv").exists():
        return folder
    rng, genetic = np.random.default_rng(1), np.zeros(n_people)
    panel = simulate.make_panel(rng, n_variants // BLOCK_SIZE, BLOCK_SIZE, n_haplotypes=200)

    def blocks():
        for haplotypes in panel.members:
            genotypes = simulate.Panel(haplotypes[None]).draw_people(rng, n_people)
            genetic[:] += rng.normal(0, 0.015) * genotypes[rng.integers(BLOCK_SIZE)]
            genotypes.ravel()[rng.integers(genotypes.size, size=int(missing * genotypes.size))] = -1
            yield genotypes

    ids = simulate.write_plink(folder / "cohort", blocks(), panel.variants())
    return write_tables(folder, ids, genetic, rng)


def write_imputed(folder: Path, n_people: int, n_variants: int) -> Path:
    """An 8-bit BGEN like a biobank's, and plink2's .pgen of it. Most variants are rare.

    Frequencies are even on a log scale, from 0.00001 to 0.5. Up to 15% of a common variant's
    calls are uncertain, and of a rare one's, up to three times its frequency.
    """
    if (folder / "diseases.tsv").exists():
        return folder
    folder.mkdir(parents=True, exist_ok=True)
    rng, ids = np.random.default_rng(1), [f"p{i}" for i in range(n_people)]
    of_dosage = np.maximum(1 - abs(np.arange(511)[:, None] / 255 - np.arange(3)), 0)
    with BgenWriter(folder / "cohort.bgen", n_people, ids, compression="zlib") as writer:
        for i, frequency in enumerate(10 ** rng.uniform(-5, np.log10(0.5), n_variants)):
            steps = imputed_steps(rng, n_people, frequency)
            site = f"v{i}", f"rs{i}", "1", 1 + 5000 * i, ["A", "G"]
            writer.add_variant(*site, of_dosage[steps], bit_depth=8)
    rows = "".join(f"{name} {name} 0\n" for name in ids)
    (folder / "cohort.sample").write_text(f"ID_1 ID_2 missing\n0 0 0\n{rows}")
    convert = "plink2 --bgen cohort.bgen ref-first --sample cohort.sample --make-pgen --out cohort"
    subprocess.run(convert.split(), cwd=folder, check=True, capture_output=True)
    return write_tables(folder, pd.DataFrame({"FID": ids, "IID": ids}), np.zeros(n_people), rng)


def imputed_steps(rng: np.random.Generator, n_people: int, frequency: float) -> np.ndarray:
    """Return dosages in 255ths of a copy."""
    steps = 255 * (rng.random((2, n_people), np.float32) < frequency).sum(axis=0)
    share = rng.uniform(0, min(3 * frequency, 0.15))
    unsure = rng.choice(n_people, rng.binomial(n_people, share), replace=False)
    steps[unsure] = abs(steps[unsure] - rng.exponential(20, len(unsure)).clip(max=255).astype(int))
    return steps


def write_tables(
    folder: Path, ids: pd.DataFrame, genetic: np.ndarray, rng: np.random.Generator
) -> Path:
    covariates = rng.normal(size=(len(ids), COVARIATES))
    shared = genetic + covariates @ rng.normal(0, 0.2, COVARIATES)
    traits = pd.DataFrame(rng.normal(size=(len(ids), 100)) + shared[:, None]).add_prefix("y")
    is_missing = rng.random(traits.shape) < 0.05
    tables = {
        "covariates": pd.DataFrame(covariates).add_prefix("c"),
        "phenotypes": pd.DataFrame({"y": traits.y0}),
        "traits": traits.mask(is_missing),
        "diseases": (1 + (traits > traits.quantile(0.9))).mask(is_missing).iloc[:, :20],
    }
    for name, table in tables.items():
        table = pd.concat([ids, table], axis=1)
        table.to_csv(
            folder / f"{name}.tsv", sep="\t", index=False, float_format="%.6g", na_rep="NA"
        )
    return folder

"""Simulated cohorts on disk, for the speed benchmarks. One that is there already is kept.

Each has the trait y in phenotypes.tsv, and 10 covariates. traits.tsv has 100 traits and
diseases.tsv 20 with 10% cases; each of those lacks its own 5% of the people. mixed.tsv has five
of the traits and a disease.
"""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
from bgen import BgenReader
from pgenlib import PgenWriter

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


def write_imputed(folder: Path, n_people: int, n_variants: int, n_traits: int = 100) -> Path:
    """A .pgen, and plink2's 8-bit BGEN of it, like a biobank's. Most variants are rare.

    Frequencies are even on a log scale, from 0.00001 to 0.5. Up to 15% of a common variant's
    calls are uncertain, and of a rare one's, up to three times its frequency.
    """
    if (folder / "diseases.tsv").exists():
        return folder
    folder.mkdir(parents=True, exist_ok=True)
    rng, ids = np.random.default_rng(1), [f"p{i}" for i in range(n_people)]
    trait = np.zeros(n_people)
    with PgenWriter(
        bytes(folder / "cohort.pgen"), n_people, n_variants, dosage_present=True
    ) as pgen:
        for i, frequency in enumerate(10 ** rng.uniform(-5, np.log10(0.5), n_variants)):
            dosages = np.divide(imputed_steps(rng, n_people, frequency), 255, dtype=np.float32)
            pgen.append_dosages(dosages)
            if i % BLOCK_SIZE == 0:
                trait += rng.normal(0, 0.015) * dosages
    sites = "".join(f"1\t{1 + 5000 * i}\trs{i}\tA\tG\n" for i in range(n_variants))
    (folder / "cohort.pvar").write_text(f"#CHROM\tPOS\tID\tREF\tALT\n{sites}")
    (folder / "cohort.psam").write_text("#FID\tIID\n" + "".join(f"{i}\t{i}\n" for i in ids))
    export = "plink2 --pfile cohort --export bgen-1.2 bits=8 ref-first --memory 4000 --out cohort"
    subprocess.run(export.split(), cwd=folder, check=True, capture_output=True)
    return write_tables(folder, pd.DataFrame({"FID": ids, "IID": ids}), trait, rng, n_traits)


def write_biobank(folder: Path, n_people: int, n_variants: int, chromosomes: int) -> Path:
    """Every chromosome's BGEN holds the same imputed variants, since new ones would take hours."""
    write_imputed(folder, n_people, n_variants, n_traits=6)
    with BgenReader(folder / "cohort.bgen", delay_parsing=True) as reader:
        starts = [variant.fileoffset for variant in reader]
    content = bytearray((folder / "cohort.bgen").read_bytes())
    for number in range(1, chromosomes + 1):
        for start in starts:
            for _ in range(2):  # the chromosome follows two ids, and each has its length before it
                start += 2 + int.from_bytes(content[start : start + 2], "little")
            content[start + 2] = ord("A") + number - 1  # a letter takes the room of the digit
        if not (path := folder / f"chr{number}.bgen").exists():
            path.write_bytes(content)
    return folder


def imputed_steps(rng: np.random.Generator, n_people: int, frequency: float) -> np.ndarray:
    """Return dosages in 255ths of a copy."""

    def some_people(share: float) -> np.ndarray:
        return rng.choice(n_people, rng.binomial(n_people, share), replace=False, shuffle=False)

    steps = np.zeros(n_people, np.int16)
    for _ in range(2):
        steps[some_people(frequency)] += 255
    unsure = some_people(rng.uniform(0, min(3 * frequency, 0.15)))
    steps[unsure] = abs(steps[unsure] - rng.exponential(20, len(unsure)).clip(max=255).astype(int))
    return steps


def write_tables(
    folder: Path,
    ids: pd.DataFrame,
    genetic: np.ndarray,
    rng: np.random.Generator,
    n_traits: int = 100,
) -> Path:
    covariates = rng.normal(size=(len(ids), COVARIATES))
    shared = genetic + covariates @ rng.normal(0, 0.2, COVARIATES)
    traits = pd.DataFrame(rng.normal(size=(len(ids), n_traits)) + shared[:, None]).add_prefix("y")
    is_missing = rng.random(traits.shape) < 0.05
    diseases = (1 + (traits > traits.quantile(0.9))).mask(is_missing)
    tables = {
        "covariates": pd.DataFrame(covariates).add_prefix("c"),
        "phenotypes": pd.DataFrame({"y": traits.y0}),
        "traits": traits.mask(is_missing),
        "mixed": traits.mask(is_missing).iloc[:, 1:6].assign(disease=diseases.y0),
        "diseases": diseases.iloc[:, :20],
    }
    for name, table in tables.items():
        table = pd.concat([ids, table], axis=1)
        table.to_csv(
            folder / f"{name}.tsv", sep="\t", index=False, float_format="%.6g", na_rep="NA"
        )
    return folder

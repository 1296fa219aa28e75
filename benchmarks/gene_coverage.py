"""Coverage of each gene's lead, in simulated cis-QTL scans and burden tests.

    python benchmarks/gene_coverage.py qtl [--haplotypes geuvadis_chr22.npz] [--panel]
    python benchmarks/gene_coverage.py burden

Each study draws new people and effects, and goes through `from_sumstats` as its program's table.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from bed_reader import to_bed
from simulation import genes
from simulation.dense.genome import Region, coalescent_regions

import rcc_dask

STRENGTHS = [0, 3.5, 4.5, 5.45, np.inf]
BURDEN_STUDIES: dict[str, dict] = {
    "9 masks": {},
    "4 masks": {"masks": 2, "bins": 2},
    "2 masks": {"masks": 2, "bins": 1},
    "1 mask": {"masks": 1, "bins": 1},
    "9 masks, 10% cases": {"prevalence": 0.1},
    "2 masks, 10% cases": {"masks": 2, "bins": 1, "prevalence": 0.1},
    "9 masks, 1% cases": {"prevalence": 0.01},
}


def write_panel(path: Path, region: Region, rng: np.random.Generator) -> Path:
    position, haplotypes = region
    calls = haplotypes[:, rng.integers(haplotypes.shape[1], size=(2, 500))].sum(axis=1)
    alleles = {"allele_1": ["A"] * len(position), "allele_2": ["G"] * len(position)}
    properties = {"chromosome": ["1"] * len(position), "bp_position": position} | alleles
    to_bed(path, calls.T.astype(np.int8), properties)
    return path


def scans(options: argparse.Namespace, folder: Path) -> Iterator[tuple[str, pd.DataFrame, dict]]:
    if options.haplotypes:
        donors = np.load(options.haplotypes)
        region = donors["position"], donors["h"]
    else:
        [region] = coalescent_regions(1)
    for people in options.people:
        for index in range(options.studies):
            rng, settings = np.random.default_rng([options.seed, people, index]), {"qtl": True}
            scan = genes.cis_scan(rng, region, options.genes or 600, people, options.window)
            if options.panel:
                settings["ld_reference"] = write_panel(folder / "panel.bed", region, rng)
            yield f"{people} people", scan, settings


def burden(options: argparse.Namespace, folder: Path) -> Iterator[tuple[str, pd.DataFrame, dict]]:
    for number, (name, design) in enumerate(BURDEN_STUDIES.items()):
        for index in range(options.studies):
            rng = np.random.default_rng([options.seed, number, index])
            yield name, genes.burden_tests(rng, options.genes or 18_000, **design), {}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=["qtl", "burden"])
    parser.add_argument("--haplotypes", type=Path, help="instead of simulated ones")
    parser.add_argument("--people", type=int, nargs="+", default=[50, 80, 150, 400])
    parser.add_argument("--window", type=int, default=1_000_000)
    parser.add_argument("--panel", action="store_true")
    parser.add_argument("--genes", type=int)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--studies", type=int, default=3)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    scores = []
    with TemporaryDirectory() as folder:
        studies = (scans if options.kind == "qtl" else burden)(options, Path(folder))
        for name, results, settings in studies:
            given = results.drop(columns="truth")
            result = rcc_dask.from_sumstats(
                given, method=options.method, replicates=400, **settings
            )
            judged = genes.judge(result.table, genes.truth_of(results))
            scores.append(judged.assign(study=f"{name}, {result.method}"))
    leads = pd.concat(scores, ignore_index=True)
    groups = leads.groupby(["study", pd.cut(leads.z, STRENGTHS), "estimate"], observed=True)
    summary = groups[["coverage", "error", "squared_error", "width"]].mean().unstack()
    summary["leads", ""] = groups.size().unstack().plain
    print(summary.round(2).to_string())


if __name__ == "__main__":
    main()

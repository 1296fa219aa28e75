"""Echoes in the dense simulation: how many are marked, and how many --blocks ld spares.

A hit is an echo if a higher one accounts for over half of its true signal, and unlinked if its
true r² with every higher one is under 0.001.
"""

import argparse
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from bed_reader import open_bed, to_bed
from simulation.dense import judging, traits
from simulation.dense.genome import Genome, coalescent_regions, real_regions
from simulation.dense.summaries import PANEL_PEOPLE, cut_by_ld
from studies import run_studies

from rcc_dask.ld.between_leads import LeadsLd
from rcc_dask.ld.clumping import Clumping
from rcc_dask.ld.correlation import Correlation
from rcc_dask.ld.strong_leads import MANY_PEOPLE
from rcc_dask.models import packing

HIT = 5.45
ARCHITECTURES = {name: traits.STANDARD[name] for name in ("height", "disease", "sparse")} | {
    "z near 40": traits.Architecture(0.3, lambda rng, count: rng.choice([40, 7, 7], count), 0)
}


def hits_of(z: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    passing = np.flatnonzero(abs(z) > HIT)
    passing = passing[np.argsort(-abs(z[passing]))]
    return passing[np.sort(np.unique(blocks[passing], return_index=True)[1])]


def truth_of(genome: Genome, study: traits.Study, hits: np.ndarray) -> pd.DataFrame:
    r, true_z = np.tril(genome.correlations(hits), -1), study.true_z[hits]
    is_echo, r2 = (r * true_z / true_z[:, None] > 0.5).any(axis=1), (r * r).max(axis=1)
    kinds = {"faint echo": is_echo & (r2 < 0.05), "other echo": is_echo, "unlinked": r2 < 0.001}
    return pd.DataFrame({"kind": np.select(kinds.values(), list(kinds), "linked"), "echo": is_echo})


def by_plink(table: pd.DataFrame, calls: np.ndarray, r2: float) -> np.ndarray:
    """Say which hits plink1.9 does not keep."""
    with tempfile.TemporaryDirectory() as folder:
        order = np.lexsort((table.base_pair_location, table.chromosome))
        ordered = table.iloc[order]
        places = {"chromosome": ordered.chromosome, "bp_position": ordered.base_pair_location}
        to_bed(Path(folder, "p.bed"), calls[order].T.copy(), places | {"sid": ordered.variant})
        ranked = pd.DataFrame({"SNP": table.variant, "P": 1e-12 * np.arange(1, len(table) + 1)})
        ranked.to_csv(Path(folder, "hits.txt"), sep=" ", index=False)
        command = (
            f"plink1.9 --bfile p --clump hits.txt --clump-r2 {r2} --clump-kb 10000 --memory 500"
        )
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
        kept = pd.read_csv(Path(folder, "plink.clumped"), sep=r"\s+").SNP
    return ~table.variant.isin(kept).to_numpy()


def study(genome: Genome, variants: pd.DataFrame, seed: int, index: int) -> pd.DataFrame:
    rng, count = np.random.default_rng([seed, index]), genome.shape[1]
    people = genome.people(rng, MANY_PEOPLE)  # every chromosome has the same donors
    by_ld, length = cut_by_ld(people[:, :PANEL_PEOPLE], variants.head(count))
    windows = ((genome.position + rng.random() * length) // length).astype(int)
    tables = []
    for name, architecture in ARCHITECTURES.items():
        simulated = traits.draw_study(genome, architecture, rng)
        for blocks, labels in (("ld", by_ld), ("windows", windows)):
            labels = labels + (labels.max() + 1) * np.arange(genome.chromosomes)[:, None]
            truth = truth_of(genome, simulated, hits_of(simulated.z, labels.ravel()))
            tables.append(truth.assign(architecture=name, blocks=blocks, megabases=length / 1e6))

        hits = hits_of(simulated.z, genome.blocks)
        table = variants.iloc[hits].rename(columns={"position": "base_pair_location"})
        table, calls = table.assign(z=simulated.z[hits]), people[hits % count]
        marks = {"distance": Clumping().echoes(table) >= 0}
        for size in (100, PANEL_PEOPLE, MANY_PEOPLE):
            ld = [LeadsLd(packing.pack(calls[:, :size]), np.ones((size, 1)))]
            marks[f"{size} people"] = Clumping().echoes(table, ld) >= 0
            if size == PANEL_PEOPLE:
                marks["--clump-r2 0.1"] = Clumping(r2=0.1).echoes(table, ld) >= 0
                for r2 in (0.1, 0.01, 0.001):
                    marks[f"plink {r2}"] = by_plink(table, calls[:, :size], r2)
        tables.append(
            truth_of(genome, simulated, hits).assign(architecture=name, blocks="1Mb", **marks)
        )
    return pd.concat(tables)


def in_real_genotypes(path: Path) -> None:
    """Cut by half of the people. In the rest, count the variants with r² > 0.2 in another block."""
    with open_bed(path) as bed:
        calls = np.nan_to_num(bed.read().T, nan=-1).astype(np.int8)
        places = pd.DataFrame({"chromosome": bed.chromosome, "position": bed.bp_position})
    by_ld, length = cut_by_ld(calls[:, ::2], places)
    rest = calls[:, 1::2]
    common = np.flatnonzero(abs(np.clip(rest, 0, 2).mean(axis=1) - 1) < 0.9)
    vectors = Correlation(packing.pack(rest), common, np.ones((rest.shape[1], 1)))
    vectors = vectors.unit_vectors(np.arange(len(common)))
    chromosome, position = places.chromosome.to_numpy()[common], places.position.to_numpy()[common]
    lags = [np.flatnonzero(np.sum(vectors[k:] * vectors[:-k], 1) ** 2 > 0.2) for k in range(1, 200)]
    first, second = np.concatenate(lags), np.concatenate([lag + k for k, lag in enumerate(lags, 1)])
    is_pair = chromosome[first] == chromosome[second]

    def share(block: np.ndarray) -> float:
        split = is_pair & (block[first] != block[second])
        return len(np.union1d(first[split], second[split])) / len(common)

    windows = np.mean([share((position + i * length / 10) // length) for i in range(10)])
    print(
        f"{path.name}: {share(by_ld[common]):.3f} by LD, {windows:.3f} in {length:,.0f} bp windows"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--haplotypes", type=Path, nargs="+", help=".npz files of real LD (default: coalescent LD)")
    add("--genotypes", type=Path, help="a .bed of real people, to cut into blocks too")
    add("--studies", type=int, default=20)
    add("--seed", type=int, default=1)
    add("--cores", type=int)
    options = parser.parse_args()
    if options.genotypes:
        in_real_genotypes(options.genotypes)
    regions = real_regions(options.haplotypes) if options.haplotypes else coalescent_regions(14)
    genome = Genome(regions, 22)
    one = partial(study, genome, genome.variants().astype({"chromosome": str}), options.seed)
    hits = run_studies(one, options.studies, options.cores)

    marked = hits[hits.blocks == "1Mb"].drop(
        columns=["architecture", "blocks", "megabases", "echo"]
    )
    marked = marked.set_index("kind").astype(float)
    print(marked.groupby("kind").size(), marked.groupby("kind").mean().T.round(3), sep="\n\n")
    agree = marked["--clump-r2 0.1"] == marked["plink 0.1"]
    print(f"At r² 0.1, {(~agree).sum()} of {len(agree):,} hits differ from PLINK's.\n")
    cut = hits[hits.blocks != "1Mb"].groupby(["architecture", "blocks"])
    judging.show(cut.agg(hits=("echo", len), echoes=("echo", "sum"), Mb=("megabases", "mean")))


if __name__ == "__main__":
    main()

"""Coverage by strength of hit from people's genotypes, with noise from their LD.

The people are those of a dense genome, or are drawn afresh from a real cohort, whose own marginal
effects are then the truth.
"""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from simulation.dense import judging, traits
from simulation.dense.genome import Genome, real_regions
from simulation.studies import of_calls
from studies import by_bin, run_studies

from rcc_dask.analysis.steps import analyse
from rcc_dask.execution.graphs import sum_over
from rcc_dask.inputs.block_files import read_blocks
from rcc_dask.inputs.genotypes.cohort import open_cohort
from rcc_dask.inputs.genotypes.formats import fileset
from rcc_dask.methods.interface import Settings
from rcc_dask.models import packing
from rcc_dask.models.design import Population
from rcc_dask.models.table import make_design
from rcc_dask.notes import Notes
from rcc_dask.ranking.lead_errors import Ranking
from rcc_dask.resampling.units import DEFAULT_BUCKETS

# For a real cohort: the number of causal variants, and the share of the variance that they explain.
IN_COHORT = {
    "none": (0, 0),
    "5 causal": (5, 0.1),
    "50 causal": (50, 0.2),
    "1,000 causal": (1000, 0.3),
}


class DenseCohort:
    architectures = ("height", "bmi", "moderate", "disease", "sparse")

    def __init__(self, options: argparse.Namespace) -> None:
        self._genome = genome = Genome(real_regions(options.haplotypes), options.chromosomes)
        rng, self.blocks, self._people = np.random.default_rng(0), genome.blocks, options.people
        calls = (genome.people(rng, options.people) for _ in range(genome.chromosomes))
        self._packed = np.concatenate([packing.pack(chromosome) for chromosome in calls])

    def draw(self, name: str, rng: np.random.Generator):
        """Return packed calls, the genetic part of the trait, and the true marginal effects."""
        genome = self._genome
        unit = (2 * genome.frequency * (1 - genome.frequency) * self._people) ** -0.5
        in_z = traits.causal_effects(genome, traits.STANDARD[name], rng)
        causal = np.flatnonzero(effects := (in_z * unit).ravel())
        genetic = effects[causal] @ packing.unpack(self._packed[causal], self._people)
        return self._packed, genetic, (genome.marginal(in_z) * unit).ravel()


class RealCohort:
    architectures = tuple(IN_COHORT)

    def __init__(self, options: argparse.Namespace) -> None:
        cohort = open_cohort([fileset(options.cohort)], Notes())
        packed = np.vstack(
            list(cohort.rows.read(range(len(cohort.variants)), options.cohort.parent))
        )
        calls = packing.unpack(packed, len(cohort.samples))
        blocks = read_blocks(options.blocks, cohort.variants, Notes()).index
        kept = (blocks >= 0) & (abs(calls.mean(axis=1) - 1) < 0.98)
        self._calls, self.blocks = calls[kept], blocks[kept]

    def draw(self, name: str, rng: np.random.Generator):
        (count, explained), n = IN_COHORT[name], self._calls.shape[1]
        centred = self._calls - self._calls.mean(axis=1, keepdims=True)
        genetic = rng.normal(size=count) @ centred[rng.integers(len(centred), size=count)]
        genetic *= np.sqrt(explained / max(genetic.var(), 1e-9))
        truth = centred @ genetic.astype(np.float32) / (centred**2).sum(axis=1)
        drawn = rng.integers(n, size=n)
        return packing.pack(self._calls[:, drawn].astype(np.int8)), genetic[drawn], truth


def study(options: argparse.Namespace, cohort, index: int) -> pd.DataFrame:
    rng, tables = np.random.default_rng([options.seed, index]), []
    for name in cohort.architectures:
        packed, genetic, truth = cohort.draw(name, rng)
        trait = genetic + rng.normal(size=len(genetic)) * np.sqrt(max(1 - genetic.var(), 0.05))
        people, blocks = np.arange(len(trait)), cohort.blocks
        settings = Settings(options.replicates, int(rng.integers(2**31)), Ranking(), sum_over)
        design = make_design(people, people, trait, {})
        everyone = Population(people, people, design.basis)
        if len(people) >= 2 * DEFAULT_BUCKETS:
            design = replace(design, ld_from=everyone, noise_from=everyone)
        analysis = analyse(
            of_calls(packed, blocks, 0.01)(design, 512), options.methods, settings, 4096
        )
        for corrector in analysis.correctors:
            table = judging.leads_of(corrector, truth)
            tables.append(table.assign(method=corrector.prepared.choice.method, architecture=name))
    return pd.concat(tables)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--haplotypes", type=Path, nargs="+", help="as for dense_coverage.py")
    source.add_argument("--cohort", type=Path, help="a .bed with no missing calls")
    parser.add_argument("--blocks", default="2Mb", help="of the cohort")
    parser.add_argument("--chromosomes", type=int, default=4)
    parser.add_argument("--people", type=int, default=20_000)
    parser.add_argument("--methods", nargs="+", default=["auto"])
    parser.add_argument("--studies", type=int, default=20)
    parser.add_argument("--replicates", type=int, default=400)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cores", type=int)
    options = parser.parse_args()
    cohort = (RealCohort if options.cohort else DenseCohort)(options)
    print(f"{len(cohort.blocks):,} variants in {len(np.unique(cohort.blocks)):,} blocks")
    leads = run_studies(partial(study, options, cohort), options.studies, options.cores)
    for keys in (["method", "architecture"], ["method"]):
        judging.show(judging.by_strength(leads, keys))
    judging.show(by_bin(leads, ["method", "architecture"], "at 0.90"))


if __name__ == "__main__":
    main()

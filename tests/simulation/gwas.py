"""Cohorts with LD and exactly known effects. Every study draws new people and new effects."""

from pathlib import Path

import numpy as np
import pandas as pd

from rcc_dask import simulate
from rcc_dask.analysis.steps import analyse
from rcc_dask.execution.graphs import sum_over
from rcc_dask.inputs.genotypes.cohort import open_cohort
from rcc_dask.inputs.genotypes.formats import fileset
from rcc_dask.methods.interface import Settings
from rcc_dask.models import packing
from rcc_dask.models.table import make_design
from rcc_dask.notes import Notes
from rcc_dask.ranking.lead_errors import Ranking
from simulation import studies
from simulation.scoring import judge

BLOCK_SIZE = 100

# The number of causal variants, and their effects in z units given their allele frequencies.
STANDARD = {
    "none": (0, lambda rng, f: 0),
    "20 from N(0, 4²)": (20, lambda rng, f: rng.normal(0, 4, len(f))),
    "30 at ±4": (30, lambda rng, f: rng.choice([-4, 4], len(f))),
    "1,000 from N(0, 1)": (1000, lambda rng, f: rng.normal(0, 1, len(f))),
    "1,000 from 2·t₄": (1000, lambda rng, f: 2 * rng.standard_t(4, len(f))),
}
# The method was not tuned on these.
UNSEEN = {
    "larger if common": (300, lambda rng, f: rng.normal(0, 4 * np.sqrt(2 * f * (1 - f)))),
    "larger if rare": (300, lambda rng, f: rng.normal(0, 0.8 / np.sqrt(2 * f * (1 - f)))),
    "heavy-tailed trait": (100, lambda rng, f: rng.normal(0, 2.5, len(f))),
    "all positive": (200, lambda rng, f: rng.exponential(1.5, len(f))),
}


def read_panel(bed: Path | None, n_blocks: int, block_size: int = BLOCK_SIZE) -> simulate.Panel:
    if bed is None:
        return simulate.make_panel(np.random.default_rng(0), n_blocks, block_size)
    cohort = open_cohort([fileset(bed)], Notes())
    packed = np.vstack(list(cohort.rows.read(range(len(cohort.variants)), bed.parent)))
    calls = packing.unpack(packed, len(cohort.samples))
    frequency = calls.mean(axis=1) / 2
    usable = (np.minimum(frequency, 1 - frequency) >= 0.01) & (calls.std(axis=1) > 0)
    members = calls[usable][: n_blocks * block_size].astype(np.int8)
    return simulate.Panel(members.reshape(n_blocks, block_size, -1), copies=1)


def draw_traits(rng, panel: simulate.Panel, genotypes: np.ndarray, architectures: dict):
    """Yield each architecture's name, its design, and the true marginal effects."""
    n, frequency, deviation = genotypes.shape[1], panel.frequency(), panel.standard_deviation()
    for name, (n_causal, draw_effects) in architectures.items():
        causal = rng.choice(panel.n_variants, n_causal, replace=False)
        effects = np.zeros(panel.n_variants)
        effects[causal] = draw_effects(rng, frequency[causal]) / (deviation[causal] * np.sqrt(n))
        genetic = effects[causal] @ genotypes[causal]
        noise = (
            rng.standard_t(3, n) / 3**0.5 if name == "heavy-tailed trait" else rng.normal(size=n)
        )
        # A variance of 1 keeps the effects in z units.
        trait = genetic + noise * np.sqrt(max(1 - genetic.var(), 0.05))
        design = make_design(np.arange(n), np.arange(n), trait, {})
        yield name, design, panel.marginal_effects(effects)


def as_matrix(genotypes: np.ndarray, block_size: int = BLOCK_SIZE) -> studies.Matrix:
    packed, blocks = packing.pack(genotypes), np.arange(len(genotypes)) // block_size
    return studies.of_calls(packed, blocks, 0.01)


def study(
    index: int,
    *,
    panel: simulate.Panel,
    architectures: dict,
    methods: list[str],
    people: int,
    replicates: int,
    buckets: int,
    seed: int = 1,
) -> pd.DataFrame:
    rng = np.random.default_rng([seed, index])
    genotypes = panel.draw_people(rng, people)
    matrix = as_matrix(genotypes, panel.members.shape[1])
    tables = []
    for name, design, truth in draw_traits(rng, panel, genotypes, architectures):
        settings = Settings(replicates, int(rng.integers(2**31)), Ranking(top=100), sum_over)
        analysis = analyse(matrix(design, buckets, truth=truth), methods, settings, 1024)
        names = [corrector.prepared.choice.method for corrector in analysis.correctors]
        table = judge(analysis, names, truth, (0.9, 0.95))
        tables.append(table.assign(architecture=name))
    return pd.concat(tables)

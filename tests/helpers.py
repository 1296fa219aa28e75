"""A small, awkward study, and two ways to analyse it."""

import json
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path
from threading import Lock

import numpy as np
import pandas as pd
from bed_reader import to_bed

from rcc_dask import simulate
from rcc_dask.inputs.pieces import Pieces
from rcc_dask.models.filters import Filters
from rcc_dask.models.marginal_fit import Fitter
from rcc_dask.options import resolve
from rcc_dask.stages import finish, record, runner
from rcc_dask.stages.plan import save_plan
from rcc_dask.stages.stage_table import STAGES, jobs_of
from rcc_dask.workdir.ownership import open_log
from rcc_dask.workdir.saved_plan import Plan

ROOT = Path(__file__).resolve().parents[1]


class Study:
    """Has missing calls, perfect LD, rare and constant variants, and a category of two people."""

    def __init__(self, folder, n_people=121, n_blocks=6, seed=0, block_size=10):
        rng = np.random.default_rng(seed)
        self.folder = folder
        panel = simulate.make_panel(rng, n_blocks, block_size)
        g = panel.draw_people(rng, n_people).T.astype(float)
        signal = 0.6 * g[:, 3] - 0.5 * g[:, 27]
        g[rng.random(g.shape) < 0.02] = np.nan
        g[:, 4], g[:, 5] = g[:, 3], 2 - g[:, 3]
        g[:, 30] = g[:, 27]  # a tie between blocks
        g[:, 12], g[:, 13], g[:, 14], g[:, 15] = 1, 0, np.nan, 0
        g[20:22, 15] = 1
        self.genotypes = g
        self.variants = panel.variants()
        self.variants.loc[::3, ["effect_allele", "other_allele"]] = ["T", "CA"]
        self.variants.loc[41, "position"] = -9
        self.ids = np.array([f"p{i}" for i in rng.permutation(n_people)])

        ids = {"FID": self.ids, "IID": self.ids}
        site = rng.choice(["north", "south"], n_people)
        site[[30, 31]] = "east"
        self.covariates = pd.DataFrame(ids | {"age": rng.normal(50, 8, n_people), "site": site})
        y = signal + 0.05 * self.covariates.age + rng.normal(size=n_people)
        self.phenotypes = pd.DataFrame(ids | {"y": y, "w": rng.standard_t(4, n_people)})
        self.phenotypes.loc[:4, "y"] = np.nan
        self.phenotypes.loc[100:110, "w"] = np.nan
        self.covariates.loc[9, "age"] = np.nan
        self.write()

    def write(self):
        self.write_bed("cohort")
        for name in ("phenotypes", "covariates"):
            shuffled = getattr(self, name).sample(frac=1, random_state=1)
            shuffled.to_csv(self.folder / f"{name}.tsv", sep="\t", index=False, na_rep="NA")

    def write_bed(self, name, people=slice(None), variants=slice(None)):
        table = self.variants.iloc[variants]
        properties = {
            "fid": self.ids[people],
            "iid": self.ids[people],
            "sid": table.variant,
            "chromosome": table.chromosome,
            "bp_position": table.position,
            "allele_1": table.effect_allele,
            "allele_2": table.other_allele,
        }
        path = self.folder / f"{name}.bed"
        to_bed(path, np.ascontiguousarray(self.genotypes[people][:, variants]), properties)
        return path

    @property
    def out(self):
        return self.folder / "out"

    def config(self, **options):
        return {
            "genotypes": [self.folder / "cohort.bed"],
            "phenotypes": self.folder / "phenotypes.tsv",
            "covariates": self.folder / "covariates.tsv",
            "trait": ["y"],
            "out": self.out,
            "replicates": 60,
            "no_report": True,
        } | options

    def analyse(self, **options):
        return analyse(self.config(**options))

    def command(self, *extra, **options):
        return rcc_dask("run", *flags(self.config(**options)), *extra, cwd=self.folder)


class GenomeStudy(Study):
    """Has just enough blocks, variants and people for `auto` to choose the block prior."""

    def __init__(self, folder):
        super().__init__(folder, n_blocks=42, block_size=5)


class Results:
    def __init__(self, out):
        self.out = Path(out)
        self.record = json.loads((self.out / "run.json").read_text())
        self.intervals = {
            trait: self._read(trait, "intervals.tsv") for trait in self.record["traits"]
        }
        self.marginal = {trait: self._read(trait, "marginal.tsv.gz") for trait in self.intervals}

    def _read(self, trait, name):
        return pd.read_csv(self.out / self.record["traits"][trait]["folder"] / name, sep="\t")


def planned(config):
    return Plan.load(save_plan(resolve({"no_report": True} | config, Path.cwd())).layout.plan)


def analyse(config, threads=2):
    """Run the stages in this process, which saves the seconds that Snakemake takes to start.

    With several threads and four traits or more, a stage starts processes, which takes seconds too.
    """
    plan = planned(config)
    with open_log(plan.layout.log("stages")) as log:
        for stage in STAGES:
            for job in jobs_of(plan, stage):
                runner.run_rule(plan, stage, job, threads, log)
    record.run(plan.layout.plan)
    finish.run(plan.layout.plan)
    return Results(config["out"])


class WorkCounter(Counter):
    """Adds up the work that is asked of some functions, by their names."""

    _lock = Lock()

    def watch(self, monkeypatch, owner, name, size):
        plain = getattr(owner, name)

        def counted(*arguments):
            with self._lock:
                self[name] += size(*arguments)
            return plain(*arguments)

        monkeypatch.setattr(owner, name, counted)


def fit_marginal(chunk, design, count, **limits):
    return Fitter(design, Filters(**limits)).fit(chunk, np.zeros(count, np.uint8))


def plink(program, folder, arguments):
    command = [program, *arguments.split(), "--threads", "1", "--memory", "1000"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def flags(config):
    arguments = []
    for key, value in config.items():
        if value not in (None, []) and value is not False:
            values = [] if value is True else value if isinstance(value, list) else [value]
            arguments += ["--" + key.replace("_", "-"), *map(str, values)]
    return arguments


def rcc_dask(*arguments, **settings):
    command = [sys.executable, "-m", "rcc_dask", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, **settings)


def snakemake(*arguments, cwd, python=sys.executable):
    command = [python, "-m", "snakemake", "--scheduler", "greedy", "--cores", "2"]
    return subprocess.run([*command, *map(str, arguments)], cwd=cwd, capture_output=True, text=True)


def rules_run(said):
    return set(re.findall(r"^local(?:rule|checkpoint) (\w+):", said, re.MULTILINE))


def assert_same_table(ours, theirs, tolerance=None):
    """By default, allow for rounding. The block prior simulates in single precision."""
    if tolerance is None:
        is_single = "method" in ours and ours.method.isin(["block-prior"]).any()
        tolerance = 1e-5 if is_single else 1e-8
    pd.testing.assert_frame_equal(ours, theirs, rtol=tolerance, atol=tolerance)


def reference(name):
    return pd.read_csv(Path(__file__).parent / "reference" / f"{name}.tsv", sep="\t")


def random_dosages(rng, n_variants, n_people, *, whole=False):
    """Variants by people, rare to nearly fixed, in 255ths or 16,384ths, some with gaps."""
    shape, by_variant = (n_variants, n_people), (n_variants, 1)
    values = rng.binomial(2, rng.choice([0, 0.002, 0.02, 0.5, 0.99, 1], by_variant), shape) * 1.0
    if not whole:
        steps = rng.choice([255, 16384], by_variant)
        is_unsure = rng.random(shape) < rng.choice([0, 0.02, 1], by_variant)
        fractions = np.where(
            steps == 255, rng.integers(511, size=shape), rng.integers(2**15, size=shape)
        )
        values = np.where(is_unsure, fractions / steps, values)
        values[(steps[:, 0] > 255) & is_unsure.any(axis=1), 0] = 1 / 16384  # no 255th
    gaps = rng.random(shape) < rng.choice([0, 0, 0.01, 0.5, 1], by_variant)
    gaps[:, 0] &= values[:, 0] != 1 / 16384
    return np.where(gaps, np.nan, values)


def in_pieces(table, size):
    parts = [table[start : start + size] for start in range(0, len(table), size)]
    return Pieces(list(table), list(map(len, parts)), lambda piece, keys: parts[piece][keys])

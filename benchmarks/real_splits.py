"""Split real studies, let one part discover and the other judge.

    python benchmarks/real_splits.py DATA [--studies geuvadis ukb mice yeast] [--splits 5]

docs/benchmarks.md says which files DATA holds. The judging part's estimate is unbiased, so the mean
difference from it is the bias. Coverage is that of the prediction interval for that estimate.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from bed_reader import open_bed
from scipy import linalg
from simulation import studies

from rcc_dask.analysis.steps import analyse
from rcc_dask.execution.graphs import sum_over
from rcc_dask.methods.interface import Settings
from rcc_dask.methods.prediction import QUANTILE_LEVELS, Forecast
from rcc_dask.models import packing
from rcc_dask.models.table import make_design
from rcc_dask.models.trait_kinds import inverse_normal
from rcc_dask.notes import collecting
from rcc_dask.ranking.lead_errors import Ranking
from rcc_dask.studies.study import Study

METHODS = ["auto", "naive", "fdr-iqt", "ash"]
STRENGTHS = [3.5, 4.5, 5.45, 10, np.inf]
CIS_WINDOW = 1_000_000


@dataclass(frozen=True)
class Split:
    data: str
    locus: str  # leads of one locus, in any split, do not count as independent evidence
    discovery: Study
    judge: pd.DataFrame  # beta and standard_error


def regress(calls: np.ndarray, trait: np.ndarray, covariates: np.ndarray) -> pd.DataFrame:
    """`calls` is variants by people."""
    basis = linalg.orth(np.column_stack([np.ones(len(trait)), covariates]))
    x, y = calls - calls @ basis @ basis.T, trait - basis @ (basis.T @ trait)
    squares, df = np.square(x).sum(axis=1), len(trait) - basis.shape[1] - 1
    squares[squares < 1e-6] = np.nan
    beta = x @ y / squares
    return pd.DataFrame({"beta": beta, "standard_error": np.sqrt((y @ y / squares - beta**2) / df)})


def geuvadis(folder: Path, rng: np.random.Generator) -> Iterator[Split]:
    """Each gene's cis window is a block. Expression is made normal, as is usual."""
    donors = np.load(folder / "eqtl/geuvadis_chr22.npz")
    calls, people = donors["h"][:, ::2] + donors["h"][:, 1::2], donors["sample"]
    genes = pd.read_csv(folder / "eqtl/geuvadis_expression.tsv.gz", sep="\t")
    covariates = pd.read_csv(folder / "eqtl/geuvadis_covariates.tsv.gz", sep="\t", index_col=0)
    covariates = covariates.loc[people].to_numpy()
    starts, stops = (
        np.searchsorted(donors["position"], genes.tss + side * CIS_WINDOW) for side in (-1, 1)
    )
    traits = [inverse_normal(values) for values in genes[people].to_numpy()]
    parts = []
    for half in np.array_split(rng.permutation(len(people)), 2):
        of_half = calls[:, half].astype(np.float32)
        scans = [
            regress(of_half[start:stop], trait[half], covariates[half])
            for start, stop, trait in zip(starts, stops, traits, strict=True)
        ]
        parts.append(pd.concat(scans, ignore_index=True))
    study = studies.of_results(parts[0], np.repeat(np.arange(len(genes)), stops - starts))
    df = len(people) // 2 - covariates.shape[1] - 2
    yield Split("Geuvadis", "block", replace(study, df=df), parts[1])


def ukb(folder: Path, rng: np.random.Generator) -> Iterator[Split]:
    """Each of two samples discovers in turn, so the studies are the same in every split."""
    table = pd.read_csv(folder / "replication/ukb_chr22_two_samples.tsv.gz", sep="\t")
    table = table[table.eaf.between(0.01, 0.99)].sort_values("position", ignore_index=True)

    def results(name: str) -> pd.DataFrame:
        se = (2 * table.eaf * (1 - table.eaf) * table[f"n_{name}"]) ** -0.5
        return pd.DataFrame({"beta": table[f"z_{name}"] * se, "standard_error": se})

    for trait in ("bmd", "t2d"):
        for first, second in ("ab", "ba"):
            study = studies.of_results(
                results(f"{trait}_{first}"), table.position.to_numpy() // 500_000
            )
            yield Split("UK Biobank", f"{trait} block", study, results(f"{trait}_{second}"))


def cross(
    name: str,
    bed: Path,
    phenotypes: Path,
    window: int,
    people: int,
    rng: np.random.Generator,
    unit: str,
) -> Iterator[Split]:
    """About so many `people` discover, and the rest judge. Those of one `unit` stay together."""
    genotypes = open_bed(bed)
    places = pd.DataFrame({"chromosome": genotypes.chromosome, "position": genotypes.bp_position})
    calls = genotypes.read(dtype="int8").T[is_placed := (places.position > 0).to_numpy()]
    places = places[is_placed].reset_index(drop=True)
    blocks = (
        places.groupby(["chromosome", places.position // window], sort=False).ngroup().to_numpy()
    )
    table = pd.read_csv(phenotypes, sep="\t", dtype={"FID": str, "IID": str})
    table = table.set_index("IID", drop=False).reindex(genotypes.iid)
    matrix = studies.of_calls(packing.pack(calls), blocks, 0.05, places)
    for trait in table.columns[2:]:
        values, units = table[trait].to_numpy(), pd.factorize(table[unit])[0]
        measured = np.flatnonzero(~np.isnan(values))
        order = measured[np.argsort(rng.random(units.max() + 1)[units[measured]], kind="stable")]
        first, second = np.sort(order[:people]), order[people:]
        results = [
            regress(calls[:, part].astype(float), values[part], np.empty((len(part), 0)))
            for part in (first, second)
        ]
        design = make_design(first, np.arange(len(first)), values[first], {})
        yield Split(f"{name}, genotypes", f"{trait} chromosome", matrix(design, 0), results[1])
        is_common = np.abs(calls[:, first].mean(axis=1) - 1) < 0.9
        alone = studies.of_results(
            results[0].where(pd.Series(is_common), axis=0).join(places), blocks
        )
        yield Split(f"{name}, no panel", f"{trait} chromosome", alone, results[1])


def mice(folder: Path, rng: np.random.Generator) -> Iterator[Split]:
    files = folder / "mouse/mouse_hs1940.bed", folder / "mouse/phenotypes.tsv"
    return cross("mice", *files, 2_000_000, 700, rng, "IID")


def yeast(folder: Path, rng: np.random.Generator) -> Iterator[Split]:
    return cross(
        "yeast",
        folder / "yeast/yeast.bed",
        folder / "yeast/phenotypes.tsv",
        100_000,
        800,
        rng,
        "FID",
    )


STUDIES = {study.__name__: study for study in (geuvadis, ukb, mice, yeast)}


def judge(split: Split, settings: Settings) -> pd.DataFrame:
    analysis, tables = analyse(split.discovery, METHODS, settings, 2**16), []
    for corrector, leads in zip(analysis.correctors, analysis.leads, strict=True):
        with collecting():
            corrected = corrector.at(0.9)
        beta, se = split.judge.iloc[corrector.prepared.leads].to_numpy().T
        signs = np.sign(leads.beta.to_numpy())
        lower, upper = Forecast(
            corrector.truths(QUANTILE_LEVELS, corrected, 0.9), signs, 0.05
        ).interval(se, 0.9)
        label, _, column = split.locus.rpartition(" ")
        table = pd.DataFrame({"z": leads.z.abs(), "locus": label + leads[column].astype(str)})
        table["overstated"] = signs * (corrected["estimate"] - beta) / leads.standard_error
        table["covered"] = np.where(np.isnan(lower), np.nan, (lower <= beta) & (beta <= upper))
        tables.append(table.assign(data=split.data, method=corrector.prepared.choice.method))
    return pd.concat(tables).dropna(subset="overstated")


def summarise(leads: pd.DataFrame) -> pd.Series:
    by_locus = (leads.overstated - leads.overstated.mean()).groupby(leads.locus).sum()
    row = {"leads": len(leads), "loci": len(by_locus), **leads[["overstated", "covered"]].mean()}
    return pd.Series(row | {"sampling error": np.sqrt(np.sum(by_locus**2)) / len(leads)})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--splits", type=int, default=5)
    parser.add_argument("--replicates", type=int, default=400)
    options = parser.parse_args()
    for name in options.studies:
        tables = []
        for index in range(1 if name == "ukb" else options.splits):
            settings = Settings(options.replicates, 1 + index, Ranking(), sum_over)
            tables += [
                judge(s, settings)
                for s in STUDIES[name](options.data, np.random.default_rng(index))
            ]
        leads = pd.concat(tables, ignore_index=True)
        groups = leads.groupby(["data", pd.cut(leads.z, STRENGTHS), "method"], observed=True)
        print(
            groups[["overstated", "covered", "locus"]].apply(summarise).round(2).to_string(),
            flush=True,
        )


if __name__ == "__main__":
    main()

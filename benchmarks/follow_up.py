"""Mendelian randomisation and scores from the independent hits, with each method's estimates.

The exposure is a study of the dense simulation, and its own hits are the instruments. The outcome
is an independent study of the same size, whose noise is normal and is averaged over exactly.
Effects are in units of z, so the inverse-variance weights are all 1.
"""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path

import dense_coverage
import numpy as np
import pandas as pd
from scipy import special
from simulation.dense import traits
from simulation.dense.genome import Genome
from simulation.dense.summaries import PANEL_PEOPLE, WithPanel, draw_panel, without_panel
from studies import run_studies

from rcc_dask.analysis.correction import Corrector, Prepared
from rcc_dask.ld.between_leads import LeadsLd
from rcc_dask.ld.clumping import Clumping
from rcc_dask.methods.choice import Choice
from rcc_dask.methods.comparators import formulas
from rcc_dask.methods.table import METHODS
from rcc_dask.notes import collecting

CAUSAL_EFFECT = 0.5
HIT = 5.4513
OTHERS = ["naive", "quantile", "likelihood-ratio", "likelihood-mean", "likelihood-compromise"]
OTHERS += ["ash", "tweedie", "fdr-iqt"]


def with_formula(main: Corrector, name: str, hits: np.ndarray) -> np.ndarray:
    state = METHODS[name].prepare(main.observed, main.settings)
    prepared = Prepared(Choice(name, "", []), state, hits)
    with collecting():
        return replace(main, prepared=prepared, errors=np.empty((0, len(hits)))).at(0.9)["estimate"]


def study(
    options, genome, variants, people, panel: WithPanel, name: str, index: int
) -> pd.DataFrame:
    exposure = dense_coverage.draw(options, genome, name, index)
    [main] = panel.analyse(exposure).correctors
    hits = main.prepared.leads[abs(exposure.z[main.prepared.leads]) > HIT]
    table = variants.iloc[hits].assign(z=exposure.z[hits])
    by_ld = Clumping().echoes(table, [LeadsLd(people[hits], np.ones((PANEL_PEOPLE, 1)))]) < 0

    estimates = {"block-prior": (main.at(0.9)["estimate"][: len(hits)], by_ld)}
    estimates |= {other: (with_formula(main, other, hits), by_ld) for other in options.methods}
    if index < options.without_panel:
        [alone] = without_panel(
            genome, exposure, dense_coverage.settings(options, index)
        ).correctors
        estimates["no panel"] = alone.at(0.9)["estimate"][: len(hits)], Clumping().echoes(table) < 0
    estimates["block-prior, echoes kept"] = estimates["block-prior"][0], np.ones(len(hits), bool)
    rows = [
        {"method": method, **judge(genome, exposure, hits[kept], beta[kept])}
        for method, (beta, kept) in estimates.items()
        if kept.any()
    ]
    return pd.DataFrame(rows).assign(architecture=name)


def judge(
    genome: Genome, exposure: traits.Study, hits: np.ndarray, beta: np.ndarray
) -> dict[str, float]:
    weight, truth = beta / exposure.standard_error[hits], exposure.true_z[hits]
    predicted, variance = weight @ weight, weight @ genome.correlations(hits) @ weight
    ratio, realised = weight @ truth / predicted, (weight @ truth) ** 2 / variance
    ends = CAUSAL_EFFECT * (1 - ratio) + np.array([-1.96, 1.96]) / np.sqrt(predicted)
    return {
        "instruments": len(hits),
        "estimate / truth": ratio,
        "95% interval holds": np.ptp(special.ndtr(ends * predicted / np.sqrt(variance))),
        "predicted R² (%)": 100 * predicted / traits.PEOPLE,
        "realised R² (%)": 100 * realised / traits.PEOPLE,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--haplotypes", type=Path, nargs="+", help=".npz files of real LD (default: coalescent LD)")
    names = ["height", "bmi", "moderate", "disease", "very polygenic", "clustered"]
    add("--architectures", nargs="+", choices=dense_coverage.ARCHITECTURES, default=names)
    add("--methods", nargs="*", choices=METHODS, default=OTHERS, help="formulas to compare")
    add("--chromosomes", type=int, default=32)
    add("--studies", type=int, default=30)
    add("--without-panel", type=int, default=12, help="how many of them to analyse that way too")
    add("--replicates", type=int, default=400)
    add("--seed", type=int, default=1)
    add("--cores", type=int)
    options = parser.parse_args(
        namespace=argparse.Namespace(panel_from=None, uneven=False, rare=False, intercept=1)
    )

    formulas._RERUNS = 2  # of the bootstrap standard errors, which are not used here
    genome = dense_coverage.make_genome(options)
    people = draw_panel(genome, np.random.default_rng(options.seed))
    first = dense_coverage.draw(options, genome, "none", 10**6)
    panel = WithPanel(genome, people, dense_coverage.settings(options, 0))
    panel.analyse(first)  # before the workers are forked
    variants = genome.variants().rename(columns={"position": "base_pair_location"})
    for name in options.architectures:
        one = partial(study, options, genome, variants, people, panel, name)
        results = run_studies(one, options.studies, options.cores)
        by_method = results.groupby(["architecture", "method"], sort=False)
        table = by_method.mean()
        table.insert(2, "its standard error", by_method["estimate / truth"].sem())
        print(table.round(3).to_string(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()

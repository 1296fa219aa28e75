"""Coverage, error and width by strength of hit, on genomes of millions of variants in dense LD.

The default method gets summary statistics, with a panel of 500 people and without one.
"""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from dense_plot import plot
from simulation.dense import judging, traits
from simulation.dense.genome import Genome, coalescent_regions, growing_regions, real_regions
from simulation.dense.summaries import PANEL_PEOPLE, WithPanel, cut_by_ld, draw_panel, without_panel
from studies import by_bin, run_studies

from rcc_dask.execution.graphs import sum_over
from rcc_dask.methods.interface import Settings
from rcc_dask.ranking.lead_errors import Ranking

ARCHITECTURES = traits.STANDARD | traits.UNSEEN
KEYS = ["data", "architecture"]
INFLATION = ["lambda_gc", "mean_chi2", "ld_score_intercept", "ld_score_intercept_se"]


def make_genome(options: argparse.Namespace) -> Genome:
    if options.rare:
        return Genome(growing_regions(5), options.chromosomes, min_maf=0.0012)
    if options.haplotypes:
        return Genome(real_regions(options.haplotypes), options.chromosomes)
    if not options.panel_from:
        return Genome(coalescent_regions(14, uneven=options.uneven), options.chromosomes)
    ancestries = sorted(["large", "small"], key=options.panel_from.__eq__)
    return Genome(coalescent_regions(14, ancestries=ancestries), options.chromosomes, foreign=500)


def draw(options: argparse.Namespace, genome: Genome, name: str, index: int) -> traits.Study:
    rng = np.random.default_rng([options.seed, list(ARCHITECTURES).index(name), index])
    return traits.draw_study(genome, replace(ARCHITECTURES[name], intercept=options.intercept), rng)


def settings(options: argparse.Namespace, index: int) -> Settings:
    return Settings(options.replicates, options.seed + index, Ranking(), sum_over)


def study(options, genome: Genome, panel: WithPanel, name: str, index: int) -> pd.DataFrame:
    simulated = draw(options, genome, name, index)
    analyses = {"panel": panel.analyse(simulated)}
    findings = analyses["panel"].findings
    if options.intercept != 1:
        analyses["--inflation auto"] = panel.analyse(simulated, "auto")
    elif index < options.without_panel and not options.panel_from:
        analyses["no panel"] = without_panel(genome, simulated, settings(options, index))
    truth = simulated.true_z * simulated.standard_error
    tables = [
        judging.leads_of(analysis.correctors[0], truth).assign(data=data)
        for data, analysis in analyses.items()
    ]
    inflation = {name: findings[name] for name in INFLATION}
    return pd.concat(tables).assign(
        study=index, **inflation, warned=bool(analyses["panel"].warnings)
    )


def first_analysed(options, genome: Genome, people: np.ndarray, unequal: bool) -> WithPanel:
    """Analyse a study with no effects, so that the workers inherit its replicates."""
    panel = WithPanel(genome, people, settings(options, 0), redraws=options.redraw)
    analysis = panel.analyse(draw(options, genome, "unequal" if unequal else "none", 10**6))
    print(analysis.correctors[0].prepared.choice.reason, *analysis.warnings, sep="\n")
    return panel


def measure(options: argparse.Namespace) -> pd.DataFrame:
    genome, panels, results = make_genome(options), {}, []
    if options.ld_blocks:
        calls = genome.people(np.random.default_rng(0), PANEL_PEOPLE)
        first_blocks = cut_by_ld(
            calls, genome.variants().head(len(calls)).astype({"chromosome": str})
        )[0]
        genome.blocks = (
            first_blocks + (first_blocks.max() + 1) * np.arange(genome.chromosomes)[:, None]
        ).ravel()
    print(f"{len(genome.blocks):,} variants in {genome.blocks[-1] + 1:,} blocks")
    people = draw_panel(
        genome, np.random.default_rng(options.seed), foreign=bool(options.panel_from)
    )
    for name in options.architectures:
        if (unequal := ARCHITECTURES[name].unequal) not in panels:
            panels[unequal] = first_analysed(options, genome, people, unequal)
        one = partial(study, options, genome, panels[unequal], name)
        leads = run_studies(one, options.studies, options.cores)
        results.append(judging.with_oracle(leads).assign(architecture=name))
    results = pd.concat(results, ignore_index=True)
    return results.assign(architecture=pd.Categorical(results.architecture, options.architectures))


def parser(description: str | None = __doc__) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    add = parser.add_argument
    add("--haplotypes", type=Path, nargs="+", help=".npz files of real LD (default: coalescent LD)")
    add("--uneven", action="store_true", help="coalescent regions of very unequal LD and density")
    add("--rare", action="store_true", help="coalescent regions with frequencies down to 0.12%%")
    add("--ld-blocks", action="store_true", help="as --blocks ld cuts them, instead of 1 Mb")
    add("--panel-from", choices=["large", "small"], help="the panel's ancestry, not the study's")
    add("--architectures", nargs="+", choices=ARCHITECTURES, default=list(traits.STANDARD))
    add("--intercept", type=float, default=1, help="inflate the noise, and try --inflation auto")
    add("--chromosomes", type=int, default=32, help="of 26 to 29 blocks each")
    add("--studies", type=int, default=60)
    add("--without-panel", type=int, default=30, help="how many of them to analyse that way too")
    add("--redraw", action="store_true", help="draw the panel's replicates anew for each study")
    add("--replicates", type=int, default=400)
    add("--seed", type=int, default=1)
    add("--cores", type=int)
    add("--out", type=Path, default=Path("results/dense"))
    return parser


def main() -> None:
    options = parser().parse_args()
    leads = measure(options)
    options.out.mkdir(parents=True, exist_ok=True)
    leads.to_parquet(options.out / "leads.parquet")
    table = judging.by_strength(leads, KEYS)
    judging.show(table)
    judging.show(by_bin(leads, KEYS, "at 0.90"))
    judging.show(judging.replications(leads, KEYS))
    columns = [*INFLATION, "warned"]
    studies = leads.drop_duplicates(["architecture", "study"]).astype(dict.fromkeys(columns, float))
    judging.show(studies.groupby("architecture")[columns].mean())
    plot(table, options.out / "coverage.png")


if __name__ == "__main__":
    main()

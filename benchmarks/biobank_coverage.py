"""Coverage by rank for diseases, relatives and rare variants, at several numbers of buckets.

Every study draws new people and new effects, and is analysed by the product's own code.
"""

import argparse
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import optimize, special
from studies import by_bin, judge, run_studies

from rcc_dask import simulate
from rcc_dask.analysis.designs import Cohort, design_trait
from rcc_dask.analysis.in_memory import Matrix, analyse
from rcc_dask.execution.graphs import sum_over
from rcc_dask.methods.interface import Settings
from rcc_dask.models import newton, packing
from rcc_dask.models.chunks import PackedCalls
from rcc_dask.models.filters import Filters
from rcc_dask.models.trait_kinds import TraitKind
from rcc_dask.notes import Notes
from rcc_dask.ranking.lead_errors import Ranking

# The number of causal variants, and the standard deviation of their effects in z units.
ARCHITECTURES = {"none": (0, 0), "sparse": (20, 4), "polygenic": (300, 1)}


@dataclass(frozen=True)
class Scenario:
    frequencies: tuple[float, float] = (0.01, 0.5)
    risk: float | None = None  # the share of cases, for a disease
    family_size: float = 1  # the mean; sizes above 2 vary
    people: float = 1  # as a share of --people
    skew: float = 0  # of the noise, which then has a gamma distribution


SCENARIOS = {
    "10% cases": Scenario(risk=0.1),
    "1% cases": Scenario(risk=0.01),
    "sibling pairs": Scenario(family_size=2),
    "rare variants": Scenario(frequencies=(0.001, 0.01)),
    "rare variants, skewed trait": Scenario(frequencies=(0.001, 0.01), skew=2),
    # Both are just normal enough for the noise that traits share.
    "skewed trait": Scenario(skew=1.3),
    "25% cases": Scenario(risk=0.25),
    "rare variants, 10% cases": Scenario(frequencies=(0.001, 0.01), risk=0.1),
    "sibling pairs, 10% cases": Scenario(risk=0.1, family_size=2),
    "large families": Scenario(family_size=20, people=0.17),
}


@cache
def panel_of(frequencies: tuple[float, float], n_blocks: int, block_size: int) -> simulate.Panel:
    n_haplotypes = max(round(2 / frequencies[0]), 400)
    rng = np.random.default_rng(0)
    return simulate.make_panel(rng, n_blocks, block_size, n_haplotypes, frequencies)


def draw_families(rng: np.random.Generator, n: int, size: float) -> np.ndarray:
    if size <= 2:
        return np.arange(n) // int(size)
    shares = rng.dirichlet(np.full(round(n / size), 2))
    return np.unique(np.sort(rng.choice(len(shares), n, p=shares)), return_inverse=True)[1]


def true_log_odds_ratio(calls: np.ndarray, local: np.ndarray, rest: np.ndarray) -> float:
    """Return what a variant's logistic regression would find in an endless sample.

    `calls` and `local` give each haplotype's allele and its block's effect. `rest` samples the
    log odds from everything else, which is independent of the block.
    """
    kinds, counts = np.unique(np.column_stack([calls, local]), axis=0, return_counts=True)
    copies, effect = (np.add.outer(column, column).ravel() for column in kinds.T)
    share = np.outer(counts, counts).ravel() / len(calls) ** 2
    weights, edges = np.histogram(rest, 100)
    risk = special.expit(effect[:, None] + (edges[1:] + edges[:-1]) / 2) @ weights / len(rest)
    x, coefficients = np.array([np.ones(len(copies)), copies]), [special.logit(share @ risk), 0]
    for _ in range(30):
        log_odds = coefficients @ x
        information = x * share * newton.weights(log_odds) @ x.T
        step = np.linalg.solve(information, x @ (share * (risk - special.expit(log_odds))))
        coefficients = coefficients + step / max(np.abs(step).max(), 1)
    return coefficients[1]


@dataclass(frozen=True)
class Trait:
    values: np.ndarray
    effects: np.ndarray
    log_odds: np.ndarray | None = None

    def truth(self, panel: simulate.Panel, genotypes: np.ndarray, leads: np.ndarray) -> np.ndarray:
        truth, size = panel.marginal_effects(self.effects), panel.members.shape[1]
        for lead in leads[truth[leads] != 0] if self.log_odds is not None else []:
            haplotypes, block = panel.members[lead // size], lead // size * size + np.arange(size)
            rest = self.log_odds - self.effects[block] @ genotypes[block]
            local = (self.effects[block] @ haplotypes).round(12)
            truth[lead] = true_log_odds_ratio(haplotypes[lead % size], local, rest)
        return truth


def draw_trait(rng, scenario, architecture, panel, genotypes, families) -> Trait:
    n, (n_causal, size) = len(families), ARCHITECTURES[architecture]
    information = n * (scenario.risk * (1 - scenario.risk) if scenario.risk else 1)
    causal = rng.choice(panel.n_variants, n_causal, replace=False)
    effects = np.zeros(panel.n_variants)
    effects[causal] = rng.normal(0, size, n_causal) / panel.standard_deviation()[causal]
    effects /= np.sqrt(information)
    genetic = effects[causal] @ genotypes[causal]
    shared = rng.normal(size=families.max() + 1)[families] * (scenario.family_size > 1)
    if scenario.risk is None:
        skew = scenario.skew
        noise = rng.normal(size=n) if not skew else rng.gamma(4 / skew**2, skew / 2, n)
        return Trait(genetic + (noise + shared) / np.sqrt(1 + shared.var()), effects)
    log_odds = genetic + 1.5 * shared
    log_odds += optimize.brentq(
        lambda intercept: special.expit(log_odds + intercept).mean() - scenario.risk, -99, 99
    )
    return Trait(1.0 * (rng.random(n) < special.expit(log_odds)), effects, log_odds)


def study(options: argparse.Namespace, name: str, index: int) -> pd.DataFrame:
    rng, scenario = np.random.default_rng([options.seed, index]), SCENARIOS[name]
    panel = panel_of(scenario.frequencies, options.blocks, options.block_size)
    n = round(options.people * scenario.people)
    families = draw_families(rng, n, scenario.family_size)
    genotypes = panel.draw_siblings(rng, families)
    packed, blocks = packing.pack(genotypes), np.arange(panel.n_variants) // options.block_size
    matrix = Matrix(lambda rows: PackedCalls(packed[rows.start : rows.stop]), blocks, blocks, 1024)

    tables = []
    for architecture in options.architectures:
        trait = draw_trait(rng, scenario, architecture, panel, genotypes, families)
        model = "logistic" if scenario.risk else "linear"
        relatives, filters = (
            families if scenario.family_size > 1 else None,
            Filters(scenario.frequencies[0]),
        )
        seed = int(rng.integers(2**31))
        settings, truth = Settings(options.replicates, seed, Ranking(top=100), sum_over), None
        for buckets in options.buckets:
            cohort = Cohort({}, np.arange(n), buckets, np.ones(n, bool), relatives, False, filters)
            design, about = design_trait(name, TraitKind(model, trait.values), cohort, Notes())
            analysis = analyse(matrix, design, options.methods, settings, buckets=about["buckets"])
            leads = analysis.correctors[0].prepared.leads
            truth = trait.truth(panel, genotypes, leads) if truth is None else truth
            table = judge(analysis, options.methods, truth)
            tables.append(table.assign(architecture=architecture, buckets=str(buckets)))
    return pd.concat(tables)


def parse(arguments: list[str] | None = None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", nargs="+", choices=SCENARIOS, default=list(SCENARIOS))
    parser.add_argument("--architectures", nargs="+", default=list(ARCHITECTURES))
    parser.add_argument("--methods", nargs="+", default=["auto"])
    parser.add_argument("--buckets", type=int, nargs="+", default=[None], help="as for a run")
    parser.add_argument("--studies", type=int, default=200)
    parser.add_argument("--people", type=int, default=10_000)
    parser.add_argument("--blocks", type=int, default=250)
    parser.add_argument("--block-size", type=int, default=20)
    parser.add_argument("--replicates", type=int, default=400)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cores", type=int)
    return parser.parse_args(arguments)


def main() -> None:
    options = parse()
    for name in options.scenarios:
        results = run_studies(partial(study, options, name), options.studies, options.cores)
        keys = ["method", "architecture", "buckets"]
        columns = {v: by_bin(results, keys, v) for v in ("coverage", "width", "squared_error")}
        table = pd.concat(columns, axis=1).sort_index(level=0, sort_remaining=False)
        print(f"\n{name}\n{table.round(3).to_string()}", flush=True)


if __name__ == "__main__":
    main()

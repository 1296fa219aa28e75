"""Diseases, relatives and rare variants. Every study draws new people and new effects."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy import optimize, special

from rcc_dask import simulate
from rcc_dask.analysis.steps import analyse
from rcc_dask.execution.graphs import sum_over
from rcc_dask.methods.interface import Settings
from rcc_dask.models import newton, packing
from rcc_dask.models.filters import Filters
from rcc_dask.models.trait_kinds import TraitKind
from rcc_dask.notes import Notes
from rcc_dask.ranking.lead_errors import Ranking
from rcc_dask.studies.designs import Cohort, design_trait
from simulation import studies
from simulation.scoring import judge

# The number of causal variants, and the standard deviation of their effects in z units.
ARCHITECTURES = {"none": (0, 0), "sparse": (20, 4), "polygenic": (300, 1)}


@dataclass(frozen=True)
class Scenario:
    frequencies: tuple[float, float] = (0.01, 0.5)
    risk: float | None = None  # the share of cases, for a disease
    family_size: float = 1  # the mean; sizes above 2 vary
    people: float = 1  # as a share of --people
    skew: float = 0  # of the noise, which then has a gamma distribution
    missing: float = 0  # the share of the people who lack the trait
    uncalled: float = 0  # the share of the variants that are called in those people alone


SCENARIOS = {
    "10% cases": Scenario(risk=0.1),
    "1% cases": Scenario(risk=0.01),
    "sibling pairs": Scenario(family_size=2),
    "rare variants": Scenario(frequencies=(0.001, 0.01)),
    "rare variants, skewed trait": Scenario(frequencies=(0.001, 0.01), skew=2),
    # It has just enough of the population's people and variants to take its simulated blocks.
    "fewer people and variants": Scenario(missing=0.19, uncalled=0.007),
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


def study(
    name: str,
    index: int,
    *,
    architectures: list[str],
    methods: list[str],
    people: int,
    n_blocks: int,
    block_size: int,
    replicates: int,
    bucket_counts: list[int | None],
    top: int = 100,
    seed: int = 1,
) -> pd.DataFrame:
    rng, scenario = np.random.default_rng([seed, index]), SCENARIOS[name]
    panel = panel_of(scenario.frequencies, n_blocks, block_size)
    n = round(people * scenario.people)
    families = draw_families(rng, n, scenario.family_size)
    genotypes = panel.draw_siblings(rng, families)
    calls = genotypes.copy()
    if scenario.uncalled:
        calls[:: round(1 / scenario.uncalled), round(scenario.missing * n) :] = -1
    packed, blocks = packing.pack(calls), np.arange(panel.n_variants) // block_size
    matrix = studies.of_calls(packed, blocks)

    tables = []
    for architecture in architectures:
        trait = draw_trait(rng, scenario, architecture, panel, genotypes, families)
        values = np.where(np.arange(n) < scenario.missing * n, np.nan, trait.values)
        model = "logistic" if scenario.risk else "linear"
        relatives, filters = (
            families if scenario.family_size > 1 else None,
            Filters(scenario.frequencies[0]),
        )
        settings = Settings(replicates, int(rng.integers(2**31)), Ranking(top=top), sum_over)
        truth = None
        for buckets in bucket_counts:
            cohort = Cohort({}, np.arange(n), buckets, np.ones(n, bool), relatives, False, filters)
            design, about = design_trait(name, TraitKind(model, values), cohort, Notes())
            analysis = analyse(matrix(design, about["buckets"]), methods, settings, 1024)
            leads = analysis.correctors[0].prepared.leads
            truth = trait.truth(panel, genotypes, leads) if truth is None else truth
            table = judge(analysis, methods, truth)
            tables.append(table.assign(architecture=architecture, buckets=str(buckets)))
    return pd.concat(tables)

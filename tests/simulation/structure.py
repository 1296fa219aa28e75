"""Studies with population structure, and their true inflation.

That is the mean χ² of the trait without its genetic part, in the same people.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from rcc_dask import simulate
from rcc_dask.analysis.quality import QualityChecks, check_quality
from rcc_dask.analysis.steps import fit_all
from rcc_dask.ld.scores import LdSample
from rcc_dask.methods.interface import Observed
from rcc_dask.models import packing
from rcc_dask.models.chunks import PackedCalls
from rcc_dask.models.design import Design
from rcc_dask.models.filters import Filters
from rcc_dask.models.marginal_fit import Fitter, Marginal
from rcc_dask.models.table import make_design
from simulation import studies

BLOCK = 40  # variants, to a megabase
TRACT = 10  # megabases of one local ancestry


@dataclass(frozen=True)
class Scenario:
    populations: int = 2
    admixture: float = 0  # the Dirichlet parameter of a person's ancestry; 1 gives a cline
    people: int = 2000
    blocks: int = 500
    confounding: float = 0.01  # the variance of the trait's part that follows ancestry
    heritability: float = 0
    is_binary: bool = False
    adjusted: bool = False  # whether PCs are covariates
    panel: str | None = None  # for summary statistics: "structured" or "homogeneous"


SCENARIOS = {
    "two populations": Scenario(),
    "strong confounding": Scenario(confounding=0.2),
    "overwhelming confounding": Scenario(confounding=5),
    "no confounding": Scenario(confounding=0),
    "five populations": Scenario(populations=5, confounding=0.05),
    "a cline": Scenario(admixture=1, confounding=0.05),
    "three-way admixture": Scenario(populations=3, admixture=0.5, confounding=0.05),
    "polygenic too": Scenario(heritability=0.3),
    "a cline, highly polygenic": Scenario(admixture=1, people=6000, heritability=0.5),
    "binary": Scenario(is_binary=True, confounding=0.05),
    "300 people": Scenario(people=300, confounding=0.1),
    "10,000 people": Scenario(people=10_000),
    "8,800 variants": Scenario(blocks=220),
    "PCs as covariates": Scenario(populations=3, confounding=0.2, heritability=0.3, adjusted=True),
    "structured panel": Scenario(panel="structured"),
    "homogeneous panel": Scenario(panel="homogeneous"),
    "structured panel, PCs": Scenario(panel="structured", heritability=0.3, adjusted=True),
}


class Populations:
    """Each has the same haplotypes, at frequencies that have drifted as in Balding and Nichols."""

    def __init__(self, rng: np.random.Generator, scenario: Scenario, fst: float) -> None:
        self.scenario, self.rng = scenario, rng
        self.haplotypes = simulate.make_panel(rng, scenario.blocks, BLOCK)
        count = self.haplotypes.members.shape[2]
        shape = scenario.blocks, scenario.populations
        self._frequencies = rng.dirichlet(np.full(count, (1 / fst - 1) / count), shape)

    def ancestry(self, n_people: int) -> np.ndarray:
        """Return people by populations."""
        count, admixture = self.scenario.populations, self.scenario.admixture
        if admixture:
            return self.rng.dirichlet(np.full(count, admixture), n_people)
        return np.eye(count)[self.rng.integers(count, size=n_people)]

    def genotypes(self, ancestry: np.ndarray) -> np.ndarray:
        """Return variants by people."""
        members, shape = self.haplotypes.members, (2, len(ancestry))
        calls = np.empty((len(members), BLOCK, len(ancestry)), np.int8)
        for block, frequencies in enumerate(self._frequencies):
            if block % TRACT == 0:
                local = (self.rng.random((*shape, 1)) > ancestry.cumsum(axis=1)[:, :-1]).sum(axis=2)
            # The populations' cumulative frequencies lie end to end, from 0, from 1, and so on.
            drawn = np.searchsorted(frequencies.cumsum(), local + self.rng.random(shape))
            calls[block] = members[block].take(drawn % members.shape[2], axis=1).sum(axis=1)
        return calls.reshape(-1, len(ancestry))


class Study:
    def __init__(self, scenario: Scenario, fst: float, seed: int | list[int]) -> None:
        rng = np.random.default_rng(seed)
        populations = Populations(rng, scenario, fst)
        ancestry = populations.ancestry(scenario.people)
        self.scenario, self.places = scenario, populations.haplotypes.variants()
        self.calls = calls = populations.genotypes(ancestry)
        environment = _scaled(ancestry @ rng.normal(size=ancestry.shape[1]), scenario.confounding)
        environment += rng.normal(size=scenario.people)
        causal = rng.choice(len(calls), len(calls) // 10, replace=False)
        # Within populations, so that the environment is all the confounding there is.
        genetic = rng.normal(size=len(causal)).astype(np.float32) @ calls[causal]
        genetic = genetic - ancestry @ np.linalg.lstsq(ancestry, genetic, rcond=None)[0]
        genetic = _scaled(genetic, scenario.heritability / (1 - scenario.heritability))
        self.trait = environment + genetic
        self.covariates = _pcs(calls[::10], 10) if scenario.adjusted else {}
        self.fit, self.design = self._fit(self.trait)
        null = self._fit(environment)[0] if scenario.heritability else self.fit
        excess = np.mean((null.beta / null.standard_error)[null.analysed] ** 2) - 1
        self.true_inflation = 1 + excess * environment.var() / self.trait.var()
        if scenario.panel:
            people = populations.ancestry(studies.PANEL_PEOPLE)
            if scenario.panel == "homogeneous":
                people[:] = people[0]
            self.panel = packing.pack(populations.genotypes(people))

    def _fit(self, trait: np.ndarray) -> tuple[Marginal, Design]:
        people, model = np.arange(len(trait)), "linear"
        if self.scenario.is_binary:
            trait, model = 1.0 * (trait > np.quantile(trait, 0.8)), "logistic"
        design = make_design(people, people, trait, self.covariates, model)
        chunk, status = PackedCalls(packing.pack(self.calls)), np.zeros(len(self.calls), np.uint8)
        return Fitter(design, Filters(min_maf=0.01)).fit(chunk, status), design

    def observed(self) -> tuple[Marginal, Observed, LdSample | None]:
        blocks, places = (
            np.arange(len(self.calls)) // BLOCK,
            self.places[["chromosome", "position"]],
        )
        study = studies.of_calls(packing.pack(self.calls), blocks, places=places)(self.design, 0)
        fit = self.fit
        if self.scenario.panel:
            results = studies.results_of(fit).assign(n=self.scenario.people).join(places)
            study = studies.of_results(results, blocks, studies.as_panel(self.panel))
            fit = fit_all(study, [range(len(blocks))], [], 0)
        observed = study.observe(fit, blocks)
        return fit, observed, study.ld_sample(observed, studies.SETTINGS)

    def check_quality(self, inflation: str | None = None) -> QualityChecks:
        return check_quality(*self.observed(), inflation)


def _scaled(values: np.ndarray, variance: float) -> np.ndarray:
    return (values - values.mean()) / values.std() * np.sqrt(variance)


def _pcs(calls: np.ndarray, count: int) -> dict[str, np.ndarray]:
    centred = (calls - calls.mean(axis=1, keepdims=True)).astype(np.float32)
    last = calls.shape[1] - 1
    vectors = linalg.eigh(centred.T @ centred, subset_by_index=[last - count + 1, last])[1]
    return {f"PC{count - index}": vector.astype(float) for index, vector in enumerate(vectors.T)}

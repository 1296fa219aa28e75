"""The default method on a genome's summary statistics, in many studies."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rcc_dask.analysis.correction import Corrector, Prepared
from rcc_dask.analysis.examination import examine, ld_sample
from rcc_dask.analysis.in_memory import analyse_summary
from rcc_dask.analysis.summary_leads import observe_summary
from rcc_dask.inputs.block_files import in_regions
from rcc_dask.ld.regions import ld_regions
from rcc_dask.methods.choice import choose
from rcc_dask.methods.inflation import measure_inflation
from rcc_dask.methods.interface import Settings
from rcc_dask.models import packing
from rcc_dask.models.chunks import PackedCalls
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.ranking.leads import rank_observed
from simulation.dense.genome import Genome
from simulation.dense.traits import Study

PANEL_PEOPLE = 500


def draw_panel(genome: Genome, rng: np.random.Generator, *, foreign: bool = False) -> np.ndarray:
    draws = (genome.people(rng, PANEL_PEOPLE, foreign=foreign) for _ in range(genome.chromosomes))
    return np.concatenate([packing.pack(calls) for calls in draws])


def cut_by_ld(calls: np.ndarray, places: pd.DataFrame) -> tuple[np.ndarray, float]:
    """Return each variant's block, and the blocks' mean length."""
    chunk, people = PackedCalls(packing.pack(calls)), np.arange(calls.shape[1])
    blocks = in_regions(ld_regions(lambda _: chunk, [range(len(calls))], places, people), places)
    spans = places.groupby("chromosome", observed=True).position.agg(np.ptp)
    return blocks.index, spans.sum() / blocks.counts()["count"]


def as_fit(study: Study, panel: np.ndarray | None = None) -> Marginal:
    """As from a file with no allele frequencies, which would give a wrong panel away."""
    count, se = len(study.z), study.standard_error
    nothing, unknown = np.empty((count, 0), np.uint8), np.full(count, np.nan)
    subsample = nothing if panel is None else panel
    columns = unknown, study.z * se, se, np.ones(count), nothing, subsample
    return Marginal(np.zeros(count, np.uint8), *columns, people=study.people)


def without_panel(genome: Genome, study: Study, settings: Settings) -> Corrector:
    return analyse_summary(as_fit(study), 0, genome.blocks, ["auto"], settings).correctors[0]


class WithPanel:
    """What depends on the panel alone is worked out once, from a first study, and then reused."""

    def __init__(self, genome: Genome, first: Study, panel: np.ndarray, settings: Settings) -> None:
        fit, blocks, places = as_fit(first, panel), genome.blocks, genome.variants()
        observed = observe_summary(fit, PANEL_PEOPLE, blocks, blocks)
        self.examination = examine(fit, observed, places, None)
        self._observed = replace(observed, panel_misfits=self.examination.panel_misfits)
        self._sample, self._settings = ld_sample(observed, places), settings
        self.choice, self._posterior = choose("auto", self._observed), None
        if "matched to the z" not in self.choice.reason:
            [corrector] = analyse_summary(fit, PANEL_PEOPLE, blocks, ["auto"], settings).correctors
            prepared = corrector.prepared
            self._posterior = prepared.method.posterior(
                corrector.reference, prepared.state, observed, settings
            )

    @property
    def is_used(self) -> bool:
        return self._posterior is not None

    def inflation(self, study: Study):
        se = study.standard_error
        return measure_inflation(self._observed.with_estimates(study.z * se, se), self._sample)

    def correct(self, study: Study, divisor: float = 1) -> Corrector:
        se, settings = study.standard_error, self._settings
        observed = self._observed.with_estimates(study.z * se, se * np.sqrt(divisor))
        leads = rank_observed(observed.z, observed.blocks, "abs", settings.ranking.top)
        errors = self._posterior.errors(observed.z, leads, settings.replicates)
        return Corrector(Prepared(self.choice, {}, leads), observed, settings, errors)

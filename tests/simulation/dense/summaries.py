"""The default method on a genome's summary statistics, in many studies."""

import numpy as np
import pandas as pd

from rcc_dask.analysis import steps
from rcc_dask.analysis.results import Resampled
from rcc_dask.inputs.block_files import in_regions
from rcc_dask.ld.regions import ld_regions
from rcc_dask.methods.interface import Settings
from rcc_dask.models import packing
from rcc_dask.models.chunks import PackedCalls
from rcc_dask.records import batched
from rcc_dask.studies.panel import ReferencePanel
from rcc_dask.studies.summary import SummaryStudy
from simulation.dense.genome import Genome
from simulation.dense.traits import Study
from simulation.studies import PANEL_PEOPLE, as_panel, of_results

CHUNK = 2**16  # variants, as the command takes them


def draw_panel(genome: Genome, rng: np.random.Generator, *, foreign: bool = False) -> np.ndarray:
    draws = (genome.people(rng, PANEL_PEOPLE, foreign=foreign) for _ in range(genome.chromosomes))
    return np.concatenate([packing.pack(calls) for calls in draws])


def cut_by_ld(calls: np.ndarray, places: pd.DataFrame) -> tuple[np.ndarray, float]:
    """Return each variant's block, and the blocks' mean length."""
    chunk, people = PackedCalls(packing.pack(calls)), np.arange(calls.shape[1])
    blocks = in_regions(ld_regions(lambda _: chunk, [range(len(calls))], places, people), places)
    spans = places.groupby("chromosome", observed=True).position.agg(np.ptp)
    return blocks.index, spans.sum() / blocks.counts()["count"]


def as_study(genome: Genome, study: Study, panel: ReferencePanel | None = None) -> SummaryStudy:
    """As from a file with no allele frequencies, which would give a wrong panel away."""
    se = study.standard_error
    results = genome.places.assign(beta=study.z * se, standard_error=se, n=study.people)
    return of_results(results, genome.blocks, panel)


def without_panel(genome: Genome, study: Study, settings: Settings) -> Resampled:
    return steps.analyse(as_study(genome, study), ["auto"], settings, CHUNK)


class WithPanel:
    """Takes the analysis's own steps. Its reference table depends on the panel alone, so unless
    `redraws` is set, the first study's replicates serve the later ones too."""

    def __init__(
        self, genome: Genome, panel: np.ndarray, settings: Settings, *, redraws: bool = False
    ) -> None:
        self._genome, self._panel, self._settings = genome, as_panel(panel), settings
        self._redraws, self._merged = redraws, None

    def analyse(self, simulated: Study, inflation: str | None = None) -> Resampled:
        study, settings = as_study(self._genome, simulated, self._panel), self._settings
        chunks = batched(range(len(simulated.z)), CHUNK)
        fit = steps.fit_all(study, chunks, ["auto"], settings.seed)
        draws, quality = steps.prepare(study, fit, ["auto"], settings, inflation, print)
        if self._redraws or quality.panel_misfits:
            merged = steps.resample_all(study, chunks, fit, draws)
        else:
            merged = self._merged = self._merged or steps.resample_all(study, chunks, fit, draws)
        return steps.reduce(study, fit, draws, quality, merged)

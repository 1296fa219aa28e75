"""From summary statistics to every replicate's leads. The rules and simulations share this."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NoReturn

import numpy as np

from rcc_dask.errors import InputError
from rcc_dask.methods.interface import Batch, Method, Observed, Settings, State
from rcc_dask.models.chunks import TILE, PackedCalls
from rcc_dask.models.correlation import Correlation
from rcc_dask.models.marginal import Marginal
from rcc_dask.ranking.leads import Leads, merge
from rcc_dask.ranking.replicates import leads_of
from rcc_dask.records import runs
from rcc_dask.resampling.noise import PanelWeights, independent_noise
from rcc_dask.stages.leads import paired


def varies_in_panel(fit: Marginal, n_people: int) -> np.ndarray:
    if not n_people:
        return np.zeros(len(fit.beta), bool)
    return PackedCalls(fit.sketch).moments(np.arange(n_people)).spread > 0


def observe_summary(fit: Marginal, n_people: int, neighbourhoods: np.ndarray) -> Observed:
    """`n_people` is the number sketched from the reference panel, or 0 if there is none."""
    kept = fit.analysed
    return Observed(
        kept,
        fit.beta[kept],
        fit.standard_error[kept],
        np.inf,
        neighbourhoods[kept],
        Correlation(fit.sketch, kept, np.ones((n_people, 1))) if n_people else None,
        share_in_panel=float(varies_in_panel(fit, n_people)[kept].mean()),
    )


@dataclass(frozen=True)
class SummaryLeadFinder:
    method: Method
    state: State
    n_people: int
    blocks: np.ndarray
    neighbourhoods: np.ndarray
    observed_leads: np.ndarray
    settings: Settings

    def in_chunk(self, variants: range, fit: Marginal) -> Leads:
        """`fit` is for the chunk's variants."""
        settings, start = self.settings, variants.start
        replicates = paired(settings.replicates)
        in_panel, rows = varies_in_panel(fit, self.n_people), fit.analysed
        is_lead = np.isin(start + rows, self.observed_leads)
        if not self.method.reranks:
            rows = rows[is_lead]
        elif self.n_people:
            # Independent noise in a variant that the panel lacks would count as one more chance to
            # be lucky. Most such variants are tagged by others, so only the leads take part.
            rows = rows[is_lead | in_panel[rows]]

        found = [Leads.none(len(replicates))]
        for some in runs(rows, TILE):
            batch = self._batch(fit, some, start + some, in_panel[some])
            drawn = self.method.replicate(batch, self.state)
            se, blocks = fit.standard_error[some], self.blocks[batch.variants]
            found.append(leads_of(drawn, se, batch.variants, blocks, settings.ranking))
        return merge(found, settings.ranking.top)

    @cached_property
    def _weights(self) -> PanelWeights:
        replicates = len(paired(self.settings.replicates))
        return PanelWeights(self.n_people, replicates, self.settings.seed)

    def _batch(
        self,
        fit: Marginal,
        rows: np.ndarray,
        variants: np.ndarray,
        in_panel: np.ndarray,
    ) -> Batch:
        replicates, seed = paired(self.settings.replicates), self.settings.seed

        def correlated() -> np.ndarray:
            noise = np.empty((len(rows), len(replicates)))
            noise[~in_panel] = independent_noise(variants[~in_panel], replicates, seed)
            near = self.neighbourhoods[variants]
            for neighbourhood in np.unique(near[in_panel]).tolist():
                own = np.flatnonzero(in_panel & (near == neighbourhood))
                panel = Correlation(fit.sketch, rows, np.ones((self.n_people, 1)))
                noise[own] = panel.unit_vectors(own) @ self._weights.of(neighbourhood)
            return noise

        return Batch(
            variants,
            replicates,
            fit.beta[rows, None],
            fit.standard_error[rows, None],
            refit=no_data,
            data_noise=cache(correlated),
            independent_noise=lambda: independent_noise(variants, replicates, seed),
        )


def no_data() -> NoReturn:
    raise InputError(
        "This method resamples the data, which estimates alone do not give. "
        "Use method='parametric', or from_arrays or from_estimator."
    )

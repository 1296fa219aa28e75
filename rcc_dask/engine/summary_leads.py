"""From summary statistics to every replicate's leads."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import NoReturn

import numpy as np

from rcc_dask.engine.draws import Draws, Found
from rcc_dask.methods.interface import Batch, Observed
from rcc_dask.models.chunks import TILE, PackedCalls
from rcc_dask.models.correlation import Correlation
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.records import runs
from rcc_dask.resampling.noise import PanelWeights, independent_noise

_NEARLY_ALL = 0.8  # of the people; missing calls and imputation take about the rest


def varies_in_panel(fit: Marginal, n_people: int) -> np.ndarray:
    if not n_people:
        return np.zeros(len(fit.beta), bool)
    return PackedCalls(fit.sketch).moments(np.arange(n_people)).spread > 0


def observe_summary(
    fit: Marginal,
    n_people: int,
    blocks: np.ndarray,
    neighbourhoods: np.ndarray,
    *,
    is_cut: bool = False,
    df: float = np.inf,
) -> Observed:
    """`n_people` is the number sketched from the reference panel, or 0 if there is none."""
    kept = fit.analysed
    return Observed(
        kept,
        fit.beta[kept],
        fit.standard_error[kept],
        df,
        neighbourhoods[kept],
        Correlation(fit.sketch, kept, np.ones((n_people, 1))) if n_people else None,
        blocks=blocks[kept],
        in_panel=varies_in_panel(fit, n_people)[kept],
        is_cut=is_cut,
        share_of_people=_share_of_people(fit, kept),
    )


def _share_of_people(fit: Marginal, kept: np.ndarray) -> np.ndarray:
    """A meta-analysis measures some variants in only some of its cohorts."""
    people = np.full(len(kept), np.nan) if fit.people is None else fit.people[kept]
    if not (people > 0).any():  # then the standard errors tell, given the frequencies
        with np.errstate(divide="ignore"):
            people = 1 / (fit.standard_error**2 * fit.mean * (2 - fit.mean))[kept]
    if not (is_known := np.isfinite(people) & (people > 0)).any():
        return np.ones(len(kept))
    share = people / np.quantile(people[is_known], 0.9)
    return np.where(is_known & (share < _NEARLY_ALL), share, 1).astype(np.float32)


@dataclass(frozen=True)
class SummaryLeadFinder:
    draws: Draws
    n_people: int
    neighbourhoods: np.ndarray

    def in_chunk(self, variants: range, fit: Marginal) -> Found:
        """`fit` is for the chunk's variants."""
        in_panel, rows = varies_in_panel(fit, self.n_people), fit.analysed

        def batches(everything: bool) -> Iterator[Batch]:
            wanted = np.isin(variants.start + rows, self.draws.plain_leads)
            # Independent noise in a variant that the panel lacks would count as one more chance to
            # be lucky. Most such variants are tagged by others, so only the leads take part.
            if everything:
                wanted |= in_panel[rows] | (not self.n_people)
            for some in runs(rows[wanted], TILE):
                yield self._batch(fit, some, variants.start + some, in_panel[some])

        return self.draws.find(batches)

    @cached_property
    def _weights(self) -> PanelWeights:
        return PanelWeights(self.n_people, self.draws.replicates, self.draws.settings.seed)

    def _batch(
        self,
        fit: Marginal,
        rows: np.ndarray,
        variants: np.ndarray,
        in_panel: np.ndarray,
    ) -> Batch:
        replicates, seed = self.draws.replicates, self.draws.settings.seed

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
            independent_noise=cache(partial(independent_noise, variants, replicates, seed)),
            sketch=fit.sketch[rows],
        )


def no_data() -> NoReturn:
    raise AssertionError("the checks refuse a method that needs individual data")

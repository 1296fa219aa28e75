"""From summary statistics to every replicate's leads."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple, NoReturn

import numpy as np

from rcc_dask.analysis.draws import Draws, ReplicateLeads
from rcc_dask.analysis.lead_finder import once
from rcc_dask.analysis.shared_panel import RowCache
from rcc_dask.ld.correlation import Correlation
from rcc_dask.methods.interface import Batch, Observed
from rcc_dask.models.chunks import PackedCalls
from rcc_dask.models.filters import Status
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.records import pieces, runs
from rcc_dask.resampling.noise import PanelNoise, independent_noise

_NEARLY_ALL = 0.8  # of the people; missing calls and imputation take about the rest
_AT_ONCE = 1024  # variants


class Shared(NamedTuple):
    sites: np.ndarray  # of a chunk's variants
    noise: RowCache


def varies_in_panel(subsample: np.ndarray, n_people: int) -> np.ndarray:
    people = np.arange(n_people)
    varies = (PackedCalls(calls).moments(people).sum_of_squares > 0 for calls in pieces(subsample))
    return np.concatenate([np.empty(0, bool), *varies])


def observe_summary(
    fit: Marginal,
    n_people: int,
    blocks: np.ndarray,
    neighbourhoods: np.ndarray,
    *,
    is_cut: bool = False,
    df: float = np.inf,
) -> Observed:
    """`n_people` is the number subsampled from the reference panel, or 0 if there is none."""
    kept = np.flatnonzero(fit.status == Status.ANALYSED).astype(np.int32)
    share = _share_of_people(fit, kept)  # first, while there is memory for its temporaries
    kept_blocks = blocks if len(kept) == len(blocks) else blocks[kept]
    in_panel = np.broadcast_to(False, len(kept))
    return Observed(
        kept,
        fit.beta[kept],
        fit.standard_error[kept],
        df,
        kept_blocks if neighbourhoods is blocks else neighbourhoods[kept],
        Correlation(fit.subsample, kept, np.ones((n_people, 1))) if n_people else None,
        blocks=kept_blocks,
        in_panel=varies_in_panel(fit.subsample, n_people)[kept] if n_people else in_panel,
        is_cut=is_cut,
        share_of_people=share,
    )


def _share_of_people(fit: Marginal, kept: np.ndarray) -> np.ndarray | None:
    """A meta-analysis measures some variants in only some of its cohorts."""

    def implied(rows: np.ndarray) -> np.ndarray:
        mean = fit.mean[rows]
        with np.errstate(divide="ignore"):
            return 1 / (fit.standard_error[rows] ** 2 * mean * (2 - mean))

    people = np.empty(0) if fit.people is None else fit.people[kept]
    if not (people > 0).any():  # infer the sample size from the standard errors and frequencies
        people = np.concatenate(list(map(implied, pieces(kept))))
    if not (is_known := np.isfinite(people) & (people > 0)).any():
        return None
    share = people / np.quantile(people[is_known], 0.9, overwrite_input=True)
    is_partial = is_known & (share < _NEARLY_ALL)
    return np.where(is_partial, share, 1).astype(np.float32) if is_partial.any() else None


class SummaryLeadFinder:
    def __init__(
        self,
        draws: Draws,
        n_people: int,
        neighbourhoods: np.ndarray,
        others: Sequence["SummaryLeadFinder"] = (),
    ) -> None:
        """`others` are for files with the same panel, whose weights may serve this one too."""
        self.draws, self.n_people, self.neighbourhoods = draws, n_people, neighbourhoods
        panel_noise = once(PanelNoise, n_people, draws.replicates, draws.settings.seed)
        alike = (
            other._panel_noise for other in others if other.draws.replicates == draws.replicates
        )
        self._panel_noise: Callable[[], PanelNoise] = next(alike, panel_noise)

    def in_chunk(
        self, variants: range, fit: Marginal, shared: Shared | None = None
    ) -> ReplicateLeads:
        """`fit` is for the chunk's variants."""

        def batches(everything: bool) -> Iterator[Batch]:
            in_panel, rows = np.zeros(len(variants), bool), fit.analysed
            if self.n_people:
                in_panel = varies_in_panel(fit.subsample, self.n_people)
            # Independent noise in a variant that the panel lacks would count as one more
            # independent test. Most such variants are tagged by others, so only leads take part.
            wanted = (in_panel[rows] | (not self.n_people)) & everything
            if not wanted.all():
                wanted |= np.isin(variants.start + rows, self.draws.plain_leads)
            for batch_rows in runs(rows[wanted], 4 * _AT_ONCE if shared else _AT_ONCE):
                batch_shared = shared if everything else None
                yield self._batch(
                    fit, batch_rows, variants.start + batch_rows, in_panel[batch_rows], batch_shared
                )

        return self.draws.find(batches)

    def _batch(
        self,
        fit: Marginal,
        rows: np.ndarray,
        variants: np.ndarray,
        in_panel: np.ndarray,
        shared: Shared | None,
    ) -> Batch:
        replicates, seed = self.draws.replicates, self.draws.settings.seed

        def from_panel(has_ld: np.ndarray) -> np.ndarray:
            chosen, near = rows[has_ld], self.neighbourhoods[variants[has_ld]]
            noise = self._panel_noise()
            if not shared:
                return noise.of(fit.subsample[chosen], near)
            keys = (near.astype(np.int64) << 32) + shared.sites[chosen]
            return shared.noise.rows(
                keys, lambda new: noise.of(fit.subsample[chosen[new]], near[new])
            )

        def correlated() -> np.ndarray:
            if in_panel.all():
                return from_panel(in_panel)
            if not in_panel.any():
                return independent_noise(variants, replicates, seed)
            noise = np.empty((len(rows), len(replicates)), np.float32)
            noise[in_panel] = from_panel(in_panel)
            noise[~in_panel] = independent_noise(variants[~in_panel], replicates, seed)
            return noise

        return Batch(
            variants,
            replicates,
            fit.beta[rows, None],
            fit.standard_error[rows, None],
            refit=no_data,
            data_noise=cache(correlated),
            independent_noise=cache(partial(independent_noise, variants, replicates, seed)),
            subsample=fit.subsample[rows],
        )


def no_data() -> NoReturn:
    raise AssertionError("the checks refuse a method that needs individual data")

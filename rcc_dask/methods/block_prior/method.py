"""The block prior's steps, as the method table takes them."""

import numpy as np

from rcc_dask.errors import InputError
from rcc_dask.methods.block_prior.generic_ld import invent_library
from rcc_dask.methods.block_prior.library import Library
from rcc_dask.methods.block_prior.own_ld import choose_candidates
from rcc_dask.methods.block_prior.posterior import Posterior
from rcc_dask.methods.interface import Observed, Settings, State
from rcc_dask.methods.rank.posterior_draws import fit_by_precision

# With fewer, the variants that the panel lacks would be too many chances to be lucky.
LEAST_IN_PANEL = 0.9


def can_use_own_ld(observed: Observed) -> bool:
    return observed.has_ld.mean() >= LEAST_IN_PANEL and not observed.panel_misfits


def prepare(observed: Observed, settings: Settings) -> State:
    """The variants' own prior serves only to show how firm the ranks are."""
    state = prepare_generic(observed, settings) | fit_by_precision(observed, settings, refits=2)
    return state | choose_candidates(observed, settings.seed) if can_use_own_ld(observed) else state


def prepare_generic(observed: Observed, settings: Settings) -> State:
    if settings.ranking.rank_by != "abs":
        raise InputError("The block prior needs a ranking by |z|. Choose another method.")
    correlation = observed.correlation
    return {"overall_count": np.array(correlation.overall_count if correlation else np.inf)}


def posterior(library: Library, state: State, observed: Observed, settings: Settings) -> Posterior:
    partition = observed.partition
    if len(library.slot):
        library = library.first(settings.replicates)
        rows = np.searchsorted(observed.variants, state["candidates"][:, 0])
        groups = partition.groups[partition.block_of(rows)]
    else:
        library, groups = invent_library(observed, settings)
    count = state["overall_count"].item()
    return Posterior(library, groups, partition, count, observed.df, settings.seed)

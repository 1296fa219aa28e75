"""The block prior's steps, as the method table takes them."""

import numpy as np

from rcc_dask.errors import InputError
from rcc_dask.methods.block_prior.generic_ld import synthetic_reference_table
from rcc_dask.methods.block_prior.measured_ld import choose_candidates
from rcc_dask.methods.block_prior.posterior import Posterior
from rcc_dask.methods.block_prior.reference_table import ReferenceTable
from rcc_dask.methods.interface import Observed, Settings, State
from rcc_dask.methods.rank.posterior_draws import fit_by_precision

# With fewer, the simulated leads would be selected from too few variants, and so be less biased.
LEAST_IN_PANEL = 0.9


def can_use_measured_ld(observed: Observed) -> bool:
    return observed.has_ld.mean() >= LEAST_IN_PANEL and not observed.panel_misfits


def prepare(observed: Observed, settings: Settings) -> State:
    """The prior on single variants serves only to measure the ranks' stability."""
    state = prepare_generic(observed, settings) | fit_by_precision(observed, settings, refits=2)
    if can_use_measured_ld(observed):
        state |= choose_candidates(observed, settings.seed)
    return state


def prepare_generic(observed: Observed, settings: Settings) -> State:
    if settings.ranking.rank_by != "abs":
        raise InputError("The block prior needs a ranking by |z|. Choose another method.")
    correlation = observed.correlation
    return {"overall_count": np.array(correlation.overall_count if correlation else np.inf)}


def posterior(
    reference: ReferenceTable, state: State, observed: Observed, settings: Settings
) -> Posterior:
    partition = observed.partition
    if len(reference.slot):
        reference = reference.first(settings.replicates)
        rows = np.searchsorted(observed.variants, state["candidates"][:, 0])
        size_classes = partition.size_classes[partition.block_of(rows)]
    else:
        reference, size_classes = synthetic_reference_table(observed, settings)
    count = state["overall_count"].item()
    return Posterior(reference, size_classes, partition, count, observed.df, settings.seed)

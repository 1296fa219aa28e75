"""The analysis behind `from_estimates` and `from_estimator`."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from rcc_dask.analysis.correction import Prepared
from rcc_dask.analysis.draws import ReplicateSampler
from rcc_dask.analysis.rank_functions import RankFunction, UserRanking
from rcc_dask.analysis.results import Resampled
from rcc_dask.analysis.steps import settings_of
from rcc_dask.api.arguments import warn_of_selection
from rcc_dask.api.result import RankedIntervals
from rcc_dask.errors import InputError, examples
from rcc_dask.methods.completeness import evidence_of_a_cut
from rcc_dask.methods.interface import Batch, Observed
from rcc_dask.notes import Notes
from rcc_dask.options import Options
from rcc_dask.ranking.blocks import Blocks
from rcc_dask.studies.study import estimate_columns


def usable(estimate: np.ndarray, se: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Make both NaN wherever either is not finite, or the standard error is not positive."""
    is_usable = np.isfinite(estimate) & np.isfinite(se) & (se > 0)
    return np.where(is_usable, estimate, np.nan), np.where(is_usable, se, np.nan)


def observe_vectors(beta: np.ndarray, se: np.ndarray, blocks: Blocks) -> Observed:
    if not len(kept := np.flatnonzero(~np.isnan(beta))):
        raise InputError("Nothing is ranked: no estimate is finite with a positive standard error.")
    return Observed(kept, beta[kept], se[kept], np.inf, blocks.index[kept])


def analyse_vectors(
    observed: Observed,
    prepared: Prepared,
    batch: Callable[[range], Batch],
    *,
    at_once: int,
    names: np.ndarray,
    blocks: Blocks,
    rank: RankFunction | None,
    options: Options,
    has_standard_errors: bool = True,
) -> RankedIntervals:
    beta, se = np.full((2, len(names)), np.nan)
    kept, draws = (
        observed.variants,
        ReplicateSampler([prepared], blocks.index, settings_of(options)),
    )
    beta[kept], se[kept] = observed.beta, observed.standard_error
    if rank:
        if blocks.names is not None:
            raise InputError("Give blocks or rank, not both: a rank function picks its own leads.")
        ranking, ranked_on = UserRanking(rank, len(names), options.top), beta.copy()
        if prepared.method.formula:  # which may rank on a part of the information
            shift = prepared.method.ranks_on(observed, prepared.state) - observed.z
            ranked_on[kept] += shift * observed.standard_error
        prepared = replace(prepared, leads=ranking.order(ranked_on, se))
        if not len(prepared.leads):
            raise InputError("Nothing is ranked. Check the estimates, and the rank function.")
        draws = replace(draws, methods=[prepared], pick_leads=ranking.leads_of)

    rows, notes = prepared.leads, Notes()
    leads = pd.DataFrame({"variant": names[rows], "block": blocks.names_of(rows, names[rows])})
    leads = leads.assign(**estimate_columns(beta[rows], se[rows], np.inf))
    if not has_standard_errors:
        leads[["standard_error", "z", "neg_log_10_p_value"]] = np.nan
    if (unusable := np.isnan(beta)).any():
        notes.warn(
            f"{unusable.sum():,} estimates are left out, for lack of a finite value and a positive "
            f"standard error: {examples(names[unusable], 5)}."
        )
    if has_standard_errors and (evidence := evidence_of_a_cut(observed.abs_z)):
        warn_of_selection(prepared.choice.method, notes, evidence)
    correctors = draws.correctors(draws.find_in_vectors(batch, at_once), observed)
    left_out = {"features_unusable": int(unusable.sum())}
    return RankedIntervals(Resampled(correctors, [leads]), options, left_out, notes)

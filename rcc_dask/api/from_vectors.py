"""The analysis behind `from_estimates` and `from_estimator`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rcc_dask.analysis.correction import Prepared
from rcc_dask.analysis.draws import Draws
from rcc_dask.analysis.in_memory import BatchOf, correct_vectors
from rcc_dask.analysis.rank_functions import RankFunction, UserRanking
from rcc_dask.api.result import RankedIntervals
from rcc_dask.errors import InputError, examples
from rcc_dask.methods.completeness import evidence_of_a_cut
from rcc_dask.methods.interface import Needs, Observed, Settings
from rcc_dask.notes import Notes
from rcc_dask.ranking.blocks import Blocks
from rcc_dask.report.tables import with_estimates


def usable(estimate: np.ndarray, se: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Make both NaN wherever either is not finite, or the standard error is not positive."""
    is_usable = np.isfinite(estimate) & np.isfinite(se) & (se > 0)
    return np.where(is_usable, estimate, np.nan), np.where(is_usable, se, np.nan)


def observe_vectors(beta: np.ndarray, se: np.ndarray, blocks: Blocks) -> Observed:
    if not len(kept := np.flatnonzero(~np.isnan(beta))):
        raise InputError("Nothing is ranked: no estimate is finite with a positive standard error.")
    return Observed(kept, beta[kept], se[kept], np.inf, blocks.index[kept])


def warn_of_selection(observed: Observed, method: str, notes: Notes) -> None:
    if evidence := evidence_of_a_cut(observed.size_of_z):
        notes.warn(
            f"The estimates seem to be chosen by their results: {evidence}. The method {method} "
            "needs every estimate that was made, and would correct such a list too little. Give "
            "them all, or use a threshold method, such as method='quantile'."
        )


def analyse_vectors(
    observed: Observed,
    prepared: Prepared,
    batch: BatchOf,
    *,
    at_once: int,
    names: np.ndarray,
    blocks: Blocks,
    rank: RankFunction | None,
    settings: Settings,
    level: float,
    has_standard_errors: bool = True,
) -> RankedIntervals:
    beta, se = np.full((2, len(names)), np.nan)
    kept, draws = observed.variants, Draws([prepared], blocks.index, settings)
    beta[kept], se[kept] = observed.beta, observed.standard_error
    if rank:
        if blocks.names is not None:
            raise InputError("Give blocks or rank, not both: a rank function picks its own leads.")
        ranking, ranked_on = UserRanking(rank, len(names), settings.ranking.top), beta.copy()
        if prepared.method.formula:  # which may rank on a part of the information
            shift = prepared.method.ranks_on(observed, prepared.state) - observed.z
            ranked_on[kept] += shift * observed.standard_error
        prepared = replace(prepared, leads=ranking.order(ranked_on, se))
        if not len(prepared.leads):
            raise InputError("Nothing is ranked. Check the estimates, and the rank function.")
        draws = replace(draws, methods=[prepared], pick_leads=ranking.leads_of)

    rows, notes = prepared.leads, Notes()
    leads = pd.DataFrame({"variant": names[rows], "block": blocks.names_of(rows, names[rows])})
    leads = with_estimates(leads, beta[rows], se[rows], np.inf)
    if not has_standard_errors:
        leads[["standard_error", "z", "neg_log_10_p_value"]] = np.nan
    if (unusable := np.isnan(beta)).any():
        notes.warn(
            f"{unusable.sum():,} estimates are left out, for lack of a finite value and a positive "
            f"standard error: {examples(names[unusable], 5)}."
        )
    if has_standard_errors and prepared.method.needs is not Needs.HITS:
        warn_of_selection(observed, prepared.choice.method, notes)
    corrector = correct_vectors(draws, observed, batch, at_once)
    left_out = {"features_unusable": int(unusable.sum())}
    return RankedIntervals(leads, corrector, level=level, left_out=left_out, notes=notes)

"""Tan, Simon and Witten's debiasing: the mean error of z at each signed rank."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rcc_dask.errors import InputError
from rcc_dask.methods.interface import FEW_DF, Batch, Observed, Settings, State
from rcc_dask.methods.vectors import checked_estimates
from rcc_dask.ranking.lead_errors import Ranking, Replicates, leads_of
from rcc_dask.ranking.leads import in_rank_order, rank_observed
from rcc_dask.resampling.streams import Stream


def debias(
    statistics: ArrayLike, resampled: ArrayLike, *, truth: ArrayLike | None = None
) -> np.ndarray:
    """Take from each statistic the mean error of its signed rank in your own replicates.

    To have the replicates drawn for you, use a ``tan-`` method of `from_arrays`.

    Parameters
    ----------
    statistics : array_like
        A vector of every statistic that was computed, such as z.
    resampled : array_like
        Replicates by statistics, all finite.
    truth : array_like, optional
        For an oracle: the true means, around which `resampled` was drawn. By default errors are
        measured from `statistics`.

    Returns
    -------
    ndarray
        The corrected statistics, in the order given.

    References
    ----------
    Tan, Simon and Witten (2014). Selection bias correction and effect size estimation under
    dependence. arXiv:1405.4251

    Simon and Simon (2013). On estimating many means, selection bias, and the bootstrap.
    """
    t, ones = checked_estimates(statistics, 1, 1)
    centre = t if truth is None else checked_estimates(truth, 1)[0]
    draws, rows = np.asarray(resampled, float).T, np.arange(len(t))
    if draws.ndim != 2 or not len(draws) == len(centre) == len(t) or not np.isfinite(draws).all():
        raise InputError(f"resampled and truth must have rows of {len(t):,} finite statistics.")
    ranking = Ranking("signed", "statistic", len(t))
    leads = leads_of(Replicates(draws, ones[:, None], centre[:, None]), ones, rows, rows, ranking)
    bias = np.empty(len(t))
    bias[rank_observed(t, rows, "signed", len(t))] = in_rank_order(leads, len(t)).error.mean(0)
    return t - bias


def keep_df(observed: Observed, settings: Settings) -> State:
    return {"df": np.array(observed.df, float)}


def independent(batch: Batch, state: State) -> Replicates:
    return batch.around(batch.beta, batch.independent_noise(Stream.NOISE), float(state["df"]))


def correlated(batch: Batch, state: State) -> Replicates:
    drawn, df = batch.around(batch.beta, batch.data_noise()), float(state["df"])
    if df >= FEW_DF:
        return drawn
    # Normal data have means and variances that are independent, so another resample gives the se.
    partner = np.arange(len(batch.replicates)) ^ 1
    se = np.broadcast_to(batch.refit()[1], drawn.estimate.shape)[:, partner]
    return replace(drawn, standard_error=se * np.sqrt(1 + 1 / df))

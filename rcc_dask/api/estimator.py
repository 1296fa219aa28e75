"""Intervals for any estimator that the user writes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rcc_dask.analysis.correction import prepare_methods
from rcc_dask.analysis.rank_functions import RankFunction
from rcc_dask.analysis.steps import settings_of
from rcc_dask.api import arguments
from rcc_dask.api.from_vectors import analyse_vectors, observe_vectors, usable
from rcc_dask.api.result import RankedIntervals
from rcc_dask.errors import InputError
from rcc_dask.methods.choice import Choice
from rcc_dask.methods.interface import Batch
from rcc_dask.resampling.counts import draw_rows
from rcc_dask.studies.summary_replicates import no_data

Rows: TypeAlias = np.ndarray | pd.DataFrame | pd.Series
Estimates = ArrayLike | tuple[ArrayLike, ArrayLike]

_REPLICATES_PER_TASK = 20


def from_estimator(
    data: ArrayLike,
    estimator: Callable[[Any], Estimates],
    *,
    groups: ArrayLike | None = None,
    blocks: ArrayLike | None = None,
    rank: RankFunction | None = None,
    level: float = 0.9,
    replicates: int = 1000,
    seed: int = 1,
    scale: str | None = None,
    rank_by: str = "abs",
    top: int = 5000,
) -> RankedIntervals:
    """Correct the ranked results of your own estimator, by the nonparametric bootstrap.

    Replicates run on Dask's current scheduler: threads, unless you have set another or started a
    ``distributed.Client``. The result is the same on any. The arguments from `level` on are the
    command's options of the same names.

    Parameters
    ----------
    data : array_like or DataFrame
        Independent observations, one to a row. They are resampled.
    estimator : callable
        A function of such data that returns a vector of estimates, or a tuple of the estimates and
        their standard errors. NaN marks one that cannot be made. Series are matched by index.
    groups : array_like, optional
        A label for each row. Rows are resampled within their group.
    blocks : array_like, optional
        A label for each estimate. Only each block's lead is ranked.
    rank : callable, optional
        As for `from_estimates`. Without standard errors, the estimates themselves are ranked.
    level : float
        The intervals' coverage, between 0 and 1.
    replicates, seed : int
        The number of replicates, at least 5 / (1 - level), and the seed of their draws.
    scale : str, optional
        As for `from_estimates`. By default ``"studentized"`` with standard errors; without them it
        can only be ``"raw"``.
    rank_by : str
        ``"abs"`` ranks by the size of z, and ``"signed"`` from the most positive z down.
    top : int
        The most ranks to report.

    Returns
    -------
    RankedIntervals
        The corrected estimates and intervals, one row of its ``table`` for each rank.

    References
    ----------
    Morrison and Simon (2017). Rank conditional coverage and confidence intervals in high
    dimensional problems. arXiv:1702.06986. Published as doi:10.1080/10618600.2017.1411270

    Examples
    --------
    The best of 50 medians, which are all truly 0, is overstated.

    >>> import numpy as np
    >>> data = np.random.default_rng(0).normal(size=(200, 50))
    >>> result = from_estimator(data, lambda rows: np.median(rows, axis=0), rank_by="signed")
    >>> best = result.table.iloc[0]
    >>> bool(0 < best.beta and best.estimate < best.beta - 0.05)
    True
    """
    arguments.require_aligned(data=data, groups=groups)
    data = data if isinstance(data, pd.DataFrame | pd.Series) else np.asanyarray(data)
    if not data.ndim or len(data) < 2:
        raise InputError(f"data has shape {data.shape}, but needs two or more rows to resample.")
    labels = np.zeros(len(data)) if groups is None else np.asarray(groups)
    strata = pd.factorize(arguments.vector(labels, "groups", len(data)), use_na_sentinel=False)[0]

    first = estimator(data.copy())
    has_se = isinstance(first, tuple)
    labelled = first[0] if isinstance(first, tuple) else first
    index = labelled.index if isinstance(labelled, pd.Series) else None
    beta, se = _unpack(first, index, None)
    if not has_se and scale not in (None, "raw"):
        raise InputError(f"scale={scale!r} needs an estimator that returns standard errors too.")
    scale = scale or ("studentized" if has_se else "raw")
    options = arguments.make_options(
        level=level, replicates=replicates, seed=seed, scale=scale, rank_by=rank_by, top=top
    )
    arguments.require_aligned(estimates=index, blocks=blocks)
    names = arguments.feature_names(labelled, len(beta))
    chosen = arguments.labelled_blocks(blocks, names)
    observed = observe_vectors(beta, se, chosen)
    [prepared] = prepare_methods(["bootstrap"], observed, chosen.index, settings_of(options))
    kept = observed.variants

    def batch(replicate_range: range) -> Batch:
        resamples = (_resample(data, strata, options.seed, k) for k in replicate_range)
        fits = [_unpack(estimator(resample), index, len(beta)) for resample in resamples]
        estimates, ses = np.transpose(fits, (1, 2, 0))[:, kept]
        columns = beta[kept, None], se[kept, None]
        return Batch(
            kept, replicate_range, *columns, lambda: (estimates, ses), no_data, lambda _: no_data()
        )

    return analyse_vectors(
        observed,
        replace(prepared, choice=Choice("bootstrap", "it suits any estimator", [])),
        batch,
        at_once=_REPLICATES_PER_TASK,
        names=names,
        blocks=chosen,
        rank=rank,
        options=options,
        has_standard_errors=has_se,
    )


def _resample(data: Rows, strata: np.ndarray, seed: int, replicate: int) -> Rows:
    rows = draw_rows(strata, seed, replicate)
    if isinstance(data, np.ndarray):
        return data[rows]
    # Repeated labels would make pandas align the estimator's own arithmetic wrongly.
    return data.iloc[rows].set_axis(data.index)


def _unpack(
    result: Estimates, index: pd.Index | None, count: int | None
) -> tuple[np.ndarray, np.ndarray]:
    parts = result if isinstance(result, tuple) else (result,)
    if isinstance(result, tuple) and len(result) != 2:
        raise InputError("The estimator must return estimates, or (estimates, standard errors).")
    if index is not None:
        parts = tuple(p.reindex(index) if isinstance(p, pd.Series) else p for p in parts)
    estimate = arguments.numbers(parts[0], "The estimator's result", count)
    se = parts[1] if len(parts) == 2 else np.ones(len(estimate))
    return usable(estimate, arguments.numbers(se, "The estimator's standard errors", len(estimate)))

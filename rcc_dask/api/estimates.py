"""Intervals from estimates and standard errors alone."""

from functools import cache
from typing import Any

import numpy as np

from rcc_dask.api import arguments
from rcc_dask.api.result import RankedIntervals
from rcc_dask.api.rules import RankFunction, Rule, count_unusable, usable
from rcc_dask.methods import METHODS
from rcc_dask.methods.choice import choose
from rcc_dask.methods.interface import Batch, Observed
from rcc_dask.notes import Notes
from rcc_dask.records import runs
from rcc_dask.resampling.noise import independent_noise
from rcc_dask.stages.graphs import each, run_tasks
from rcc_dask.stages.leads import paired
from rcc_dask.stages.summary_leads import no_data

_NUMBERS_AT_ONCE = 1_000_000


def from_estimates(
    estimate: Any,
    standard_error: Any = 1.0,
    *,
    blocks: Any = None,
    rank: RankFunction | None = None,
    method: str = "auto",
    truth: Any = None,
    level: float = 0.9,
    replicates: int = 1000,
    seed: int = 1,
    scale: str = "studentized",
    rank_by: str = "abs",
    top: int = 5000,
) -> RankedIntervals:
    """Correct ranked estimates whose errors are normal and independent.

    Give every estimate that was made: a list cut to the significant ones gets too little
    correction.

    Parameters
    ----------
    estimate, standard_error
        Vectors, or one standard error for all. A Series' index names the features.
    blocks
        A label for each feature. Only each block's lead is ranked.
    rank
        Instead of ranking by z: a function of the estimates and standard errors, as arrays, that
        returns positions, best first. It may return only some. ``rank_by`` then says whether a
        negative estimate's error is mirrored (``"abs"``) or not (``"signed"``).
    method
        ``"auto"``, ``"calibrated"``, ``"parametric"``, ``"parametric-debiased"``,
        ``"posterior"`` (for estimates whose correlation is unknown) or ``"oracle"``.
    truth
        For the oracle: the effects to simulate around, whether true or shrunken by yourself.
    level, replicates, seed, scale, rank_by, top
        As the command's options of the same names.

    Examples
    --------
    The largest of 2,000 null statistics looks significant until it is corrected.

    >>> import numpy as np
    >>> z = np.random.default_rng(0).normal(size=2000)
    >>> best = from_estimates(z).table.iloc[0]
    >>> bool(best.naive_lower < 0 < best.naive_upper), bool(best.lower < 0 < best.upper)
    (False, True)
    """
    settings, level = arguments.make_settings(
        level=level, replicates=replicates, seed=seed, scale=scale, rank_by=rank_by, top=top
    )
    arguments.require_aligned(
        estimate=estimate, standard_error=standard_error, blocks=blocks, truth=truth
    )
    beta = arguments.numbers(estimate, "estimate")
    se = np.full(len(beta), standard_error) if np.ndim(standard_error) == 0 else standard_error
    beta, se = usable(beta, arguments.numbers(se, "standard_error", len(beta)))
    truth = arguments.check_method(method, truth, len(beta))
    names, notes = arguments.feature_names(estimate, len(beta)), Notes()
    rule = Rule(rank, arguments.labelled_blocks(blocks, names), settings.ranking)
    leads = rule.observed(names, beta, se)

    kept = np.flatnonzero(~np.isnan(beta))
    known = None if truth is None else truth[kept]
    observed = Observed(kept, beta[kept], se[kept], np.inf, rule.blocks.index[kept], truth=known)
    choice = choose(method, observed)
    chosen = METHODS[choice.method]
    state = chosen.prepare(observed, settings)

    def errors_in(some: range) -> np.ndarray:
        noise = cache(lambda: independent_noise(kept, some, settings.seed))
        batch = Batch(kept, some, beta[kept, None], se[kept, None], no_data, noise, noise)
        return rule.errors(chosen.replicate(batch, state).among(kept, len(beta)), se, len(leads))

    batches = runs(paired(settings.replicates), 2 * max(_NUMBERS_AT_ONCE // 2 // len(beta), 1))
    errors = np.concatenate(run_tasks(each(errors_in, batches)))[: settings.replicates]
    return RankedIntervals(
        leads,
        chosen.adjust(errors),
        df=np.inf,
        ranking=settings.ranking,
        choice=choice,
        level=level,
        left_out=count_unusable(beta, names, notes),
        notes=notes,
    )

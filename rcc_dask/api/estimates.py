"""Intervals from estimates and standard errors alone."""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from rcc_dask.api import arguments
from rcc_dask.api.result import RankedIntervals
from rcc_dask.api.rules import RankFunction, Rule, count_unusable, usable
from rcc_dask.errors import InputError
from rcc_dask.methods.blockwise.library import Library
from rcc_dask.methods.interface import Batch, Needs, Observed
from rcc_dask.methods.table import needs_of
from rcc_dask.notes import Notes
from rcc_dask.records import runs
from rcc_dask.resampling.noise import independent_noise
from rcc_dask.resampling.streams import Stream
from rcc_dask.stages.correction import Corrector, errors_of_leads, prepare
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
    threshold: float | str = 5e-8,
) -> RankedIntervals:
    """Correct ranked estimates whose errors are normal and independent.

    Give every estimate that was made: a list cut to the significant ones gets too little
    correction, except from the threshold methods.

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
        ``"auto"``, or any that ``rcc-dask methods`` lists as needing only estimates.
    truth
        For the oracle: the effects to simulate around, whether true or shrunken by yourself.
    level, replicates, seed, scale, rank_by, top, threshold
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
        level=level,
        replicates=replicates,
        seed=seed,
        scale=scale,
        rank_by=rank_by,
        top=top,
        threshold=threshold,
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
    if (needs := needs_of(method)) in (Needs.PEOPLE, Needs.CORRELATION):
        raise InputError(
            f"method={method!r} needs {needs.value}, which estimates alone do not give. "
            "Choose another, or use from_arrays or from_estimator."
        )
    kept, block_of = np.flatnonzero(~np.isnan(beta)), rule.blocks.index
    if not len(kept):
        raise InputError("Nothing is ranked: no estimate is finite with a positive standard error.")
    known = None if truth is None else truth[kept]
    observed = Observed(kept, beta[kept], se[kept], np.inf, block_of[kept], truth=known)
    if method != "auto":  # which takes the estimates as independent, in blocks too
        observed = replace(observed, blocks=block_of[kept])
    [prepared] = prepare([method], observed, block_of, settings)
    chosen = prepared.method
    if rank and (chosen.by_signed_z or chosen.posterior):
        raise InputError(f"method={method!r} has its own ranking. Leave out rank.")
    if rank:
        ranked_on = beta.copy()
        if chosen.formula:  # which may rank on a part of the information
            ranked_on[kept] += (chosen.ranks_on(observed, prepared.state) - observed.z) * se[kept]
        prepared = replace(prepared, leads=rule.leads(ranked_on, se))
    rules = [replace(rule, ranking=ranking) for ranking in chosen.rankings(settings.ranking)]

    def errors_in(some: range) -> list[np.ndarray]:
        assert chosen.replicate
        noise = cache(partial(independent_noise, kept, some, settings.seed))
        columns = beta[kept, None], se[kept, None]
        batch = Batch(kept, some, *columns, no_data, partial(noise, Stream.NOISE), noise)
        drawn = chosen.replicate(batch, prepared.state).among(kept, len(beta))
        return [own.errors(drawn, se, len(prepared.leads)) for own in rules]

    batches = runs(paired(settings.replicates), 2 * max(_NUMBERS_AT_ONCE // 2 // len(beta), 1))
    by_batch = run_tasks(each(errors_in, batches if rules else []))
    by_ranking = [np.concatenate(parts) for parts in zip(*by_batch, strict=True)]
    errors = errors_of_leads(prepared, by_ranking, observed, block_of, settings, Library.none())
    return RankedIntervals(
        rule.plain_results(prepared.leads, names, beta, se),
        Corrector(prepared, observed, settings, errors),
        level=level,
        left_out=count_unusable(beta, names, notes),
        notes=notes,
    )

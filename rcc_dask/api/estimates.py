"""Intervals from estimates and standard errors alone."""

import warnings
from dataclasses import replace
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike

from rcc_dask.analysis.correction import prepare_methods
from rcc_dask.analysis.rank_functions import RankFunction
from rcc_dask.analysis.steps import settings_of
from rcc_dask.api import arguments
from rcc_dask.api.from_vectors import analyse_vectors, observe_vectors, usable
from rcc_dask.api.result import RankedIntervals
from rcc_dask.errors import InputError
from rcc_dask.methods.choice import choose
from rcc_dask.methods.interface import Batch, Needs
from rcc_dask.methods.table import METHODS, needs_of
from rcc_dask.resampling.noise import independent_noise
from rcc_dask.resampling.streams import Stream
from rcc_dask.studies.summary_replicates import no_data

_NUMBERS_AT_ONCE = 1_000_000


def from_estimates(
    estimate: ArrayLike,
    standard_error: ArrayLike = 1.0,
    *,
    blocks: ArrayLike | None = None,
    rank: RankFunction | None = None,
    method: str = "auto",
    truth: ArrayLike | None = None,
    level: float = 0.9,
    replicates: int = 1000,
    seed: int = 1,
    scale: str = "studentized",
    rank_by: str = "abs",
    top: int = 5000,
    threshold: float | str = 5e-8,
) -> RankedIntervals:
    """Correct ranked estimates whose errors are normal and independent.

    For a GWAS's variants, which are in LD, use `from_sumstats`.

    Give every estimate that was made: a list cut to the significant ones gets too little
    correction, except from the threshold methods. The arguments from `level` on are the command's
    options of the same names.

    Parameters
    ----------
    estimate, standard_error : array_like
        Vectors, or one standard error for all. A Series' index names the features. An estimate that
        lacks a finite value or a positive standard error is left out, with a warning.
    blocks : array_like, optional
        A label for each feature. Only each block's lead is ranked.
    rank : callable, optional
        Instead of ranking by z: a function of the estimates and standard errors, as arrays, that
        returns positions, best first. It may return only some. `rank_by` then says whether a
        negative estimate's error is mirrored (``"abs"``) or not (``"signed"``). Not with `blocks`.
    method : str
        ``"auto"``, or any that ``rcc-dask methods`` lists as needing only estimates.
    truth : array_like, optional
        For the oracle: the effects to simulate around, whether true or shrunken by yourself.
    level : float
        The intervals' coverage, between 0 and 1.
    replicates, seed : int
        The number of replicates, at least 5 / (1 - level), and the seed of their draws.
    scale : str
        The scale of the errors at each rank: ``"studentized"``, ``"raw"`` or ``"statistic"``.
    rank_by : str
        ``"abs"`` ranks by the size of z, and ``"signed"`` from the most positive z down.
    top : int
        The most ranks to report.
    threshold : float or str
        For the threshold methods: the p-value that a hit must pass, or ``"bh:Q"`` for Benjamini and
        Hochberg's selection at the false discovery rate Q.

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
    The largest of 2,000 null statistics looks significant until it is corrected.

    >>> import numpy as np
    >>> z = np.random.default_rng(0).normal(size=2000)
    >>> best = from_estimates(z).table.iloc[0]
    >>> bool(best.naive_lower < 0 < best.naive_upper), bool(best.lower < 0 < best.upper)
    (False, True)
    """
    options = arguments.make_options(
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
    names = arguments.feature_names(estimate, len(beta))
    chosen = arguments.labelled_blocks(blocks, names)
    if (needs := needs_of(method)) in (Needs.PEOPLE, Needs.CORRELATION):
        raise InputError(
            f"method={method!r} needs {needs.value}, which estimates alone do not give. "
            "Choose another, or use from_arrays or from_estimator."
        )
    observed = observe_vectors(beta, se, chosen)
    kept = observed.variants
    observed = replace(observed, truth=None if truth is None else truth[kept])
    if method != "auto":  # which takes the estimates as independent, in blocks too
        observed = replace(observed, blocks=chosen.index[kept])
    elif METHODS[choose(method, replace(observed, blocks=chosen.index[kept])).method].posterior:
        warnings.warn(
            "These blocks look like a genome's, but from_estimates takes the estimates as "
            "independent. For variants in LD, its intervals can hold far less often than stated. "
            "Use from_sumstats.",
            stacklevel=2,
        )
    [prepared] = prepare_methods([method], observed, chosen.index, settings_of(options))
    if rank and (prepared.method.by_signed_z or prepared.method.posterior):
        raise InputError(f"method={method!r} has its own ranking. Leave out rank.")

    def batch(replicate_range: range) -> Batch:
        noise = cache(partial(independent_noise, kept, replicate_range, options.seed))
        columns = beta[kept, None], se[kept, None]
        return Batch(kept, replicate_range, *columns, no_data, partial(noise, Stream.NOISE), noise)

    return analyse_vectors(
        observed,
        prepared,
        batch,
        at_once=2 * max(_NUMBERS_AT_ONCE // 2 // len(beta), 1),
        names=names,
        blocks=chosen,
        rank=rank,
        options=options,
    )

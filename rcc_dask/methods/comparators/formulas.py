"""Adapters from a `FormulaInput` to the array functions."""

from collections.abc import Callable
from functools import partial

import numpy as np

from rcc_dask.methods.comparators import baselines, splitting
from rcc_dask.methods.comparators.shrinkage import bootstrap_standard_errors
from rcc_dask.methods.comparators.threshold import equal_tails, likelihood
from rcc_dask.methods.interface import FEW_DF, Columns, FormulaInput, Observed, Settings, State
from rcc_dask.notes import caution, collecting
from rcc_dask.ranking.pivot import Corrected
from rcc_dask.resampling.noise import independent_noise
from rcc_dask.resampling.streams import Stream, generator

_RERUNS = 50  # for a standard error, which is then good to a tenth


def naive(question: FormulaInput) -> Columns:
    result = baselines.naive(*_leads(question), level=question.level, df=question.observed.df)
    return result._asdict()


def bonferroni(question: FormulaInput) -> Columns:
    result = baselines.bonferroni(*_all(question), level=question.level, df=question.observed.df)
    return _at_leads(result, question)


def benjamini_yekutieli(question: FormulaInput) -> Columns:
    options = {"cutoff": _cutoff(question), "level": question.level, "df": question.observed.df}
    return _at_leads(baselines.benjamini_yekutieli(*_all(question), **options), question)


def given_threshold(function: Callable[..., Corrected], question: FormulaInput) -> Columns:
    _caution_if_few_df(question)
    _caution_if_signed(question)
    return function(*_leads(question), cutoff=_cutoff(question), level=question.level)._asdict()


def quantile(question: FormulaInput) -> Columns:
    _caution_if_few_df(question)
    one_sided = question.settings.ranking.rank_by == "signed"
    return equal_tails.quantile(
        *_leads(question), cutoff=_cutoff(question), level=question.level, one_sided=one_sided
    )._asdict()


def likelihood_with(estimate: str, question: FormulaInput) -> Columns:
    estimates = likelihood.conditional_likelihood(*_leads(question), cutoff=_cutoff(question))
    interval = given_threshold(likelihood.likelihood_ratio, question)
    return {**interval, "estimate": getattr(estimates, estimate)}


def top_k(question: FormulaInput) -> Columns:
    _caution_if_few_df(question)
    _caution_if_signed(question)
    size, k = np.abs(question.observed.z), question.settings.ranking.top
    if question.observed.is_truncated:  # the weakest stands in for the largest unreported |z|
        k = min(k, len(size) - 1)
    if k >= len(size):
        caution(f"all {len(size):,} estimates are in the top K, so none is corrected. Lower --top.")
    cutoff = np.partition(size, -k - 1)[-k - 1] if k < len(size) else 0.0
    return equal_tails.beyond(*_leads(question), cutoff, question.level)._asdict()


def from_prior(
    function: Callable[..., tuple[np.ndarray, ...]],
    question: FormulaInput,
    *,
    takes_df: bool = False,
) -> Columns:
    if not takes_df:
        _caution_if_few_df(question)
    df = {"df": question.observed.df} if takes_df else {}
    result = function(*_all(question), level=question.level, only=question.leads, **df)
    return Corrected(*result[:3])._asdict()


def estimate_only(
    function: Callable[..., np.ndarray], question: FormulaInput, *, is_random: bool = False
) -> Columns:
    _caution_if_few_df(question)
    seed, missing = question.settings.seed, np.full(len(question.leads), np.nan)
    function = partial(function, seed=seed) if is_random else function
    columns = Corrected(function(*_all(question), only=question.leads), missing, missing)._asdict()
    with collecting():  # the reruns would repeat any caution
        columns["bootstrap_standard_error"] = bootstrap_standard_errors(
            function, *_all(question), replicates=_RERUNS, seed=seed, only=question.leads
        )
    return columns


def draw_split_noise(observed: Observed, settings: Settings) -> State:
    """The noise must have the estimates' correlation, or selection on a neighbour biases them."""
    noise = independent_noise(observed.variants, range(1), settings.seed, Stream.SPLIT)[:, 0]
    if observed.correlation is not None:
        correlated = observed.correlation.draw(generator(settings.seed, Stream.SPLIT))
        noise = np.where(correlated == 0, noise, correlated)
    return {"noise": noise}


def randomized_z(observed: Observed, state: State) -> np.ndarray:
    return splitting.randomized(observed.z, noise=state["noise"]).selection_z


def randomized(question: FormulaInput) -> Columns:
    _caution_if_few_df(question)
    noise = question.state["noise"][question.leads]
    return splitting.randomized(*_leads(question), level=question.level, noise=noise)._asdict()


def first_half_z(observed: Observed, state: State) -> np.ndarray:
    assert observed.halves is not None
    return observed.halves[:, 0]


def second_half(question: FormulaInput) -> Columns:
    assert question.observed.halves is not None
    z, beta, se, df = question.observed.halves[question.leads].T
    margin = se * baselines.naive(0, level=question.level, df=df[0]).upper
    return splitting.Split(z, beta, beta - margin, beta + margin)._asdict()


def _all(question: FormulaInput) -> tuple[np.ndarray, np.ndarray]:
    return question.observed.beta, question.observed.standard_error


def _leads(question: FormulaInput) -> tuple[np.ndarray, np.ndarray]:
    return question.observed.beta[question.leads], question.observed.standard_error[question.leads]


def _at_leads(result: Corrected, question: FormulaInput) -> Columns:
    return {name: values[question.leads] for name, values in result._asdict().items()}


def _cutoff(question: FormulaInput) -> float:
    threshold, z = question.settings.threshold, question.observed.z
    cutoff = threshold.cutoff(z, question.observed.df)
    if not (np.abs(z[question.leads]) >= cutoff).any():
        caution(f"no lead passes the threshold, {threshold.text}, so none is corrected.")
    return cutoff


def _caution_if_few_df(question: FormulaInput) -> None:
    if (df := question.observed.df) < FEW_DF / 2:
        caution(f"it takes the standard errors as known, but they have {df:g} degrees of freedom.")


def _caution_if_signed(question: FormulaInput) -> None:
    if question.settings.ranking.rank_by == "signed":
        caution("it allows for selection by the size of z. For one sign alone, use quantile.")

"""The array functions, put to the question that the stages ask."""

from collections.abc import Callable
from functools import partial

import numpy as np

from rcc_dask.methods.comparators import baselines, splitting
from rcc_dask.methods.comparators.shrinkage.on_z import bootstrap_standard_errors
from rcc_dask.methods.comparators.threshold import equal_tails, likelihood
from rcc_dask.methods.interface import FEW_DF, Columns, Observed, Question, Settings, State
from rcc_dask.notes import caution, collecting
from rcc_dask.ranking.pivot import Corrected
from rcc_dask.resampling.noise import independent_noise
from rcc_dask.resampling.streams import Stream, generator

_RERUNS = 50  # for a standard error, which is then good to a tenth


def naive(asked: Question) -> Columns:
    return baselines.naive(*_leads(asked), level=asked.level, df=asked.observed.df)._asdict()


def bonferroni(asked: Question) -> Columns:
    result = baselines.bonferroni(*_all(asked), level=asked.level, df=asked.observed.df)
    return _at_leads(result, asked)


def benjamini_yekutieli(asked: Question) -> Columns:
    options = {"cutoff": _cutoff(asked), "level": asked.level, "df": asked.observed.df}
    return _at_leads(baselines.benjamini_yekutieli(*_all(asked), **options), asked)


def given_threshold(function: Callable[..., Corrected], asked: Question) -> Columns:
    _caution_if_few_df(asked)
    _caution_if_signed(asked)
    return function(*_leads(asked), cutoff=_cutoff(asked), level=asked.level)._asdict()


def quantile(asked: Question) -> Columns:
    _caution_if_few_df(asked)
    one_sided = asked.settings.ranking.rank_by == "signed"
    return equal_tails.quantile(
        *_leads(asked), cutoff=_cutoff(asked), level=asked.level, one_sided=one_sided
    )._asdict()


def likelihood_with(estimate: str, asked: Question) -> Columns:
    estimates = likelihood.conditional_likelihood(*_leads(asked), cutoff=_cutoff(asked))
    interval = given_threshold(likelihood.likelihood_ratio, asked)
    return {**interval, "estimate": getattr(estimates, estimate)}


def top_k(asked: Question) -> Columns:
    _caution_if_few_df(asked)
    _caution_if_signed(asked)
    size, k = np.abs(asked.observed.z), asked.settings.ranking.top
    if asked.observed.is_cut:  # the weakest stands for the unknown one that all the others beat
        k = min(k, len(size) - 1)
    if k >= len(size):
        caution(f"all {len(size):,} estimates are in the top K, so none is corrected. Lower --top.")
    cutoff = np.partition(size, -k - 1)[-k - 1] if k < len(size) else 0.0
    return equal_tails.beyond(*_leads(asked), cutoff, asked.level)._asdict()


def from_prior(
    function: Callable[..., tuple[np.ndarray, ...]], asked: Question, *, takes_df: bool = False
) -> Columns:
    if not takes_df:
        _caution_if_few_df(asked)
    df = {"df": asked.observed.df} if takes_df else {}
    result = function(*_all(asked), level=asked.level, only=asked.leads, **df)
    return Corrected(*result[:3])._asdict()


def estimate_only(
    function: Callable[..., np.ndarray], asked: Question, *, is_random: bool = False
) -> Columns:
    _caution_if_few_df(asked)
    seed, none = asked.settings.seed, np.full(len(asked.leads), np.nan)
    function = partial(function, seed=seed) if is_random else function
    columns = Corrected(function(*_all(asked), only=asked.leads), none, none)._asdict()
    with collecting():  # the reruns would repeat any caution
        columns["bootstrap_standard_error"] = bootstrap_standard_errors(
            function, *_all(asked), replicates=_RERUNS, seed=seed, only=asked.leads
        )
    return columns


def draw_split_noise(observed: Observed, settings: Settings) -> State:
    """The noise must be correlated as the estimates are, or a neighbour's luck leaks through."""
    noise = independent_noise(observed.variants, range(1), settings.seed, Stream.SPLIT)[:, 0]
    if observed.correlation is not None:
        correlated = observed.correlation.draw(generator(settings.seed, Stream.SPLIT))
        noise = np.where(correlated == 0, noise, correlated)
    return {"noise": noise}


def randomized_z(observed: Observed, state: State) -> np.ndarray:
    return splitting.randomized(observed.z, noise=state["noise"]).selection_z


def randomized(asked: Question) -> Columns:
    _caution_if_few_df(asked)
    noise = asked.state["noise"][asked.leads]
    return splitting.randomized(*_leads(asked), level=asked.level, noise=noise)._asdict()


def first_half_z(observed: Observed, state: State) -> np.ndarray:
    assert observed.halves is not None
    return observed.halves[:, 0]


def second_half(asked: Question) -> Columns:
    assert asked.observed.halves is not None
    z, beta, se, df = asked.observed.halves[asked.leads].T
    margin = se * baselines.naive(0, level=asked.level, df=df[0]).upper
    return splitting.Split(z, beta, beta - margin, beta + margin)._asdict()


def _all(asked: Question) -> tuple[np.ndarray, np.ndarray]:
    return asked.observed.beta, asked.observed.standard_error


def _leads(asked: Question) -> tuple[np.ndarray, np.ndarray]:
    return asked.observed.beta[asked.leads], asked.observed.standard_error[asked.leads]


def _at_leads(result: Corrected, asked: Question) -> Columns:
    return {name: values[asked.leads] for name, values in result._asdict().items()}


def _cutoff(asked: Question) -> float:
    threshold, z = asked.settings.threshold, asked.observed.z
    cutoff = threshold.cutoff(z, asked.observed.df)
    if not (np.abs(z[asked.leads]) >= cutoff).any():
        caution(f"no lead passes the threshold, {threshold.text}, so none is corrected.")
    return cutoff


def _caution_if_few_df(asked: Question) -> None:
    if (df := asked.observed.df) < FEW_DF / 2:
        caution(f"it takes the standard errors as known, but they have {df:g} degrees of freedom.")


def _caution_if_signed(asked: Question) -> None:
    if asked.settings.ranking.rank_by == "signed":
        caution("it allows for selection by the size of z. For one sign alone, use quantile.")

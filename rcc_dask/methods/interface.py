"""What a method is given, and what it gives back. The stages know methods only through this."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rcc_dask.models.correlation import Correlation
from rcc_dask.ranking.replicates import Ranking, Replicates

State = dict[str, np.ndarray]  # what a method learns from all the estimates before it replicates


@dataclass(frozen=True)
class Settings:
    replicates: int
    seed: int
    ranking: Ranking
    # Runs a function on each item and adds up the results, on as many cores as the caller has.
    sum_over: Callable[[Callable[[Any], np.ndarray], Sequence[Any]], np.ndarray]


@dataclass(frozen=True)
class Observed:
    """Every analysed variant's plain result."""

    variants: np.ndarray  # their indices among all variants, ascending
    beta: np.ndarray
    standard_error: np.ndarray
    df: float
    neighbourhoods: np.ndarray  # variants that share one may be in LD
    correlation: Correlation | None = None  # None if there are no data to measure it from
    truth: np.ndarray | None = None  # known only in simulations
    # For summary statistics, whose LD comes from a reference panel: the share that it holds.
    share_in_panel: float | None = None

    @cached_property
    def ld_scores(self) -> np.ndarray:
        if self.correlation is None:
            return np.ones(len(self.beta))
        return self.correlation.ld_scores(self.neighbourhoods)

    @cached_property
    def independent_count(self) -> float:
        if self.correlation is None:
            return len(np.unique(self.neighbourhoods))
        return self.correlation.independent_count(self.ld_scores)

    def by_variant(self, values: np.ndarray) -> np.ndarray:
        """Spread values over all variants, so that a batch can look its own up."""
        spread = np.zeros(self.variants[-1] + 1, values.dtype)
        spread[self.variants] = values
        return spread


@dataclass(frozen=True)
class Batch:
    """Some variants in an even number of replicates. The functions give variants by replicates."""

    variants: np.ndarray
    replicates: range
    beta: np.ndarray  # a column, as is the standard error
    standard_error: np.ndarray
    refit: Callable[[], tuple[np.ndarray, np.ndarray]]  # estimates and se in each resample
    data_noise: Callable[[], np.ndarray]  # in standard errors, correlated as the data are
    independent_noise: Callable[[], np.ndarray]

    def around(self, truth: np.ndarray, noise: np.ndarray) -> Replicates:
        return Replicates(truth + self.standard_error * noise, self.standard_error, truth)


@dataclass(frozen=True)
class Method:
    replicate: Callable[[Batch, State], Replicates]
    prepare: Callable[[Observed, Settings], State] = lambda observed, settings: {}
    # Maps the errors, replicates by ranks, to those whose quantiles make the intervals.
    adjust: Callable[[np.ndarray], np.ndarray] = lambda errors: errors
    reranks: bool = True  # if not, only the observed leads need replicates

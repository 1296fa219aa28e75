"""What a method is given, and what it gives back. The stages know methods only through this."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from rcc_dask.methods.threshold.selection import Threshold
from rcc_dask.models.correlation import Correlation
from rcc_dask.ranking.replicates import Ranking, Replicates
from rcc_dask.resampling.streams import Stream

State = dict[str, np.ndarray]  # what a method learns from all the estimates before it replicates
Columns = Mapping[str, np.ndarray]  # estimate, lower and upper for each lead, and any others

FEW_DF = 100  # with fewer degrees of freedom, a standard error cannot be taken as known


class Needs(Enum):
    HITS = "the hits alone"
    ESTIMATES = "every estimate"
    CORRELATION = "individual data, or a panel"
    PEOPLE = "individual data"
    TRUTH = "the true effects"


@dataclass(frozen=True)
class Settings:
    replicates: int
    seed: int
    ranking: Ranking
    # Runs a function on each item and adds up the results, on as many cores as the caller has.
    sum_over: Callable[[Callable[[Any], np.ndarray], Sequence[Any]], np.ndarray]
    threshold: Threshold = field(default_factory=Threshold)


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
    is_cut: bool = False  # whether these are only the hits of a larger study
    halves: np.ndarray | None = None  # as in `Marginal`

    @property
    def z(self) -> np.ndarray:
        return self.beta / self.standard_error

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
    independent_noise: Callable[[Stream], np.ndarray]

    def around(self, truth: np.ndarray, noise: np.ndarray, df: float = np.inf) -> Replicates:
        """With few degrees of freedom, each replicate also draws its own standard error."""
        se = self.standard_error
        if df < FEW_DF:
            grid = np.linspace(-5, 5, 81)
            chi = np.sqrt(special.chdtri(df, special.ndtr(grid)) / df)
            se = se * np.interp(self.independent_noise(Stream.SPREAD), grid, chi)
        return Replicates(truth + self.standard_error * noise, se, truth)


@dataclass(frozen=True)
class Question:
    """What a formula is asked: to correct the leads, given all the estimates."""

    observed: Observed
    leads: np.ndarray  # positions among the observed, in rank order
    state: State
    settings: Settings
    level: float


@dataclass(frozen=True, kw_only=True)
class Method:
    """A method has either a `formula`, or a way to `replicate` the study."""

    promise: str
    needs: Needs = Needs.ESTIMATES
    prepare: Callable[[Observed, Settings], State] = lambda observed, settings: {}
    ranks_on: Callable[[Observed, State], np.ndarray] = lambda observed, state: observed.z

    formula: Callable[[Question], Columns] | None = None
    fits_halves: bool = False  # whether `Observed.halves` must be filled in

    replicate: Callable[[Batch, State], Replicates] | None = None
    # Maps the errors, replicates by ranks, to those whose quantiles make the intervals.
    adjust: Callable[[np.ndarray], np.ndarray] = lambda errors: errors
    reranks: bool = True  # if not, only the observed leads need replicates
    by_signed_z: bool = False  # whether it corrects z by signed rank, whatever the options say

    def rankings(self, asked: Ranking) -> list[Ranking]:
        """Return the ways in which the replicates are ranked."""
        if not self.by_signed_z:
            return [asked] * (self.replicate is not None)
        ends = ["signed"] + ["negated"] * (asked.rank_by == "abs")
        return [replace(asked, rank_by=end, scale="statistic") for end in ends]

"""What a method is given, and what it gives back. The stages know methods only through this."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, fields, replace
from enum import Enum
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import special

from rcc_dask.ld.correlation import Correlation
from rcc_dask.limits import STABILITY_REPLICATES
from rcc_dask.methods.block_prior.posterior import BlockPrior, ErrorDistributions
from rcc_dask.methods.block_prior.reference_table import ReferenceTable
from rcc_dask.methods.block_prior.summaries import Partition
from rcc_dask.methods.selection import Threshold
from rcc_dask.ranking.lead_errors import AtLeads, Ranking, Replicates
from rcc_dask.records import MapOver
from rcc_dask.resampling.streams import Stream

State = dict[str, np.ndarray]  # what a method fits to all the estimates before the replicates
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
    map_over: MapOver = map
    # Returns what was made under a key, by this study or another; or else makes it now.
    cached: Callable[[str, Callable[[], State]], State] = lambda key, make: make()


class SharedLd(NamedTuple):
    """Variants, blocks and LD that do not depend on the trait, and so serve other traits too."""

    key: str  # a hash of all that determines the variants and their LD
    observed: "Observed"  # its estimates must not be used
    shares_noise: bool = True  # whether the replicates' noise is independent of the trait as well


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
    halves: np.ndarray | None = None  # as in `Marginal`
    blocks: np.ndarray | None = None  # None for estimates that are not a genome's
    is_given_trait: bool = False  # whether the correlation's last covariate is the trait
    # The rest is for summary statistics, whose LD comes from a reference panel if from anywhere.
    in_panel: np.ndarray | None = None
    panel_misfits: bool = False  # whether the panel's LD is clearly not the study's
    is_truncated: bool = False  # whether these are only the hits of a larger study
    share_of_people: np.ndarray | None = None  # in which each variant was measured
    # Whether the blocks are genes. Then they are tested apart, and LD does not link their results.
    has_genes: bool = False
    shared_ld: SharedLd | None = None  # given only while the methods are prepared

    @property
    def z(self) -> np.ndarray:
        return self.beta / self.standard_error

    def z_of(self, rows: np.ndarray) -> np.ndarray:
        return self.beta[rows] / self.standard_error[rows]

    @property
    def abs_z(self) -> np.ndarray:
        z = self.z
        return np.abs(z, out=z)

    @property
    def share_in_panel(self) -> float | None:
        return None if self.in_panel is None else float(self.in_panel.mean())

    @property
    def has_ld(self) -> np.ndarray:
        if self.in_panel is None:
            return np.full(len(self.beta), self.correlation is not None)
        return self.in_panel

    @cached_property
    def information(self) -> np.ndarray:
        """Each variant's sample size, as a fraction of the whole study's."""
        share = self.share_of_people
        return np.broadcast_to(np.float32(1), len(self.beta)) if share is None else share

    @cached_property
    def partition(self) -> Partition:
        return Partition(self.variants if self.blocks is None else self.blocks)

    @cached_property
    def ld_scores(self) -> np.ndarray:
        if self.correlation is None:
            return np.ones(len(self.beta))
        return self.correlation.ld_scores(self.neighbourhoods)

    @property
    def overall_count(self) -> float:
        """The bound on `independent_count` from correlation across all the blocks."""
        return self.correlation.overall_count if self.correlation and not self.has_genes else np.inf

    @cached_property
    def independent_count(self) -> float:
        if self.correlation is None:
            return len(np.unique(self.neighbourhoods))
        return self.correlation.independent_count(self.ld_scores)

    def by_variant(self, values: np.ndarray) -> np.ndarray:
        """Scatter the values into an array that is indexed by variant, as a batch indexes it."""
        scattered = np.zeros(self.variants[-1] + 1, values.dtype)
        scattered[self.variants] = values
        return scattered

    def among(self, rows: np.ndarray) -> "Observed":
        subset = {field.name: getattr(self, field.name) for field in fields(self)}
        del subset["shared_ld"]
        subset |= {name: values[rows] for name, values in subset.items() if np.ndim(values)}
        subset["correlation"] = self.correlation.among(rows) if self.correlation else None
        return Observed(**subset)

    def with_estimates(self, beta: np.ndarray, standard_error: np.ndarray) -> "Observed":
        """Keep the cached properties, none of which depends on the estimates."""
        other = copy(self)
        vars(other).update(beta=beta, standard_error=standard_error)
        return other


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
    subsample: np.ndarray | None = None  # as in `Marginal`

    def widened(self, factor: float) -> "Batch":
        def refit() -> tuple[np.ndarray, np.ndarray]:
            estimates, se = self.refit()
            return self.beta + factor * (estimates - self.beta), factor * se

        if factor == 1:
            return self
        return replace(self, standard_error=factor * self.standard_error, refit=refit)

    def first(self, count: int) -> "Batch":
        """Return the same variants in the first replicates alone."""
        if count == len(self.replicates):
            return self

        def refit() -> tuple[np.ndarray, np.ndarray]:
            estimates, se = self.refit()
            return estimates[:, :count], se[:, :count]

        return replace(
            self,
            replicates=self.replicates[:count],
            refit=refit,
            data_noise=lambda: self.data_noise()[:, :count],
            independent_noise=lambda stream: self.independent_noise(stream)[:, :count],
        )

    def around(self, truth: np.ndarray, noise: np.ndarray, df: float = np.inf) -> Replicates:
        """With few degrees of freedom, each replicate also draws its own standard error."""
        se = self.standard_error
        if df < FEW_DF:
            grid = np.linspace(-5, 5, 81)
            chi = np.sqrt(special.chdtri(df, special.ndtr(grid)) / df)
            se = se * np.interp(self.independent_noise(Stream.SPREAD), grid, chi)
        return Replicates(truth + self.standard_error * noise, se, truth)


@dataclass(frozen=True)
class FormulaInput:
    """A formula's input: the leads to correct, and all the estimates."""

    observed: Observed
    leads: np.ndarray  # positions among the observed, in rank order
    state: State
    settings: Settings
    level: float


class Posteriors(Protocol):
    """Of any analysed variant. Rows are positions among the observed."""

    prior: BlockPrior

    def are_leads(self, rows: np.ndarray) -> np.ndarray: ...

    def errors(self, rows: np.ndarray) -> ErrorDistributions: ...

    def monte_carlo_errors(self, rows: np.ndarray, level: float) -> np.ndarray: ...


@dataclass(frozen=True, kw_only=True)
class Method:
    """A method has a `formula`, a `posterior`, or only a way to `replicate` the study."""

    promise: str
    needs: Needs = Needs.ESTIMATES
    prepare: Callable[[Observed, Settings], State] = lambda observed, settings: {}
    ranks_on: Callable[[Observed, State], np.ndarray] = lambda observed, state: observed.z

    formula: Callable[[FormulaInput], Columns] | None = None
    fits_halves: bool = False  # whether `Observed.halves` must be filled in

    replicate: Callable[[Batch, State], Replicates] | None = None
    # A faster way to what `replicate` gives at the blocks' leads, or None where there is none.
    at_leads: Callable[[Batch, State, np.ndarray, str], AtLeads | None] = lambda *args: None
    # Maps the errors, replicates by ranks, to those whose quantiles make the intervals.
    adjust: Callable[[np.ndarray], np.ndarray] = lambda errors: errors
    reranks: bool = True  # if not, only the observed leads need replicates
    by_signed_z: bool = False  # whether it corrects z by signed rank, whatever the options say

    # With a posterior, the replicates only measure the ranks' stability.
    posterior: Callable[[ReferenceTable, State, Observed, Settings], Posteriors] | None = None
    simulate: Callable[[Batch, State], ReferenceTable] | None = None  # for the posterior

    def count_ranked(self, replicates: range) -> int:
        """Count those of the replicates whose leads are needed. They are the first."""
        stop = min(replicates.stop, STABILITY_REPLICATES) if self.posterior else replicates.stop
        return len(range(replicates.start, stop))

    def rankings(self, requested: Ranking) -> list[Ranking]:
        """Return the ways in which the replicates are ranked."""
        if not self.by_signed_z:
            return [] if self.replicate is None else [requested]
        ends = ["signed", "negated"] if requested.rank_by == "abs" else ["signed"]
        return [replace(requested, rank_by=end, scale="statistic") for end in ends]

"""What the analysis asks of a study: one trait's data on one set of variants."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from rcc_dask.ld.between_leads import LeadsLd
from rcc_dask.ld.scores import LdSample
from rcc_dask.ld.strong_leads import StrongCalls
from rcc_dask.methods.interface import Batch, Observed, Settings, SharedLd
from rcc_dask.models import t_distribution
from rcc_dask.models.full_fit import FullFits
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.records import arrays_of, content_hash
from rcc_dask.studies.ld_sample import among_analysed, ld_sample
from rcc_dask.studies.variants import Variants


@dataclass(frozen=True)
class SecondPass:
    """What is asked of one study's replicates, in some consecutive chunks of its variants."""

    chunks: list[range]
    fit: Marginal  # of those chunks' variants
    replicates: range
    seed: int
    reported: np.ndarray  # every method's observed leads, ascending
    plain_leads: np.ndarray  # those that were ranked on z
    refits: bool  # whether a method fits the resampled people again

    @property
    def variants(self) -> range:
        return range(self.chunks[0].start, self.chunks[-1].stop)


@dataclass(frozen=True)
class ChunkReplicates:
    # Given True, it covers all the analysed variants, and otherwise only the plain leads.
    batches: Callable[[bool], Iterable[Batch]]
    full_fits: FullFits = field(default_factory=FullFits.none)  # of the observed leads
    strong: StrongCalls = field(default_factory=StrongCalls.none)


# From a chunk of variants to each study's fit.
ChunkFitter = Callable[[range], list[Marginal]]
# From a task's number to its replicates, each with the number of its study. They share cached
# noise, so each must be used before the next is taken.
Resampler = Callable[[int], Iterator[tuple[int, ChunkReplicates]]]


class Study(ABC):
    """The two passes take several studies at once, so that they share their reading and noise."""

    variants: Variants
    name: str  # for messages
    fits_all_variants: ClassVar[bool]  # whether a fit has numbers for those left out, too

    @classmethod
    @abstractmethod
    def fitter(cls, studies: Sequence[Self], shard: range, split_seed: int | None) -> ChunkFitter:
        """The studies have the same variants. With a seed, both halves are fitted too."""

    @classmethod
    @abstractmethod
    def resampler(cls, studies: Sequence[Self], passes: Sequence[SecondPass]) -> Resampler:
        """There are as many tasks as the longest of the passes has chunks."""

    @abstractmethod
    def observe(self, fit: Marginal, neighbourhoods: np.ndarray) -> Observed: ...

    @abstractmethod
    def marginal_columns(self, fit: Marginal) -> dict[str, np.ndarray]:
        """Return the columns that a fit of analysed variants adds to their descriptions."""

    @abstractmethod
    def lead_results(self, leads: np.ndarray, fit: Marginal, full_fits: FullFits) -> pd.DataFrame:
        """Return the leads' marginal results. `fit` is theirs alone, here and below."""

    @abstractmethod
    def leads_ld(self, leads: np.ndarray, fit: Marginal, strong: StrongCalls) -> list[LeadsLd]:
        """Return any measure of the strong leads' LD, and then that of all; none without LD."""

    @abstractmethod
    def warnings(self, leads: np.ndarray, fit: Marginal, status: np.ndarray) -> list[str]:
        """`status` is of all the variants."""

    def evidence_of_selection(self, observed: Observed) -> str | None:
        """Say why the variants seem to be chosen by their results, if only a fit can show it."""
        return None

    @abstractmethod
    def shared_ld(self, fit: Marginal, observed: Observed) -> SharedLd | None:
        """Return None if the study has no LD, or LD of its own."""

    def ld_sample(self, observed: Observed, settings: Settings) -> LdSample | None:
        if not observed.correlation or not observed.has_ld.any() or observed.has_genes:
            return None
        if "position" not in self.variants.columns:
            return None

        def measure(source: Observed) -> LdSample:
            return ld_sample(source, self.variants.places(), settings.map_over)

        if not (shared := observed.shared_ld):
            return measure(observed)
        key = content_hash("LD scores", shared.key)
        sample = LdSample(**settings.cached(key, lambda: arrays_of(measure(shared.observed))))
        return among_analysed(sample, shared.observed.variants, observed.variants)

    def _marginal_results(self, rows: np.ndarray, fit: Marginal) -> pd.DataFrame:
        table = self.variants.describe(rows).reset_index(drop=True)
        table = table.rename(columns={"position": "base_pair_location"})
        return table.assign(**self.marginal_columns(fit))


def estimate_columns(beta: np.ndarray, se: np.ndarray, df: float) -> dict[str, np.ndarray]:
    z = beta / se
    p = t_distribution.neg_log_10_p(z, df)
    return {"beta": beta, "standard_error": se, "z": z, "neg_log_10_p_value": p}

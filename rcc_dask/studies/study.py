"""What the stages ask of a study, and the loading that all kinds of study share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from rcc_dask import records
from rcc_dask.analysis.correction import Corrector
from rcc_dask.analysis.draws import Draws, ReplicateLeads, merge_leads
from rcc_dask.analysis.examination import as_examined, ld_sample
from rcc_dask.analysis.results import Resampled
from rcc_dask.execution.graphs import map_over, sum_over
from rcc_dask.inputs.block_files import in_regions
from rcc_dask.ld.between_leads import LeadsLd
from rcc_dask.ld.scores import LdSample
from rcc_dask.methods.interface import Observed, Settings
from rcc_dask.methods.selection import Threshold
from rcc_dask.models.filters import Selection
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.ranking.blocks import Blocks
from rcc_dask.ranking.lead_errors import Ranking
from rcc_dask.store.read import Store
from rcc_dask.studies import saved_draws
from rcc_dask.studies.saved_regions import load_regions
from rcc_dask.workdir import archives
from rcc_dask.workdir.saved_plan import Plan
from rcc_dask.workdir.work_files import WorkFile

_USUALLY_OUTSIDE = 0.05  # the share of variants in no block of --blocks ld

# From a chunk of variants to each trait's fit, as it is saved, and its rows of the marginal table.
ChunkFitter = Callable[[range], list[tuple[Marginal, pa.Table]]]
# From one of the plan's chunks to what each trait's replicates find there.
ChunkLeadFinder = Callable[[range], list[ReplicateLeads]]


@dataclass(frozen=True)
class Study(ABC):
    plan: Plan
    threads: int

    @abstractmethod
    def fitter(self, traits: list[str], shard: range) -> ChunkFitter: ...

    @abstractmethod
    def lead_finder(self, replicates: dict[str, range], shard: int) -> ChunkLeadFinder:
        """`replicates` are those to be drawn, by trait."""

    @abstractmethod
    def observe(self, trait: str, fit: Marginal, neighbourhoods: np.ndarray) -> Observed: ...

    @abstractmethod
    def places(self) -> pd.DataFrame | None:
        """Return every variant's chromosome and position, if they are known."""

    @abstractmethod
    def lead_results(
        self, trait: str, fit: Marginal, corrector: Corrector, widening: float
    ) -> pd.DataFrame:
        """Return the marginal results of the corrector's leads. `fit` is widened already."""

    @abstractmethod
    def leads_ld(
        self, trait: str, fit: Marginal, leads: np.ndarray, merged: ReplicateLeads
    ) -> list[LeadsLd]:
        """Return any measure of the strong leads' LD, and then that of all; none without LD."""

    def of_trait(self, trait: str) -> Self:
        """Return the study of the trait's own variants. Only `lead_finder` does without it."""
        return replace(self, plan=self.plan.of_trait(trait)) if self.plan.own else self

    def ld_sample(self, observed: Observed, places: pd.DataFrame | None) -> LdSample | None:
        return ld_sample(observed, places, self.settings.map_over)

    def warnings(self, trait: str, fit: Marginal, leads: np.ndarray) -> list[str]:
        return []

    @cached_property
    def store(self) -> Store:
        planned = self.plan.store
        assert planned
        return Store(self.plan.layout.store, planned.key, can_rebuild=bool(planned.known_as))

    @cached_property
    def selection(self) -> Selection:
        return archives.load(self.plan.file("selection.npz"), Selection)

    @cached_property
    def blocks(self) -> Blocks:
        if self.plan.options.cuts_blocks:  # the plan has windows, as a guide to the costs
            return in_regions(load_regions(self.plan.regions_file), self.places())
        return archives.load(self.plan.file("blocks.npz"), Blocks)

    @cached_property
    def neighbourhoods(self) -> np.ndarray:
        if self.plan.files["neighbourhoods.npz"] == self.plan.files["blocks.npz"]:
            return self.blocks.index
        return archives.load(self.plan.file("neighbourhoods.npz"), Blocks).index

    @property
    def settings(self) -> Settings:
        options = self.plan.options
        ranking = Ranking(options.rank_by, options.scale, options.top)
        adder, threshold = partial(sum_over, threads=self.threads), Threshold(options.threshold)
        mapper = partial(map_over, threads=self.threads)
        return Settings(options.replicates, options.seed, ranking, adder, threshold, mapper)

    def whole_fit(self, trait: str) -> Marginal:
        return self.fit(trait, range(self.plan.n_shards))

    def fit(self, trait: str, shards: Sequence[int]) -> Marginal:
        """Join the shards' fits. Only the status is read; other fields must be asked for rows."""
        files = [self.plan.work_file("marginal", trait, shard) for shard in shards]
        fit = archives.join(files, Marginal)
        return replace(fit, status=np.concatenate(list(records.pieces(fit.status))))

    def draws(self, trait: str) -> Draws:
        file = self.plan.work_file("prior", trait)
        methods, examination = saved_draws.load_prepared(file), saved_draws.load_examination(file)
        return Draws(methods, self.blocks.index, self.settings, widening=examination.widening)

    def resampled(self, trait: str) -> Resampled:
        """Load a trait's fits and prepared methods, and merge its shards' replicates."""
        options, draws, fit = self.plan.options, self.draws(trait), self.whole_fit(trait)
        examination = saved_draws.load_examination(self.plan.work_file("prior", trait))
        if options.self_check:
            observed = self.observe(trait, fit, self.neighbourhoods)
        else:  # the LD subsample is large, and only the self-check needs all of it
            unused: dict[str, Any] = {"subsample": None}
            observed = self.observe(trait, replace(fit, **unused), self.blocks.index)
        fit = replace(fit, standard_error=draws.widening * fit.standard_error)
        merged: list[ReplicateLeads] = []
        for shard in range(self.plan.n_shards):
            file = self.leads_file(trait, shard, draws)
            of_shard = saved_draws.load_leads(file, len(draws.replicates))
            merged = [merge_leads([*merged, of_shard], options.top)]
        correctors = draws.correctors(merged[0], as_examined(observed, examination))

        tables: dict[bytes, pd.DataFrame] = {}  # most methods share their leads
        for corrector in correctors:
            if (key := corrector.prepared.leads.tobytes()) not in tables:
                table = self.lead_results(trait, fit, corrector, draws.widening)
                names = self.blocks.names_of(corrector.prepared.leads, table.variant.to_numpy())
                tables[key] = table.assign(block=names)
        leads = correctors[0].prepared.leads
        return Resampled(
            fit,
            correctors,
            [tables[corrector.prepared.leads.tobytes()] for corrector in correctors],
            self.leads_ld(trait, fit, leads, merged[0]),
            examination,
            self.warnings(trait, fit, leads) + examination.warnings + self._block_warnings(),
        )

    def _block_warnings(self) -> list[str]:
        outside, count = self.blocks.outside, len(self.blocks.index)
        if not self.plan.options.cuts_blocks or outside <= _USUALLY_OUTSIDE * count:
            return []
        return [
            f"{outside:,} of {count:,} variants lie where --blocks ld found no common variants to "
            "measure LD in. They get windows of 1 Mb."
        ]

    def second_pass(self, trait: str, replicates: range, shard: int) -> tuple[Draws, Marginal]:
        fit = replace(self.fit(trait, [shard]), halves=None)
        return replace(self.draws(trait), only=replicates), fit

    def leads_file(self, trait: str, shard: int, draws: Draws) -> WorkFile:
        """It serves any number of replicates, and any methods that draw the same ones."""
        made_from = self.plan.fingerprints[trait]["draws"] + saved_draws.signature(draws)
        return self.plan.work_file("replicates", trait, shard, made_from)

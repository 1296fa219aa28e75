"""Opening a plan's studies, and what earlier stages have saved of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from rcc_dask import records
from rcc_dask.analysis import steps
from rcc_dask.analysis.draws import ReplicateSampler, merge_leads
from rcc_dask.analysis.genes import GeneIndex, Genes
from rcc_dask.analysis.requested_variants import request_for
from rcc_dask.analysis.results import Resampled
from rcc_dask.effect_scales import RATIO_COLUMNS
from rcc_dask.errors import RunError
from rcc_dask.execution.process import release_memory
from rcc_dask.inputs.block_files import in_regions
from rcc_dask.inputs.variant_lists import VariantList
from rcc_dask.methods.interface import Settings
from rcc_dask.models.filters import Filters, Selection
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.planning.costs import ld_cache_bytes
from rcc_dask.planning.fingerprints import store_fingerprint
from rcc_dask.planning.listing import load_pickle
from rcc_dask.ranking.blocks import Blocks
from rcc_dask.stages import saved_work
from rcc_dask.store.read import Store
from rcc_dask.studies.cohort import CohortStudy
from rcc_dask.studies.designs import Cohort, TraitValues
from rcc_dask.studies.panel import ReferencePanel
from rcc_dask.studies.study import Study
from rcc_dask.studies.summary import SummaryStudy
from rcc_dask.studies.variants import Variants
from rcc_dask.workdir import archives
from rcc_dask.workdir.ld_cache import LdCache
from rcc_dask.workdir.saved_plan import (
    BLOCKS,
    COHORT,
    GENES,
    NEIGHBOURHOODS,
    SELECTION,
    VARIANT_LIST,
    Plan,
)
from rcc_dask.workdir.saved_table import TABLE, load_table
from rcc_dask.workdir.work_files import WorkFile

_USUALLY_OUTSIDE = 0.05  # the share of variants in no block of --blocks ld


class _PlannedVariants(Variants):
    """Each part is loaded only if a stage asks for it."""

    def __init__(self, plan: Plan, trait: str) -> None:
        self._plan, self._file = plan, partial(plan.file, trait=trait)

    @cached_property
    def selection(self) -> Selection:
        return archives.load(self._file(SELECTION), Selection)

    @cached_property
    def blocks(self) -> Blocks:
        if self._plan.options.cuts_blocks:  # the plan has windows, as a guide to the costs
            return in_regions(saved_work.load_regions(self._plan.regions_file), self.places())
        return archives.load(self._file(BLOCKS), Blocks)

    @cached_property
    def neighbourhoods(self) -> np.ndarray:
        if self._file(NEIGHBOURHOODS).fingerprint == self._file(BLOCKS).fingerprint:
            return self.blocks.index
        return archives.load(self._file(NEIGHBOURHOODS), Blocks).index


class _StoredVariants(_PlannedVariants):
    def __init__(self, plan: Plan, trait: str, store: Store) -> None:
        super().__init__(plan, trait)
        self._store, self.columns = store, list(store.variants(np.arange(1)))

    def describe(self, rows: np.ndarray, *columns: str) -> pd.DataFrame:
        return self._store.variants(rows, columns or self.columns)

    def places(self) -> pd.DataFrame | None:
        return self._places

    @cached_property
    def _places(self) -> pd.DataFrame | None:
        return self._store.places() if "position" in self.columns else None


class _FileVariants(_PlannedVariants):
    def __init__(self, plan: Plan, trait: str) -> None:
        super().__init__(plan, trait)
        self._table = load_table(self._file(TABLE))[0]
        self.columns = self._table.columns

    def describe(self, rows: np.ndarray, *columns: str) -> pd.DataFrame:
        return self._table.take(rows, *(columns or self.columns))

    def places(self) -> pd.DataFrame | None:
        return self._table.frame("chromosome", "position") if "position" in self._table else None


@dataclass
class Loader:
    plan: Plan
    threads: int
    is_importing: bool = False  # if so, the store has no genotypes to give yet
    _last_variants: tuple[str, Variants] | None = None
    _panel: ReferencePanel | None = None

    @cached_property
    def settings(self) -> Settings:
        settings = steps.settings_of(self.plan.options, self.threads)
        return replace(settings, cached=self.ld_cache.cached)

    @cached_property
    def ld_cache(self) -> LdCache:
        plan = self.plan
        return LdCache(plan.layout.store, store_fingerprint(plan), ld_cache_bytes(plan))

    @cached_property
    def store(self) -> Store:
        planned = self.plan.store
        assert planned
        path, can_rebuild = self.plan.layout.store, bool(planned.known_as)
        store = Store(path, planned.key, can_rebuild=can_rebuild, tables_only=self.is_importing)
        if store.kept != planned.origin.get("kept"):
            raise RunError(f"{store.path} was built anew with other filters. Run again.")
        return store

    def variants(self, trait: str) -> Variants:
        """The last are cached, so a cohort's traits share theirs and files do not pile up."""
        folder = self.plan.studies[trait].files_in
        if self._last_variants and self._last_variants[0] != folder:
            self._last_variants = None
            release_memory()
        if not self._last_variants:
            plan, is_file = self.plan, self.plan.kind == "sumstats"
            variants = (
                _FileVariants(plan, trait) if is_file else _StoredVariants(plan, trait, self.store)
            )
            self._last_variants = folder, variants
        return self._last_variants[1]

    def study(self, trait: str) -> Study:
        return self._summary(trait) if self.plan.kind == "sumstats" else self.cohort_study(trait)

    def cohort_study(self, trait: str) -> CohortStudy:
        options, about = self.plan.options, self.plan.studies[trait].about
        limits = {key: getattr(options, key) for key in vars(Filters())}
        return CohortStudy(
            self.variants(trait),
            self.store.chunk,
            archives.load(self.plan.design(trait), TraitValues).design(self._cohort),
            about["buckets"],
            Filters(**limits) if self.plan.kind == "genotypes" else Filters(),
            about["contrast"],
            has_variant_list=bool(options.variant_lists),
            name=repr(trait),
        )

    @cached_property
    def _cohort(self) -> Cohort:
        return load_pickle(self.plan.file(COHORT))

    def _summary(self, trait: str) -> SummaryStudy:
        plan, about = self.plan, self.plan.studies[trait].about
        if plan.store and not self._panel:
            chunks = records.batched(range(plan.store.parts.n_variants), plan.store.chunk_size)
            people = archives.load(plan.design(trait), dict)["people"]
            self._panel = ReferencePanel(self.store.chunk, chunks, people, self.threads)
        reading, cuts_blocks = about["reading"], plan.options.cuts_blocks
        return SummaryStudy(
            self.variants(trait),
            self._panel,
            df=reading.get("degrees_of_freedom") or np.inf,
            is_truncated=bool(about["cut"]),
            of_features=bool(reading.get("of_features")),
            ratio_column=RATIO_COLUMNS.get(about["effect_scale"]),
            block_positions=partial(self.store.read, "variant_position") if cuts_blocks else None,
            name=repr(trait),
        )

    def fit(self, trait: str, shards: Sequence[int] | None = None) -> Marginal:
        shards = shards or range(self.plan.studies[trait].shards.n_jobs)
        return saved_work.load_fit([self.plan.work_file("marginal", trait, s) for s in shards])

    def draws(self, trait: str) -> ReplicateSampler:
        file = self.plan.work_file("prior", trait)
        methods, quality = saved_work.load_prepared(file), saved_work.load_quality(file)
        blocks = self.variants(trait).blocks.index
        return ReplicateSampler(methods, blocks, self.settings, se_factor=quality.se_factor)

    def leads_file(self, trait: str, shard: int, draws: ReplicateSampler) -> WorkFile:
        """It serves any number of replicates, and any methods that draw the same ones."""
        made_from = self.plan.studies[trait].fingerprints["draws"] + saved_work.signature(draws)
        return self.plan.work_file("replicates", trait, shard, made_from)

    def resampled(self, trait: str, *, outlives_files: bool = False) -> Resampled:
        """Merge the shards' replicates, one at a time, and reduce them."""
        options, draws = self.plan.options, self.draws(trait)
        merged = None
        for shard in range(self.plan.studies[trait].shards.n_jobs):
            file = self.leads_file(trait, shard, draws)
            leads = saved_work.load_leads(file, len(draws.replicates))
            merged = merge_leads([merged, leads], options.top) if merged else leads
        assert merged
        study, fit = self.study(trait), self.fit(trait)
        quality = saved_work.load_quality(self.plan.work_file("prior", trait))
        listed = None
        if "variants" in options.tables:
            listed = archives.load(self.plan.file(VARIANT_LIST, trait), VariantList)
        if (request := request_for(options, listed)) and outlives_files:
            fit = replace(fit, subsample=fit.subsample[:])  # their posteriors read it
        resampled = steps.reduce(
            study, fit, draws, quality, merged, with_ld=options.self_check, variants=request
        )
        if options.genes:
            genes = archives.load(self.plan.file(GENES, trait), Genes)
            resampled = replace(resampled, genes=GeneIndex(genes))
        outside, count = study.variants.blocks.outside, len(fit.status)
        if not options.cuts_blocks or outside <= _USUALLY_OUTSIDE * count:
            return resampled
        warning = (
            f"{outside:,} of {count:,} variants lie where --blocks ld found no common variants to "
            "measure LD in. They get windows of 1 Mb."
        )
        return replace(resampled, warnings=[*resampled.warnings, warning])

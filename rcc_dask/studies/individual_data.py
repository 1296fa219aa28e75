"""Studies whose matrix is in the store: people's genotypes, or samples' features."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from rcc_dask import records
from rcc_dask.analysis.correction import Corrector
from rcc_dask.analysis.designs import Cohort
from rcc_dask.analysis.draws import ReplicateLeads
from rcc_dask.analysis.fits import TraitsFitter
from rcc_dask.analysis.lead_finder import LeadFinder, observe
from rcc_dask.analysis.selected_lists import describe_selection, require_suited_to_hits
from rcc_dask.analysis.shared_leads import TraitsLeadFinder
from rcc_dask.errors import RunError, examples
from rcc_dask.ld.between_leads import LeadsLd
from rcc_dask.ld.strong_leads import cohort_ld
from rcc_dask.methods.completeness import evidence_of_a_cut, gap_at_zero
from rcc_dask.methods.interface import Observed
from rcc_dask.methods.table import fits_halves
from rcc_dask.models.design import Design
from rcc_dask.models.filters import Filters, Status
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.models.rarity import rarity_warnings
from rcc_dask.models.table import model_named
from rcc_dask.planning.listing import load_pickle
from rcc_dask.report import tables
from rcc_dask.studies.saved_designs import COHORT, TraitValues
from rcc_dask.studies.study import ChunkFitter, ChunkLeadFinder, Study
from rcc_dask.workdir import archives
from rcc_dask.workdir.stored_rows import ScatteredRows, StoredRows

_FEWEST_LOCI = 5


class FeatureStudy(Study):
    def design(self, trait: str) -> Design:
        """The last one is cached, since a stage asks for it several times."""
        if (design := self._last_design.get(trait)) is None:
            design = archives.load(self.plan.design(trait), TraitValues).design(self._cohort)
            self._last_design.clear()
            self._last_design[trait] = design
        return design

    @cached_property
    def _last_design(self) -> dict[str, Design]:
        return {}

    @cached_property
    def _cohort(self) -> Cohort:
        return load_pickle(self.plan.file(COHORT))

    def filters(self) -> Filters:
        return Filters()

    def fitter(self, traits: list[str], shard: range) -> ChunkFitter:
        if self.plan.store and self.store.kept != self.plan.store.origin.get("kept"):
            raise RunError(f"{self.store.path} was built anew with other filters. Run again.")
        variants = tables.for_marginal(self.store.variants(np.array(shard)))
        designs = list(map(self.design, traits))
        split_seed = self.plan.options.seed if fits_halves(self.plan.methods) else None
        fit_traits = TraitsFitter(designs, self.selection, self.filters(), split_seed).fit

        def fit_chunk(chunk: range) -> list[tuple[Marginal, pa.Table]]:
            chunk_variants, results = variants[records.within(shard, chunk)], []
            for design, fit in zip(
                designs, fit_traits(self.store.chunk(chunk), chunk), strict=True
            ):
                kept = records.select(fit, fit.analysed)
                table = tables.marginal_rows(chunk_variants.take(fit.analysed), kept, design)
                results.append((replace(kept, status=fit.status), table))
            return results

        return fit_chunk

    def fit(self, trait: str, shards: Sequence[int]) -> Marginal:
        """Only the analysed variants' numbers are saved, since most may be too rare."""
        saved = super().fit(trait, shards)
        rows, count = saved.analysed, len(saved.status)
        fields: dict[str, Any] = {
            name: ScatteredRows(stored, rows, count)
            for name, stored in vars(saved).items()
            if isinstance(stored, StoredRows)
        }
        return replace(saved, **fields)

    def lead_finder(self, replicates: dict[str, range], shard: int) -> ChunkLeadFinder:
        chromosomes, about, store = self.selection.chromosome, self.plan.traits, self.store
        finders, fits = [], []
        for trait, to_draw in replicates.items():
            draws, fit = self.second_pass(trait, to_draw, shard)
            finders.append(
                LeadFinder(draws, self.design(trait), chromosomes, about[trait]["buckets"])
            )
            fits.append(fit)
        finder, variants = TraitsLeadFinder(finders), self.plan.shards.variants(shard)

        def find(chunk: range) -> list[ReplicateLeads]:
            chunk_fits = [records.select(fit, records.within(variants, chunk)) for fit in fits]
            return finder.in_chunk(store.chunk(chunk), chunk, chunk_fits)

        return find

    def observe(self, trait: str, fit: Marginal, neighbourhoods: np.ndarray) -> Observed:
        observed = observe(fit, self.design(trait), self.blocks.index, neighbourhoods)
        options = self.plan.options
        if not (selection := describe_selection(options, self._evidence_of_selection(observed))):
            return observed
        require_suited_to_hits(self.plan.methods, options, f"{trait}: {selection}")
        return replace(observed, is_cut=True)

    def _evidence_of_selection(self, observed: Observed) -> str | None:
        """Every feature's mean may well be far from zero."""
        if not model_named(self.plan.options.model).takes_trait:
            return None
        if self.plan.options.variant_lists:
            return evidence_of_a_cut(observed.size_of_z)
        # Without a list, only the clearest evidence counts. In one region all z may be large by LD.
        gap = gap_at_zero(observed.size_of_z)
        return gap if gap and len(observed.partition.sizes) >= _FEWEST_LOCI else None

    def places(self) -> pd.DataFrame | None:
        return None

    def lead_results(
        self, trait: str, fit: Marginal, corrector: Corrector, widening: float
    ) -> pd.DataFrame:
        rows = corrector.prepared.leads
        variants, lead_fit = self.store.variants(rows), records.select(fit, rows)
        leads = tables.lead_results(variants, lead_fit, corrector.full_fits, self.design(trait))
        contrast = self.plan.traits[trait]["contrast"]
        return leads.assign(contrast=contrast) if contrast else leads

    def leads_ld(
        self, trait: str, fit: Marginal, leads: np.ndarray, merged: ReplicateLeads
    ) -> list[LeadsLd]:
        return []

    def warnings(self, trait: str, fit: Marginal, leads: np.ndarray) -> list[str]:
        if not len(exact := np.flatnonzero(fit.status == Status.FITS_TRAIT_EXACTLY)):
            return []
        return [
            f"the trait is an exact function of {examples(self.store.variants(exact).variant)}, "
            "which is left out for having no standard error."
        ]


class GenotypeStudy(FeatureStudy):
    """Variants are features that have frequencies, positions and LD."""

    def filters(self) -> Filters:
        return Filters(**{key: getattr(self.plan.options, key) for key in vars(Filters())})

    def places(self) -> pd.DataFrame | None:
        return self.store.places()

    def leads_ld(
        self, trait: str, fit: Marginal, leads: np.ndarray, merged: ReplicateLeads
    ) -> list[LeadsLd]:
        return cohort_ld(leads, fit, merged.strong, self.design(trait))

    def warnings(self, trait: str, fit: Marginal, leads: np.ndarray) -> list[str]:
        rarity = rarity_warnings(self.design(trait), fit.mean[leads])
        return super().warnings(trait, fit, leads) + rarity

"""A study with individual data: people's genotypes, or samples' features."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from rcc_dask.errors import examples
from rcc_dask.ld.between_leads import LeadsLd
from rcc_dask.ld.correlation import Correlation
from rcc_dask.ld.strong_leads import StrongCalls, cohort_ld
from rcc_dask.methods.completeness import evidence_of_a_cut, gap_at_zero
from rcc_dask.methods.interface import Observed, SharedLd
from rcc_dask.models.chunks import Chunk
from rcc_dask.models.design import Design
from rcc_dask.models.filters import Filters, Status
from rcc_dask.models.full_fit import FullFits
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.models.rarity import rarity_warnings
from rcc_dask.records import content_hash
from rcc_dask.studies.cohort_fits import TraitsFitter
from rcc_dask.studies.cohort_replicates import TraitReplicates, traits_resampler
from rcc_dask.studies.study import ChunkFitter, Resampler, SecondPass, Study, estimate_columns
from rcc_dask.studies.variants import Variants

_FEWEST_LOCI = 5
# Those that differ may have little LD, and so count for more. At 5%, coverage fell by 0.01.
_MOST_DIFFERENT = 0.01


@dataclass
class CohortStudy(Study):
    variants: Variants
    read: Callable[[range], Chunk]
    design: Design
    buckets: int
    filters: Filters = field(default_factory=Filters)
    contrast: str | None = None  # the groups that an effect compares
    has_variant_list: bool = False  # whether the user named variants to keep or leave out
    truth: np.ndarray | None = None  # known only in simulations
    name: str = "the trait"

    fits_all_variants = False

    @classmethod
    def fitter(cls, studies: Sequence[Self], shard: range, split_seed: int | None) -> ChunkFitter:
        first, designs = studies[0], [study.design for study in studies]
        fitter = TraitsFitter(designs, first.variants.selection, first.filters, split_seed)
        return lambda chunk: fitter.fit(first.read(chunk), chunk)

    @classmethod
    def resampler(cls, studies: Sequence[Self], passes: Sequence[SecondPass]) -> Resampler:
        chromosomes = studies[0].variants.selection.chromosome
        traits = [
            TraitReplicates(second_pass, study.design, chromosomes, study.buckets)
            for study, second_pass in zip(studies, passes, strict=True)
        ]
        return traits_resampler(traits, studies[0].read, passes[0].chunks)

    def observe(self, fit: Marginal, neighbourhoods: np.ndarray) -> Observed:
        kept = fit.analysed
        return Observed(
            kept,
            fit.beta[kept],
            fit.standard_error[kept],
            self.design.residual_df,
            neighbourhoods[kept],
            Correlation(fit.subsample, kept, self.design.partialled_out),
            None if self.truth is None else self.truth[kept],
            halves=None if fit.halves is None else fit.halves[kept],
            blocks=self.variants.blocks.index[kept],
            is_given_trait=not self.design.ld_from,
        )

    def shared_ld(self, fit: Marginal, observed: Observed) -> SharedLd | None:
        """Filters apply among a trait's people, so its variants differ a little from the next's.

        Those that pass in the whole population stand for them, if they are nearly the same.
        """
        if not (population := self.design.ld_from):
            return None
        assert fit.passes_in_population is not None
        n_different = np.sum(fit.passes_in_population != (fit.status == Status.ANALYSED))
        rows = observed.variants
        if n_different <= _MOST_DIFFERENT * len(rows):
            rows = np.flatnonzero(fit.passes_in_population)
        unknown, blocks = np.broadcast_to(np.nan, len(rows)), self.variants.blocks.index[rows]
        correlation = Correlation(fit.subsample, rows, self.design.partialled_out)
        return SharedLd(
            content_hash(population, rows),
            Observed(rows, unknown, unknown, np.inf, blocks, correlation, blocks=blocks),
            shares_noise=bool(self.design.noise_from),
        )

    def evidence_of_selection(self, observed: Observed) -> str | None:
        if not self.design.model.takes_trait:  # every feature's mean may well be far from zero
            return None
        if self.has_variant_list:
            return evidence_of_a_cut(observed.abs_z)
        # Without a list, only the clearest evidence counts. In one region all z may be large by LD.
        gap = gap_at_zero(observed.abs_z)
        return gap if gap and len(observed.partition.sizes) >= _FEWEST_LOCI else None

    def marginal_columns(self, fit: Marginal) -> dict[str, np.ndarray]:
        columns = estimate_columns(fit.beta, fit.standard_error, self.design.residual_df)
        columns["n"] = np.full(len(fit.beta), len(self.design.people))
        if "effect_allele" in self.variants.columns:
            columns["effect_allele_frequency"] = fit.mean / 2
        return columns

    def lead_results(self, leads: np.ndarray, fit: Marginal, full_fits: FullFits) -> pd.DataFrame:
        design, table = self.design, self._marginal_results(leads, fit)
        if len(full_fits.variant):
            refitted = estimate_columns(
                full_fits.beta, full_fits.standard_error, design.residual_df
            )
            table = table.assign(**refitted)
        table = table.assign(**design.model.lead_columns(design, fit, full_fits))
        return table.assign(contrast=self.contrast) if self.contrast else table

    def leads_ld(self, leads: np.ndarray, fit: Marginal, strong: StrongCalls) -> list[LeadsLd]:
        if "chromosome" not in self.variants.columns:
            return []
        return cohort_ld(leads, fit.subsample, strong, self.design)

    def warnings(self, leads: np.ndarray, fit: Marginal, status: np.ndarray) -> list[str]:
        warnings = []
        if len(exact := np.flatnonzero(status == Status.FITS_TRAIT_EXACTLY)):
            names = examples(self.variants.describe(exact, "variant").variant)
            warnings.append(
                f"the trait is an exact function of {names}, which is left out for having no "
                "standard error."
            )
        if "effect_allele" in self.variants.columns:
            warnings += rarity_warnings(self.design, fit.mean)
        return warnings

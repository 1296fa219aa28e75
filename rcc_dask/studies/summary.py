"""A study of summary statistics, with or without a reference panel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from rcc_dask.errors import examples
from rcc_dask.inputs.sumstats.alignment import (
    DTYPE,
    UNCERTAIN,
    Alignment,
    cautions,
    evidence_against_frequencies,
    has,
    settled,
)
from rcc_dask.ld.between_leads import LeadsLd
from rcc_dask.ld.correlation import Correlation
from rcc_dask.ld.strong_leads import StrongCalls, are_strong, count_strong
from rcc_dask.methods.interface import Observed, SharedLd
from rcc_dask.models.filters import Status
from rcc_dask.models.full_fit import FullFits
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.records import content_hash, pieces, within
from rcc_dask.studies.panel import ReferencePanel, frequencies_in_panel, sites_of, varies_in_panel
from rcc_dask.studies.study import ChunkFitter, Resampler, SecondPass, Study, estimate_columns
from rcc_dask.studies.summary_replicates import FileReplicates, files_resampler
from rcc_dask.studies.variants import Variants

_NEARLY_ALL = 0.8  # of the people; missing calls and imputation take about the rest
_SMALL_SAMPLE = 0.1  # of the people
_SAME_PLACE = 100  # base pairs; programs place an indel differently
_FREQUENCIES_COMPARED = 4096
_FITTED = ("beta", "standard_error", "effect_allele_frequency", "n")


@dataclass
class SummaryStudy(Study):
    # Their descriptions hold the results, and with a panel `panel_row`, `swapped`, `alignment`.
    variants: Variants
    panel: ReferencePanel | None = None
    df: float = np.inf
    is_truncated: bool = False  # whether these are only the hits of a larger study
    of_features: bool = False
    ratio_column: str | None = None  # if the effects are the logarithms of ratios
    # The panel's positions by row, if the blocks were cut by them.
    block_positions: Callable[[np.ndarray], np.ndarray] | None = None
    name: str = "the trait"

    fits_all_variants = True

    @classmethod
    def fitter(cls, studies: Sequence[Self], shard: range, split_seed: int | None) -> ChunkFitter:
        """There is nothing to fit, so the results are put in a fit's form."""
        [study] = studies
        subsample = np.empty((len(shard), 0), np.uint8)
        if study.panel:
            subsample = study.panel.subsample(study._settled(np.arange(shard.start, shard.stop))[0])
        status = study.variants.selection.status

        def convert(chunk: range) -> list[Marginal]:
            rows = study.variants.describe(np.arange(chunk.start, chunk.stop), *_FITTED)
            fit = Marginal(
                status[chunk.start : chunk.stop],
                2 * np.broadcast_to(rows.get("effect_allele_frequency", np.nan), len(rows)),
                rows.beta.to_numpy(copy=True),  # a view would keep the file mapped
                rows.standard_error.to_numpy(copy=True),
                np.ones(len(rows), np.float16),
                np.empty((len(rows), 0)),
                subsample[within(shard, chunk)],
                people=rows.n.to_numpy(np.float32, na_value=np.nan) if "n" in rows else None,
            )
            return [fit]

        return convert

    @classmethod
    def resampler(cls, studies: Sequence[Self], passes: Sequence[SecondPass]) -> Resampler:
        files = []
        for study, request in zip(studies, passes, strict=True):
            sites = study._sites(np.arange(request.variants.start, request.variants.stop))
            files.append(FileReplicates(request, sites, study.variants.neighbourhoods))
        return files_resampler(files, studies[0]._people_in_panel)

    def observe(self, fit: Marginal, neighbourhoods: np.ndarray) -> Observed:
        kept = np.flatnonzero(fit.status == Status.ANALYSED).astype(np.int32)
        share = _share_of_people(fit, kept)  # first, while there is memory for its temporaries
        blocks = self.variants.blocks.index
        kept_blocks = blocks if len(kept) == len(blocks) else blocks[kept]
        n_people = 0 if fit.subsample is None else self._people_in_panel
        in_panel = np.broadcast_to(False, len(kept))
        observed = Observed(
            kept,
            fit.beta[kept],
            fit.standard_error[kept],
            self.df,
            kept_blocks if neighbourhoods is blocks else neighbourhoods[kept],
            Correlation(fit.subsample, kept, np.ones((n_people, 1))) if n_people else None,
            blocks=kept_blocks,
            in_panel=varies_in_panel(fit.subsample, n_people)[kept] if n_people else in_panel,
            is_truncated=self.is_truncated,
            share_of_people=share,
            has_genes=self._has_genes,
        )
        # Genes have no LD to model, so the methods for a genome without a panel do not apply.
        return replace(observed, in_panel=None, blocks=None) if self.of_features else observed

    def shared_ld(self, fit: Marginal, observed: Observed) -> SharedLd | None:
        """Files share it if they analyse the same variants, with the same effect alleles."""
        if not self.panel or (places := self.variants.places()) is None:
            return None
        rows, chromosomes = observed.variants, pd.factorize(places.chromosome)[0]
        # The panel's frequencies show which variants a file's own have turned round or left out.
        frequencies = frequencies_in_panel(fit.subsample, self._people_in_panel)[rows]
        in_panel = self.panel.subsampled, self._sites(rows), frequencies
        located = rows, chromosomes[rows], places.position.to_numpy()[rows]
        return SharedLd(content_hash(*in_panel, *located), observed)

    def marginal_columns(self, fit: Marginal) -> dict[str, np.ndarray]:
        return estimate_columns(fit.beta, fit.standard_error, self.df)

    def lead_results(self, leads: np.ndarray, fit: Marginal, full_fits: FullFits) -> pd.DataFrame:
        table = self._marginal_results(leads, fit)
        if self.ratio_column:
            with np.errstate(over="ignore"):
                table[self.ratio_column] = np.exp(table.beta)
        # Some layouts have these columns for a quantitative trait too, and leave them empty.
        counts = table.filter(["cases", "controls"]).astype(float)
        return table.drop(columns=list(counts)).join(counts.loc[:, (counts > 0).any()])

    def leads_ld(self, leads: np.ndarray, fit: Marginal, strong: StrongCalls) -> list[LeadsLd]:
        if not self.panel:
            return []
        all_leads = LeadsLd(fit.subsample, np.ones((self._people_in_panel, 1)))
        people, count = self.panel.people, count_strong(are_strong(fit, np.arange(len(leads))))
        if len(people) == self._people_in_panel or not count:
            return [all_leads]
        calls = self.panel.calls(self._settled(leads[:count])[0], people)
        return [LeadsLd(calls, np.ones((len(people), 1))), all_leads]

    def warnings(self, leads: np.ndarray, fit: Marginal, status: np.ndarray) -> list[str]:
        on_panel = self._build_warnings(leads) + self._alignment_warnings(leads, fit)
        return self._small_sample_warnings(leads, fit) + on_panel

    def _small_sample_warnings(self, leads: np.ndarray, fit: Marginal) -> list[str]:
        """A study has too few such leads to show how seldom they are real."""
        people = _people(fit, np.arange(len(leads)))
        if not (is_known := np.isfinite(people) & (people > 0)).any():
            return []
        is_small = is_known & (people < _SMALL_SAMPLE * np.quantile(people[is_known], 0.9))
        if not len(rows := leads[is_small & are_strong(fit, np.arange(len(leads)))]):
            return []
        return [
            f"{len(rows):,} strong leads were measured in under {_SMALL_SAMPLE:.0%} of the people: "
            f"{examples(self.variants.describe(rows, 'variant').variant, 5)}. Such a z is more "
            "often noise than their correction allows for. Check them, or --exclude every variant "
            "with so small an n."
        ]

    def _build_warnings(self, leads: np.ndarray) -> list[str]:
        if not self.block_positions:
            return []
        matched = self.variants.describe(leads, "panel_row", "position").query("panel_row >= 0")
        in_panel = self.block_positions(matched.panel_row.to_numpy())
        if (np.abs(in_panel - matched.position.to_numpy()) > _SAME_PLACE).sum() <= len(matched) / 2:
            return []
        return [
            "the panel has other positions for these variants, so it is of another genome build. "
            "The blocks of --blocks ld are then no better than windows."
        ]

    def _alignment_warnings(self, leads: np.ndarray, fit: Marginal) -> list[str]:
        if not self.panel or not len(strong := leads[are_strong(fit, np.arange(len(leads)))]):
            return []
        alignment = self._settled(strong)[1]
        # It is usual for a panel to lack some variants, and a wrong strand changes no r².
        is_usual = has(alignment, Alignment.PALINDROMIC) & has(alignment, Alignment.ASSUMED)
        is_usual = is_usual & ~has(alignment, Alignment.LEFT_OUT) | has(alignment, Alignment.ABSENT)
        names = self.variants.describe(strong, "variant").variant[~is_usual]
        return cautions(names, alignment[~is_usual], "strong leads", "the panel")

    def _settled(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the sites and their alignments, as the panel's frequencies settle them."""
        assert self.panel
        sites = self._sites(rows)
        if "alignment" not in self.variants.columns:
            return sites, np.zeros(len(rows), DTYPE)
        before, stated = self._stated(rows)
        in_panel = np.full(len(rows), np.nan)
        if self._are_frequencies_usable:
            in_panel = frequencies_in_panel(self.panel.subsample(sites), self._people_in_panel)
        alignment = settled(before, stated, in_panel)
        # LD does not rest on the file's frequency, so what the alleles leave in no doubt is kept.
        alignment[~has(before, UNCERTAIN | Alignment.LEFT_OUT)] &= ~DTYPE(Alignment.LEFT_OUT)
        sites = sites ^ has(alignment ^ before, Alignment.SWAPPED)
        return np.where(has(alignment, Alignment.LEFT_OUT), -1, sites), alignment

    def _stated(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the alignments by alleles, and the file's frequencies."""
        columns = ["alignment", "effect_allele_frequency"]
        table = self.variants.describe(rows, *columns).reindex(columns=columns)
        return table.alignment.to_numpy(), table.effect_allele_frequency.to_numpy(float)

    @cached_property
    def _are_frequencies_usable(self) -> bool:
        """Every shard judges by the same rows. The quality checks warn of a panel that misfits."""
        assert self.panel
        rows = np.arange(min(len(self.variants.selection.status), _FREQUENCIES_COMPARED))
        if "effect_allele_frequency" not in self.variants.columns:
            return False
        calls = self.panel.calls(self._sites(rows), self.panel.subsampled)
        in_panel = frequencies_in_panel(calls, self._people_in_panel)
        return not evidence_against_frequencies(*self._stated(rows), in_panel)

    @property
    def _has_genes(self) -> bool:
        return "block" in self.variants.columns

    @property
    def _people_in_panel(self) -> int:
        return len(self.panel.subsampled) if self.panel else 0

    def _sites(self, rows: np.ndarray) -> np.ndarray:
        if not self.panel:
            return np.broadcast_to(-1, len(rows))
        aligned = self.variants.describe(rows, "panel_row", "swapped")
        return sites_of(aligned.panel_row.to_numpy(), aligned.swapped.to_numpy())


def _people(fit: Marginal, kept: np.ndarray) -> np.ndarray:
    """Return n; or if the file has none, a multiple of it from standard errors and frequencies."""

    def implied(rows: np.ndarray) -> np.ndarray:
        mean = fit.mean[rows]
        with np.errstate(divide="ignore"):
            return 1 / (fit.standard_error[rows] ** 2 * mean * (2 - mean))

    people = np.empty(0) if fit.people is None else fit.people[kept]
    return people if (people > 0).any() else np.concatenate(list(map(implied, pieces(kept))))


def _share_of_people(fit: Marginal, kept: np.ndarray) -> np.ndarray | None:
    """A meta-analysis measures some variants in only some of its cohorts."""
    people = _people(fit, kept)
    if not (is_known := np.isfinite(people) & (people > 0)).any():
        return None
    share = people / np.quantile(people[is_known], 0.9, overwrite_input=True)
    is_partial = is_known & (share < _NEARLY_ALL)
    return np.where(is_partial, share, 1).astype(np.float32) if is_partial.any() else None

"""A study of summary statistics. The store, if there is one, holds its reference panel."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from rcc_dask.analysis.correction import Corrector
from rcc_dask.analysis.draws import ReplicateLeads
from rcc_dask.analysis.files_leads import FileInShard, FilesLeadFinder
from rcc_dask.analysis.shared_panel import RowCache, sites_of
from rcc_dask.analysis.summary_leads import SummaryLeadFinder, observe_summary
from rcc_dask.execution.graphs import each, run_tasks
from rcc_dask.inputs.pieces import Pieces
from rcc_dask.ld.between_leads import LeadsLd
from rcc_dask.ld.scores import LdSample
from rcc_dask.ld.strong_leads import are_strong, count_strong
from rcc_dask.methods.interface import Observed
from rcc_dask.models import packing
from rcc_dask.models.design import subsampled_among
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.records import content, within
from rcc_dask.report import tables
from rcc_dask.studies.study import ChunkFitter, ChunkLeadFinder, Study
from rcc_dask.workdir import archives
from rcc_dask.workdir.saved_table import TABLE, load_table

_SAME_PLACE = 100  # base pairs; programs place an indel differently


@dataclass(frozen=True)
class SummaryStudy(Study):
    # `of_trait` shares these caches between the files.
    _subsamples: RowCache = field(default_factory=RowCache)
    _ld_samples: dict[str, LdSample | None] = field(default_factory=dict)

    def fitter(self, traits: list[str], shard: range) -> ChunkFitter:
        """There is nothing to fit, so the file's results are put in a fit's form."""
        saved, status = self._table, self.selection.status
        subsample = np.empty((len(shard), 0), np.uint8)
        if self._in_panel:
            sites = self._sites(np.arange(shard.start, shard.stop))
            people = subsampled_among(self._people(*traits))
            subsample = self._subsamples.rows(
                sites, lambda new: self._subsample_panel(sites[new], people)
            )

        def convert(chunk: range) -> list[tuple[Marginal, pa.Table]]:
            rows = saved.take(np.arange(chunk.start, chunk.stop), *saved.columns)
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
            kept = fit.analysed
            plain = _plain_results(rows if len(kept) == len(rows) else rows.iloc[kept], self._df)
            return [(fit, tables.for_marginal(plain))]

        return convert

    def lead_finder(self, replicates: dict[str, range], shard: int) -> ChunkLeadFinder:
        """The plan's chunks are the largest file's. Each stands for a part of every file."""
        files: list[FileInShard] = []
        for trait, to_draw in replicates.items():
            study = self.of_trait(trait)
            (draws, fit), variants = (
                study.second_pass(trait, to_draw, shard),
                study.plan.shards.variants(shard),
            )
            others = [file.finder for file in files]
            finder = SummaryLeadFinder(draws, study._in_panel, study.neighbourhoods, others)
            sites = study._sites(np.arange(variants.start, variants.stop))
            files.append(FileInShard(finder, variants, fit, sites))
        chunks = self.plan.shards.chunks(shard)
        finder_of_all = FilesLeadFinder(files, len(chunks))
        return lambda chunk: finder_of_all.in_task(chunks.index(chunk))

    def ld_sample(self, observed: Observed, places: pd.DataFrame | None) -> LdSample | None:
        """Cached by the sites and positions of the analysed variants, which determine it."""
        if places is None:
            return None
        rows = observed.variants
        chromosomes = pd.factorize(places.chromosome)[0]
        key = content(self._sites(rows), chromosomes[rows], places.position.to_numpy()[rows])
        if key not in self._ld_samples:
            self._ld_samples[key] = super().ld_sample(observed, places)
        return self._ld_samples[key]

    def observe(self, trait: str, fit: Marginal, neighbourhoods: np.ndarray) -> Observed:
        n_people, is_cut = (
            self._in_panel * (fit.subsample is not None),
            self.plan.traits[trait]["cut"],
        )
        blocks = self.blocks.index
        observed = observe_summary(
            fit, n_people, blocks, neighbourhoods, is_cut=bool(is_cut), df=self._df
        )
        # Genes have no LD to model, so the methods for a genome without a panel do not apply.
        are_features = self.plan.traits[trait]["reading"].get("of_features")
        return replace(observed, in_panel=None, blocks=None) if are_features else observed

    def places(self) -> pd.DataFrame | None:
        return self._table.frame("chromosome", "position") if "position" in self._table else None

    def lead_results(
        self, trait: str, fit: Marginal, corrector: Corrector, widening: float
    ) -> pd.DataFrame:
        saved = self._table
        leads = saved.take(corrector.prepared.leads, *saved.columns).reset_index(drop=True)
        leads = _plain_results(
            leads.assign(standard_error=widening * leads.standard_error), self._df
        )
        ratio = self.plan.traits[trait]["reading"]["columns"].get("odds_ratio")
        if ratio and "hazard" not in ratio.lower():
            leads["odds_ratio"] = np.exp(leads.beta)
        # Some layouts have these columns for a quantitative trait too, and leave them empty.
        counts = leads.filter(["cases", "controls"]).astype(float)
        return leads.drop(columns=list(counts)).join(counts.loc[:, (counts > 0).any()])

    def leads_ld(
        self, trait: str, fit: Marginal, leads: np.ndarray, merged: ReplicateLeads
    ) -> list[LeadsLd]:
        if not self._in_panel:
            return []
        everyone = LeadsLd(fit.subsample[leads], np.ones((self._in_panel, 1)))
        people, count = self._people(trait), count_strong(are_strong(fit, leads))
        if len(people) == self._in_panel or not count:
            return [everyone]
        calls = self._subsample_panel(self._sites(leads[:count]), people)
        return [LeadsLd(calls, np.ones((len(people), 1))), everyone]

    def warnings(self, trait: str, fit: Marginal, leads: np.ndarray) -> list[str]:
        if not self.plan.options.cuts_blocks:
            return []
        matched = self._table.take(leads, "panel_row", "position").query("panel_row >= 0")
        in_panel = self.store.read("variant_position", matched.panel_row.to_numpy())
        if (np.abs(in_panel - matched.position.to_numpy()) > _SAME_PLACE).sum() <= len(matched) / 2:
            return []
        return [
            "the panel has other positions for these variants, so it is of another genome build. "
            "The blocks of --blocks ld are then no better than windows."
        ]

    def _people(self, trait: str) -> np.ndarray:
        """Return those of the panel in whom the strong leads' LD is measured."""
        return archives.load(self.plan.design(trait), dict)["people"]

    @cached_property
    def _in_panel(self) -> int:
        [about] = self.plan.traits.values()
        return about["people_in_panel"]

    @cached_property
    def _df(self) -> float:
        [about] = self.plan.traits.values()
        return about["reading"].get("degrees_of_freedom") or np.inf

    @cached_property
    def _table(self) -> Pieces:
        return load_table(self.plan.file(TABLE))[0]

    def _sites(self, rows: np.ndarray) -> np.ndarray:
        if not self._in_panel:
            return np.broadcast_to(-1, len(rows))
        aligned = self._table.take(rows, "panel_row", "swapped")
        return sites_of(aligned.panel_row.to_numpy(), aligned.swapped.to_numpy())

    def _subsample_panel(self, sites: np.ndarray, people: np.ndarray) -> np.ndarray:
        """Return the panel's calls of these sites' effect alleles; all missing for no site."""
        assert self.plan.store
        store, row, swapped = self.store, sites // 2, sites % 2 == 1
        size, count = self.plan.store.chunk_size, self.plan.store.parts.n_variants
        subsample, order = (
            packing.all_missing(len(row), len(people)),
            np.argsort(row, kind="stable"),
        )
        cuts = np.searchsorted(row[order], np.arange(0, count + size, size))

        def fill(index: int) -> None:
            variants = range(count)[index * size :][:size]
            places = order[cuts[index] : cuts[index + 1]]
            calls = store.chunk(variants).take(row[places] - variants.start).subsample(people)
            calls[swapped[places]] = packing.swap_alleles(calls[swapped[places]])
            subsample[places] = calls

        run_tasks(each(fill, np.flatnonzero(np.diff(cuts)).tolist()), threads=self.threads)
        return subsample


def _plain_results(rows: pd.DataFrame, df: float) -> pd.DataFrame:
    rows = rows.rename(columns={"position": "base_pair_location"})
    return tables.with_estimates(rows, rows.beta.to_numpy(), rows.standard_error.to_numpy(), df)

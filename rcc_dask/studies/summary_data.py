"""A study of summary statistics. The store, if there is one, holds its reference panel."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from rcc_dask.engine.correction import Corrector
from rcc_dask.engine.draws import Draws
from rcc_dask.engine.summary_leads import SummaryLeadFinder, observe_summary
from rcc_dask.execution.graphs import each, run_tasks
from rcc_dask.methods.interface import Observed
from rcc_dask.models import packing
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.records import within
from rcc_dask.report import tables
from rcc_dask.studies.study import ChunkFitter, ChunkLeadFinder, Study
from rcc_dask.workdir import archives


class SummaryStudy(Study):
    def fitter(self, traits: list[str], shard: range) -> ChunkFitter:
        """There is nothing to fit, so the file's results are put in a fit's form."""
        saved, status = self._table(), self.selection.status
        sketch = np.empty((len(shard), 0), np.uint8)
        if self._in_panel:
            sketch = self._sketch_panel(saved[shard.start : shard.stop], *traits)

        def convert(chunk: range) -> list[tuple[Marginal, pd.DataFrame]]:
            rows = saved[chunk.start : chunk.stop].to_pandas()
            fit = Marginal(
                status[chunk.start : chunk.stop],
                2 * np.broadcast_to(rows.get("effect_allele_frequency", np.nan), len(rows)),
                rows.beta.to_numpy(),
                rows.standard_error.to_numpy(),
                np.ones(len(rows), np.float16),
                np.empty((len(rows), 0)),
                sketch[within(shard, chunk)],
                people=rows.n.to_numpy(np.float32, na_value=np.nan) if "n" in rows else None,
            )
            return [(fit, _plain_results(rows.iloc[fit.analysed], self._df))]

        return convert

    def lead_finder(self, draws: dict[str, Draws]) -> ChunkLeadFinder:
        [own] = draws.values()
        finder = SummaryLeadFinder(own, self._in_panel, self.neighbourhoods)
        return lambda chunk, fits: [finder.in_chunk(chunk, *fits)]

    def needs_sketch(self, draws: Draws) -> bool:
        return True

    def observe(self, trait: str, fit: Marginal, neighbourhoods: np.ndarray) -> Observed:
        n_people, is_cut = self._in_panel * (fit.sketch is not None), self.plan.traits[trait]["cut"]
        blocks = self.blocks.index
        found = observe_summary(
            fit, n_people, blocks, neighbourhoods, is_cut=bool(is_cut), df=self._df
        )
        # Genes have no LD to lack, so the methods for a genome without a panel do not apply.
        are_features = self.plan.traits[trait]["reading"].get("of_features")
        return replace(found, in_panel=None, blocks=None) if are_features else found

    def places(self) -> pd.DataFrame | None:
        saved = self._table()
        has_places = "position" in saved.column_names
        return saved.select(["chromosome", "position"]).to_pandas() if has_places else None

    def lead_results(
        self, trait: str, fit: Marginal, corrector: Corrector, widening: float
    ) -> pd.DataFrame:
        saved, rows = self._table(), corrector.prepared.leads
        # One row at a time, since Arrow's take would first copy each whole column into memory.
        leads = pa.concat_tables(saved[row : row + 1] for row in rows).to_pandas()
        leads = _plain_results(
            leads.assign(standard_error=widening * leads.standard_error), self._df
        )
        ratio = self.plan.traits[trait]["reading"]["columns"].get("odds_ratio")
        if ratio and "hazard" not in ratio.lower():
            leads["odds_ratio"] = np.exp(leads.beta)
        return leads

    def sketched_covariates(self, trait: str) -> np.ndarray | None:
        return np.ones((self._in_panel, 1)) if self._in_panel else None

    @cached_property
    def _in_panel(self) -> int:
        [about] = self.plan.traits.values()
        return about["people_in_panel"]

    @cached_property
    def _df(self) -> float:
        [about] = self.plan.traits.values()
        return about["reading"].get("degrees_of_freedom") or np.inf

    def _table(self) -> pa.Table:
        return pa.ipc.open_file(self.plan.file("sumstats.arrow").mapped()).read_all()

    def _sketch_panel(self, own: pa.Table, trait: str) -> np.ndarray:
        """Return the panel's calls of these rows' effect alleles; all missing where it has none."""
        assert self.plan.store
        row, swapped = own["panel_row"].to_numpy(), own["swapped"].to_numpy()
        people, store = archives.load(self.plan.design(trait), dict)["people"], self.store
        size, count = self.plan.store.chunk_size, self.plan.store.parts.n_variants
        sketch, chunk_of = packing.all_missing(len(row), len(people)), row // size

        def fill(index: int) -> None:
            variants, places = (
                range(count)[index * size :][:size],
                np.flatnonzero(chunk_of == index),
            )
            calls = store.chunk(variants).sketch(people)[row[places] - variants.start]
            sketch[places] = np.where(swapped[places, None], packing.swap_alleles(calls), calls)

        run_tasks(each(fill, np.unique(chunk_of[row >= 0]).tolist()), threads=self.threads)
        return sketch


def _plain_results(rows: pd.DataFrame, df: float) -> pd.DataFrame:
    rows = rows.rename(columns={"position": "base_pair_location"})
    return tables.with_estimates(rows, rows.beta.to_numpy(), rows.standard_error.to_numpy(), df)

"""The rules marginal and replicates for summary statistics, and what the others need of them."""

from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather

from rcc_dask import records
from rcc_dask.methods import METHODS
from rcc_dask.models import packing
from rcc_dask.models.chunks import PackedCalls
from rcc_dask.models.marginal import Marginal
from rcc_dask.ranking.blocks import Blocks
from rcc_dask.ranking.leads import Leads, merge
from rcc_dask.report import tables
from rcc_dask.stages.graphs import each, run_tasks
from rcc_dask.stages.job import Job
from rcc_dask.stages.marginal import save_fits
from rcc_dask.stages.summary_leads import SummaryLeadFinder

_FAR_APART = 0.2  # in allele frequency
_USUALLY_FAR_APART = 0.05


def people_in_panel(job: Job) -> int:
    return job.plan.record["traits"][job.plan.traits[0]]["people_in_panel"]


def marginal(job: Job) -> None:
    saved, status = _saved(job), job.selection().status
    sketch = _sketch_panel(job, saved) if people_in_panel(job) else None

    def convert(chunk: range) -> tuple[Marginal, bytes]:
        rows, own = saved[chunk.start : chunk.stop].to_pandas(), status[chunk.start : chunk.stop]
        start = chunk.start - job.chunks[0].start
        fit = Marginal(
            own,
            2 * np.broadcast_to(rows.get("effect_allele_frequency", np.nan), len(rows)),
            rows.beta.to_numpy(),
            rows.standard_error.to_numpy(),
            np.ones(len(rows), np.float16),
            np.empty((len(rows), 0)),
            np.empty((len(rows), 0), np.uint8) if sketch is None else sketch[start:][: len(rows)],
        )
        results = _plain_results(rows.iloc[fit.analysed])
        return fit, tables.marginal_piece(results, header=chunk.start == 0)

    save_fits(
        job, 0, run_tasks(each(convert, job.chunks), threads=job.threads, progress=job.progress)
    )


def _sketch_panel(job: Job, saved: pa.Table) -> np.ndarray:
    """Return the panel's calls of the shard's effect alleles; all missing where it has none."""
    own = saved[job.chunks[0].start : job.chunks[-1].stop]
    row, swapped = own["panel_row"].to_numpy(), own["swapped"].to_numpy()
    people = records.load(job.plan.layout.panel_people, dict)["people"]
    store, stored = job.store(), job.plan.parts
    sketch, chunk_of = packing.all_missing(len(row), len(people)), row // stored.chunk_size

    def fill(index: int) -> None:
        variants = range(stored.n_variants)[index * stored.chunk_size :][: stored.chunk_size]
        places = np.flatnonzero(chunk_of == index)
        calls = store.chunk(variants).sketch(people)[row[places] - variants.start]
        sketch[places] = np.where(swapped[places, None], packing.swap_alleles(calls), calls)

    run_tasks(each(fill, np.unique(chunk_of[row >= 0]).tolist()), threads=job.threads)
    return sketch


def replicates(job: Job) -> None:
    layout, chunks = job.plan.layout, job.chunks
    fit = records.load(layout.fit(job.index, 0), Marginal)
    finder = SummaryLeadFinder(
        METHODS[job.choice(0).method],
        records.load(layout.state(0), dict),
        people_in_panel(job),
        records.load(layout.blocks, Blocks).index,
        records.load(layout.neighbourhoods, Blocks).index,
        job.observed_leads(0),
        job.settings,
    )

    def lead_chunk(chunk: range) -> Leads:
        own = slice(chunk.start - chunks[0].start, chunk.stop - chunks[0].start)
        return finder.in_chunk(chunk, records.select(fit, own))

    combine = partial(merge, top=job.settings.ranking.top)
    tasks = each(lead_chunk, chunks)
    [leads] = run_tasks(tasks, threads=job.threads, progress=job.progress, combine=combine)
    records.save(layout.leads(job.index, 0), leads)


def panel_warnings(fit: Marginal, n_people: int) -> list[str]:
    """Compare the stated allele frequencies with the panel's."""
    if not n_people:
        return []
    gap = np.abs(PackedCalls(fit.sketch).moments(np.arange(n_people)).mean - fit.mean) / 2
    far, compared = int((gap > _FAR_APART).sum()), int((~np.isnan(gap)).sum())
    if far <= _USUALLY_FAR_APART * compared:
        return []
    return [
        f"{far:,} of {compared:,} allele frequencies differ from the panel's by more than "
        f"{_FAR_APART}. Check that the panel is of the study's ancestry, and the effect allele."
    ]


def lead_results(job: Job, rows: np.ndarray) -> pd.DataFrame:
    saved = _saved(job)
    # One row at a time, since Arrow's take would first copy each whole column into memory.
    leads = _plain_results(pa.concat_tables(saved[row : row + 1] for row in rows).to_pandas())
    ratio = job.plan.record["traits"][job.plan.traits[0]]["reading"]["columns"].get("odds_ratio")
    if ratio and "hazard" not in ratio.lower():
        leads["odds_ratio"] = np.exp(leads.beta)
    return leads


def _saved(job: Job) -> pa.Table:
    return pa.feather.read_table(job.plan.layout.summary, memory_map=True)


def _plain_results(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.rename(columns={"position": "base_pair_location"})
    return tables.with_estimates(rows, rows.beta.to_numpy(), rows.standard_error.to_numpy(), np.inf)

"""What the rules do differently for summary statistics."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa

from rcc_dask import records
from rcc_dask.models import packing
from rcc_dask.models.marginal import Marginal
from rcc_dask.report import tables
from rcc_dask.sealing import unsealed
from rcc_dask.stages.graphs import each, run_tasks
from rcc_dask.stages.job import Job


def converter(job: Job, traits: list[int]) -> Callable[[range], list[tuple[Marginal, bytes]]]:
    """Return what stands in for fitting a chunk."""
    saved, status = _saved(job), job.selection().status
    sketch = _sketch_panel(job, saved) if job.about(0)["people_in_panel"] else None

    def convert(chunk: range) -> list[tuple[Marginal, bytes]]:
        rows, own = saved[chunk.start : chunk.stop].to_pandas(), status[chunk.start : chunk.stop]
        fit = Marginal(
            own,
            2 * np.broadcast_to(rows.get("effect_allele_frequency", np.nan), len(rows)),
            rows.beta.to_numpy(),
            rows.standard_error.to_numpy(),
            np.ones(len(rows), np.float16),
            np.empty((len(rows), 0)),
            np.empty((len(rows), 0), np.uint8)
            if sketch is None
            else sketch[job.within_shard(chunk)],
            people=rows.n.to_numpy(np.float32, na_value=np.nan) if "n" in rows else None,
        )
        results = _plain_results(rows.iloc[fit.analysed])
        return [(fit, tables.marginal_piece(results, header=chunk.start == 0))]

    return convert


def _sketch_panel(job: Job, saved: pa.Table) -> np.ndarray:
    """Return the panel's calls of the shard's effect alleles; all missing where it has none."""
    own = saved[job.chunks[0].start : job.chunks[-1].stop]
    row, swapped = own["panel_row"].to_numpy(), own["swapped"].to_numpy()
    people = records.load(job.plan.layout.panel_people, dict)["people"]
    store, stored = job.store(), job.plan.parts._replace(chunk_size=job.plan.chunk_size)
    sketch, chunk_of = packing.all_missing(len(row), len(people)), row // stored.chunk_size

    def fill(index: int) -> None:
        variants = range(stored.n_variants)[index * stored.chunk_size :][: stored.chunk_size]
        places = np.flatnonzero(chunk_of == index)
        calls = store.chunk(variants).sketch(people)[row[places] - variants.start]
        sketch[places] = np.where(swapped[places, None], packing.swap_alleles(calls), calls)

    run_tasks(each(fill, np.unique(chunk_of[row >= 0]).tolist()), threads=job.threads)
    return sketch


def lead_results(job: Job, rows: np.ndarray, widening: float) -> pd.DataFrame:
    saved = _saved(job)
    # One row at a time, since Arrow's take would first copy each whole column into memory.
    leads = pa.concat_tables(saved[row : row + 1] for row in rows).to_pandas()
    leads = _plain_results(leads.assign(standard_error=widening * leads.standard_error))
    ratio = job.about(0)["reading"]["columns"].get("odds_ratio")
    if ratio and "hazard" not in ratio.lower():
        leads["odds_ratio"] = np.exp(leads.beta)
    return leads


def places(job: Job) -> pd.DataFrame | None:
    saved = _saved(job)
    has_places = "position" in saved.column_names
    return saved.select(["chromosome", "position"]).to_pandas() if has_places else None


def _saved(job: Job) -> pa.Table:
    return pa.ipc.open_file(unsealed(job.plan.layout.summary)).read_all()


def _plain_results(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.rename(columns={"position": "base_pair_location"})
    return tables.with_estimates(rows, rows.beta.to_numpy(), rows.standard_error.to_numpy(), np.inf)

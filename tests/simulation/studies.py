"""Simulated data as the studies that the analysis takes."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from rcc_dask.analysis.steps import settings_of
from rcc_dask.models.chunks import Chunk, DenseValues, PackedCalls
from rcc_dask.models.filters import Filters, Status
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.options import resolve
from rcc_dask.ranking.blocks import from_labels
from rcc_dask.studies.cohort import CohortStudy
from rcc_dask.studies.panel import ReferencePanel
from rcc_dask.studies.summary import SummaryStudy
from rcc_dask.studies.variants import VariantsInMemory

PANEL_PEOPLE = 500
# From a design and its buckets to the study of that trait.
Matrix = Callable[..., CohortStudy]

SETTINGS = settings_of(resolve({}, Path()))


def _variants(blocks: np.ndarray, table: pd.DataFrame | None) -> VariantsInMemory:
    table = pd.DataFrame(index=range(len(blocks))) if table is None else table
    return VariantsInMemory(table.assign(variant=np.arange(len(blocks))), from_labels(blocks))


def _reader(kind: type[Chunk], values: np.ndarray) -> Callable[[range], Chunk]:
    return lambda rows: kind(values[rows.start : rows.stop])


def of_calls(
    packed: np.ndarray, blocks: np.ndarray, min_maf: float = 0, places: pd.DataFrame | None = None
) -> Matrix:
    read = _reader(PackedCalls, packed)
    return partial(CohortStudy, _variants(blocks, places), read, filters=Filters(min_maf))


def of_features(values: np.ndarray, blocks: np.ndarray) -> Matrix:
    return partial(CohortStudy, _variants(blocks, None), _reader(DenseValues, values))


def as_panel(packed: np.ndarray, people: int = PANEL_PEOPLE) -> ReferencePanel:
    return ReferencePanel(_reader(PackedCalls, packed), [range(len(packed))], np.arange(people))


def of_results(
    table: pd.DataFrame, blocks: np.ndarray, panel: ReferencePanel | None = None
) -> SummaryStudy:
    """The panel has the table's variants in its order. A row with no `beta` is left out."""
    aligned = table.assign(panel_row=np.arange(len(table)), swapped=False)
    variants = _variants(blocks, aligned)
    variants.selection.status[table.beta.isna()] = Status.CONSTANT
    return SummaryStudy(variants, panel)


def results_of(fit: Marginal) -> pd.DataFrame:
    beta = np.where(fit.status == Status.ANALYSED, fit.beta, np.nan)
    columns = {"beta": beta, "standard_error": fit.standard_error}
    return pd.DataFrame(columns | {"effect_allele_frequency": fit.mean / 2})

"""The analysis behind `from_arrays` and `from_dataset`."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rcc_dask import records
from rcc_dask.analysis.designs import Cohort, design_trait
from rcc_dask.analysis.in_memory import Matrix, analyse
from rcc_dask.api.arguments import check_method, numbers, vector
from rcc_dask.api.result import RankedIntervals
from rcc_dask.errors import InputError, with_place
from rcc_dask.ld.strong_leads import cohort_ld
from rcc_dask.methods.interface import Settings
from rcc_dask.models.chunks import DenseValues
from rcc_dask.models.filters import Filters, count_variants
from rcc_dask.models.rarity import rarity_warnings
from rcc_dask.models.table import model_named
from rcc_dask.models.terms import Values
from rcc_dask.models.trait_kinds import Advice, classify_trait
from rcc_dask.notes import Notes
from rcc_dask.options import checked
from rcc_dask.ranking.blocks import Blocks
from rcc_dask.report.tables import lead_results
from rcc_dask.resampling.units import require_buckets

_VALUES_PER_CHUNK = 2**23
_ADVICE = Advice(missing="make {} NaN", model='pass model="{}"')


def chunk_size(n_samples: int) -> int:
    return min(max(_VALUES_PER_CHUNK // max(n_samples, 1), 64), 2048)


def dense_chunk(values: np.ndarray, first: int) -> DenseValues:
    """`values` is features by samples, starting at feature `first`."""
    if len(infinite := np.argwhere(np.isinf(values))):
        feature, sample = infinite[0]
        raise InputError(
            f"Feature {first + feature} is infinite in sample {sample}. Correct it, or make it NaN."
        )
    return DenseValues(values)


def analyse_matrix(
    matrix: Matrix,
    variants: pd.DataFrame,
    blocks: Blocks,
    id_rank: np.ndarray,
    trait: ArrayLike | None,
    covariates: Mapping[str, ArrayLike],
    *,
    families: ArrayLike | None,
    model: str,
    method: str,
    truth: ArrayLike | None,
    buckets: int | None,
    settings: Settings,
    level: float,
    notes: Notes,
) -> RankedIntervals:
    """`id_rank` gives each sample's position when sorted by id."""
    model, buckets = checked("model", model, "model"), checked("buckets", buckets, "buckets")
    truth = check_method(method, truth, len(variants))
    require_buckets(buckets)
    if (trait is not None) != model_named(model).takes_trait or (trait is None and covariates):
        raise InputError("Give a trait, or else model='mean' with no trait and no covariates.")
    n = len(id_rank)
    measured = Values(np.ones(n), None) if trait is None else _values(trait, "trait", n)
    columns = {
        name: _values(values, f"covariate {name!r}", n) for name, values in covariates.items()
    }
    try:
        kind = classify_trait(measured, model, "effect_allele" in variants, _ADVICE)
    except InputError as error:
        raise with_place(error, "trait") from None
    if kind.warning:
        notes.warn(f"trait: {kind.warning}")
    is_eligible = np.ones(n, bool) if "effect_allele" in variants else None
    relatives = None if families is None else _family_numbers(families, n)
    cohort = Cohort(
        columns, id_rank, buckets, is_eligible, relatives, filters=Filters(matrix.min_maf)
    )
    design, about = design_trait("trait", kind, cohort, notes, where="trait")

    analysis = analyse(matrix, design, [method], settings, buckets=about["buckets"], truth=truth)
    [corrector] = analysis.correctors
    rows = corrector.prepared.leads
    lead_fit = records.select(analysis.fit, rows)
    leads = lead_results(variants.iloc[rows], lead_fit, corrector.full_fits, design)
    if "effect_allele" in leads:
        for text in rarity_warnings(design, lead_fit.mean):
            notes.warn(text)
    ld = cohort_ld(rows, analysis.fit, analysis.strong, design) if "chromosome" in leads else []
    leads["block"] = blocks.names_of(rows, leads.variant.to_numpy())
    if kind.contrast:
        leads["contrast"] = kind.contrast
    left_out = {f"samples_{why}": count for why, count in about["people"]["left_out"].items()}
    unused = count_variants(analysis.fit.status, "the trait")["left_out"]
    left_out |= {f"features_{why}": count for why, count in unused.items()}
    return RankedIntervals(leads, corrector, level=level, left_out=left_out, notes=notes, ld=ld)


def _family_numbers(labels: ArrayLike, count: int) -> np.ndarray:
    """A sample without a label has no relatives, as in a table of families."""
    codes = pd.factorize(vector(np.asarray(labels), "families", count))[0]
    return np.where(codes < 0, -1 - np.arange(count), codes)


def _values(given: ArrayLike, name: str, count: int) -> Values:
    """Numbers stay numbers; text and pandas categoricals become categories."""
    vector(np.asarray(given), name, count)
    column = pd.Series(given).infer_objects()
    if pd.api.types.is_numeric_dtype(column):
        values = numbers(column, name)
        if np.isinf(values).any():
            raise InputError(f"{name} is infinite at position {np.isinf(values).argmax()}.")
        return Values(values, None)
    if column.dtype == object and "mixed" in pd.api.types.infer_dtype(column):
        raise InputError(f"{name} mixes numbers and text. Make it one or the other.")
    codes, levels = pd.factorize(column, sort=True)
    return Values(np.where(codes < 0, np.nan, codes), [str(level) for level in levels])

"""The analysis behind `from_arrays` and `from_dataset`."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rcc_dask.analysis.requested_variants import Request
from rcc_dask.analysis.steps import analyse, settings_of
from rcc_dask.api.arguments import check_method, numbers, vector, warn_of_selection
from rcc_dask.api.result import RankedIntervals
from rcc_dask.errors import InputError, with_place
from rcc_dask.models.chunks import Chunk, DenseValues
from rcc_dask.models.filters import Filters, fewest_copies
from rcc_dask.models.table import model_named
from rcc_dask.models.terms import Values
from rcc_dask.models.trait_kinds import Advice, classify_trait
from rcc_dask.notes import Notes
from rcc_dask.options import Options
from rcc_dask.resampling.units import require_buckets
from rcc_dask.studies.cohort import CohortStudy
from rcc_dask.studies.designs import Cohort, design_trait
from rcc_dask.studies.variants import Variants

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
    variants: Variants,
    read: Callable[[range], Chunk],
    size: int,
    id_rank: np.ndarray,
    trait: ArrayLike | None,
    covariates: Mapping[str, ArrayLike],
    *,
    families: ArrayLike | None,
    method: str,
    truth: ArrayLike | None,
    options: Options,
    notes: Notes,
    fewest_stored: float = 0,
    request: Request | None = None,
) -> RankedIntervals:
    """`size` is a chunk's, and `id_rank` gives each sample's position when sorted by id.

    A filtered store holds only the variants with `fewest_stored` copies of the minor allele.
    """
    model, is_genotypes = options.model, "effect_allele" in variants.columns
    truth = check_method(method, truth, len(variants.blocks.index))
    require_buckets(options.buckets)
    if (trait is not None) != model_named(model).takes_trait or (trait is None and covariates):
        raise InputError("Give a trait, or else model='mean' with no trait and no covariates.")
    n = len(id_rank)
    measured = Values(np.ones(n), None) if trait is None else _values(trait, "trait", n)
    columns = {
        name: _values(values, f"covariate {name!r}", n) for name, values in covariates.items()
    }
    try:
        kind = classify_trait(measured, model, is_genotypes, _ADVICE)
    except InputError as error:
        raise with_place(error, "trait") from None
    if kind.warning:
        notes.warn(f"trait: {kind.warning}")
    is_eligible = np.ones(n, bool) if is_genotypes else None
    relatives = None if families is None else _family_numbers(families, n)
    filters = Filters(options.min_maf) if is_genotypes else Filters()
    cohort = Cohort(columns, id_rank, options.buckets, is_eligible, relatives, filters=filters)
    design, about = design_trait("trait", kind, cohort, notes, where="trait")
    if fewest_copies(filters.min_maf, 0, len(design.people)) < fewest_stored:
        raise InputError(
            f"The store was built with --filter-store, and lacks the variants with under "
            f"{fewest_stored:,g} copies of the minor allele. Raise min_maf to "
            f"{1.001 * fewest_stored / (2 * len(design.people)):.4g}, or build it anew."
        )
    study = CohortStudy(
        variants, read, design, about["buckets"], filters, kind.contrast, truth=truth
    )
    on_selection = partial(warn_of_selection, method, notes)
    resampled = analyse(
        study, [method], settings_of(options), size, on_selection=on_selection, variants=request
    )
    left_out = {f"samples_{why}": count for why, count in about["people"]["left_out"].items()}
    return RankedIntervals(resampled, options, left_out, notes)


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

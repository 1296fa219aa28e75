"""Intervals from an xarray Dataset in sgkit's layout."""

import os
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from rcc_dask.analysis.requested_variants import Request, request_for
from rcc_dask.api import arguments
from rcc_dask.api.matrix import analyse_matrix, chunk_size, dense_chunk
from rcc_dask.api.result import RankedIntervals
from rcc_dask.errors import InputError, did_you_mean, examples
from rcc_dask.inputs.block_files import in_regions, read_blocks
from rcc_dask.inputs.chromosomes import canonical_names
from rcc_dask.inputs.features import missing_values_warning
from rcc_dask.inputs.matrices import as_names
from rcc_dask.inputs.pieces import Pieces
from rcc_dask.inputs.variant_lists import ListFile, match_names
from rcc_dask.ld.regions import ld_regions
from rcc_dask.models import packing
from rcc_dask.models.carriers import of_dense_codes
from rcc_dask.models.chunks import Chunk, PackedCalls
from rcc_dask.models.design import subsampled_among
from rcc_dask.models.table import MODELS
from rcc_dask.notes import Notes
from rcc_dask.options import means_by_ld, resolve
from rcc_dask.records import batched
from rcc_dask.store.format import (
    CALLS,
    DOSAGES,
    FEATURES,
    FEWEST_COPIES,
    PEOPLE_ATTRIBUTE,
    RECORDS,
    SAMPLE_INDEX,
)
from rcc_dask.store.variant_records import Records
from rcc_dask.studies.variants import VariantsInMemory

# Dosages come first: hard calls made from them have lost the uncertain genotypes.
_GENOTYPES = ["call_dosage", "call_genotype", RECORDS, CALLS, DOSAGES]
_LARGEST_CHUNK = 2**27  # values


def from_dataset(
    dataset: xr.Dataset,
    trait: str | None = None,
    *,
    features: str | None = None,
    covariates: Sequence[str] = (),
    families: str | None = None,
    blocks: str | None = None,
    min_maf: float = 0.01,
    model: str = "auto",
    method: str = "auto",
    truth: ArrayLike | None = None,
    level: float = 0.9,
    replicates: int = 1000,
    seed: int = 1,
    scale: str = "studentized",
    rank_by: str = "abs",
    top: int = 5000,
    threshold: float | str = 5e-8,
    buckets: int | None = None,
    variants: str | os.PathLike[str] | Iterable[str] | None = None,
) -> RankedIntervals:
    """Fit each variant of an xarray Dataset in turn, rank them, and correct every rank.

    The matrix is read a chunk of variants at a time, so it may be larger than memory.

    Parameters
    ----------
    dataset : xarray.Dataset
        An sgkit dataset, an rcc-dask store opened by xarray, or any Dataset with the dimensions
        ``variants`` and ``samples``.
    trait : str, optional
        The name of a variable along ``samples``. Only ``model="mean"`` takes none.
    features : str, optional
        The matrix's name. By default ``call_dosage``, else ``call_genotype``, else that of an
        rcc-dask store. For genotypes the effect allele is the first alternate one.
    covariates : sequence of str
        Names of variables along ``samples``. A covariate may have a second dimension, as principal
        components do.
    families : str, optional
        The name of a variable along ``samples`` whose value relatives share.
    blocks : str, optional
        The name of a variable along ``variants``, or any value of the command's ``--blocks``. By
        default 1 Mb windows for genotypes with positions, and else none.
    min_maf : float
        For genotypes, the lowest minor allele frequency.
    model : str
        As for `from_arrays`, but with genotypes a trait of two values gets ``"logistic"``, and
        ``"difference"`` and ``"mean"`` are refused.
    method : str
        ``"auto"``, or any name that ``rcc-dask methods`` lists.
    truth : array_like, optional
        For the oracle, each variant's true effect.
    level, replicates, seed, scale, rank_by, top, threshold, buckets
        As for `from_arrays`.
    variants : str, path or iterable of str, optional
        More variants to correct, for the result's ``variants``: a list of names or ``chr:pos``, a
        file that holds one, ``"clumped"`` or ``"all"``.

    Returns
    -------
    RankedIntervals
        The corrected estimates and intervals, one row of its ``table`` for each rank.

    References
    ----------
    Morrison and Simon (2017). Rank conditional coverage and confidence intervals in high
    dimensional problems. arXiv:1702.06986. Published as doi:10.1080/10618600.2017.1411270

    Examples
    --------
    >>> import numpy as np, xarray as xr
    >>> rng = np.random.default_rng(0)
    >>> calls = rng.integers(2, size=(100, 300, 2))
    >>> ds = xr.Dataset(
    ...     {
    ...         "call_genotype": (("variants", "samples", "ploidy"), calls),
    ...         "variant_contig": ("variants", np.zeros(100, int)),
    ...         "variant_position": ("variants", np.arange(1, 101) * 200_000),
    ...         "contig_id": ("contigs", ["chr7"]),
    ...         "height": ("samples", calls[12].sum(axis=1) + rng.normal(size=300)),
    ...     }
    ... )
    >>> table = from_dataset(ds, "height").table
    >>> len(table), table.block[0]
    (20, '7:2000000-3000000')
    """
    options = arguments.make_options(
        level=level,
        replicates=replicates,
        seed=seed,
        scale=scale,
        rank_by=rank_by,
        top=top,
        threshold=threshold,
        model=model,
        buckets=buckets,
        min_maf=min_maf,
    )
    name = features or next((n for n in [*_GENOTYPES, FEATURES] if n in dataset), FEATURES)
    across = {"call_genotype": ["samples", "ploidy"], CALLS: ["packed_samples"], RECORDS: []}
    array = _variable(dataset, name, "variants", *across.get(name, ["samples"]))
    notes, is_genotypes = Notes(), name in _GENOTYPES
    if is_genotypes and model in MODELS and "genotypes" not in MODELS[model].suits:
        raise InputError(f"model={model!r} is for features, not for genotypes.")
    table = _describe_variants(dataset, is_genotypes, notes)
    if not is_genotypes and (gaps := array.isnull().sum("samples").values).any():
        notes.warn(missing_values_warning(gaps))

    n_samples = dataset.sizes["samples"]
    size = chunk_size(n_samples)
    if array.chunks:  # reading part of a stored chunk costs as much as reading all of it
        size = max(size, min(array.chunks[0][0], _LARGEST_CHUNK // n_samples))
    read = partial(_read, array, _stored_people(dataset, array))
    ids = as_names(dataset.sample_id.values) if "sample_id" in dataset else np.arange(n_samples)
    id_order = np.argsort(ids, kind="stable")
    spec = str(blocks or ("1Mb" if "position" in table else "none"))
    if means_by_ld(spec) and Path(spec).is_file():  # as for the command, such a file comes first
        spec = f"./{spec}"
    if blocks in dataset.variables:
        labels = _variable(dataset, str(blocks), "variants").values
        chosen = arguments.labelled_blocks(labels, table.variant.to_numpy())
    elif means_by_ld(spec) and "position" in table:
        chunks = batched(range(len(table)), size)
        chosen = in_regions(ld_regions(read, chunks, table, subsampled_among(id_order)), table)
    else:
        chosen = read_blocks(spec, table, notes)
    return analyse_matrix(
        VariantsInMemory(table, chosen),
        read,
        size,
        np.argsort(id_order),
        None if trait is None else _variable(dataset, trait, "samples").values,
        _covariates(dataset, [covariates] if isinstance(covariates, str) else covariates),
        families=None if families is None else _variable(dataset, families, "samples").values,
        method=method,
        truth=truth,
        options=options,
        notes=notes,
        fewest_stored=array.attrs.get(FEWEST_COPIES, 0),
        request=None if variants is None else _request(variants, Pieces.of(table), ids, notes),
    )


def _request(
    given: str | os.PathLike[str] | Iterable[str], variants: Pieces, ids: np.ndarray, notes: Notes
) -> Request | None:
    if not isinstance(given, str | os.PathLike):
        return match_names(given, variants, notes)
    options, listed = resolve({"variants": os.fspath(given)}, Path.cwd()), None
    if path := options.tables.get("variants"):
        listed = ListFile.read(path, notes).match(variants, ids, notes)
    return request_for(options, listed)


def _variable(dataset: xr.Dataset, name: str, *dimensions: Hashable) -> xr.DataArray:
    if name not in dataset.variables:
        hint = did_you_mean(name, map(str, dataset.variables))
        raise InputError(f"The dataset has no variable {name!r}.{hint}")
    if set(dataset[name].dims) != set(dimensions):
        raise InputError(
            f"{name!r} has the dimensions {examples(dataset[name].dims)}, but needs "
            f"{examples(dimensions)}. Rename them with Dataset.rename."
        )
    return dataset[name].transpose(*dimensions)


def _covariates(dataset: xr.Dataset, names: Sequence[str]) -> dict[str, np.ndarray]:
    columns: dict[str, np.ndarray] = {}
    for name in names:
        others = [d for d in getattr(dataset.get(name), "dims", ()) if d != "samples"][:1]
        values = _variable(dataset, name, *others, "samples").values
        columns |= {f"{name}[{i}]": v for i, v in enumerate(values)} if others else {name: values}
    return columns


def _describe_variants(dataset: xr.Dataset, is_genotypes: bool, notes: Notes) -> pd.DataFrame:
    key = "variant_id" if "variant_id" in dataset else "variants"
    names = dataset[key].values
    table = pd.DataFrame({"variant": names if names.dtype.kind in "iu" else as_names(names)})
    if not is_genotypes:
        return table
    if {"variant_contig", "variant_position"} <= set(dataset.variables):
        contig = dataset.variant_contig.values
        contigs = (
            as_names(dataset.contig_id.values)[contig]
            if "contig_id" in dataset
            else as_names(contig)
        )
        table["chromosome"] = pd.Series(contigs).map(canonical_names(set(contigs)))
        table["position"] = dataset.variant_position.values.astype(np.int64)
    table["effect_allele"] = table["other_allele"] = None
    if "variant_allele" in dataset:
        alleles = dataset.variant_allele.transpose("variants", ...).values
        table["other_allele"], table["effect_allele"] = map(as_names, alleles.T[:2])
        if alleles.shape[1] > 2 and (more := ~np.isin(as_names(alleles[:, 2]), ["", "."])).any():
            notes.warn(
                f"{more.sum():,} variants have several alternate alleles. The first is compared "
                "with all the other alleles together."
            )
    return table


def _stored_people(dataset: xr.Dataset, array: xr.DataArray) -> np.ndarray | None:
    """Picking samples with xarray leaves a store's genotypes whole, so they are picked here."""
    if array.name == CALLS and array.shape[1] != packing.row_bytes(dataset.sizes["samples"]):
        raise InputError(
            f"{CALLS!r} has other samples than the dataset. Keep all of them, and give a trait "
            "that is NaN for those to leave out."
        )
    if array.name != RECORDS:
        return None
    if PEOPLE_ATTRIBUTE not in array.attrs:
        raise InputError(f"{RECORDS!r} has lost its attributes. Open the store again.")
    people = _variable(dataset, SAMPLE_INDEX, "samples").values
    return None if np.array_equal(people, range(array.attrs[PEOPLE_ATTRIBUTE])) else people


def _read(array: xr.DataArray, people: np.ndarray | None, rows: range) -> Chunk:
    # This runs inside a Dask task, which must not start threads of its own.
    values = array[rows.start : rows.stop].compute(scheduler="synchronous").values
    if array.name == RECORDS:
        return replace(Records.of(list(values), array.attrs[PEOPLE_ATTRIBUTE]), people=people)
    if array.name == CALLS:
        return PackedCalls(np.ascontiguousarray(values, np.uint8))
    if array.name == DOSAGES:
        return of_dense_codes(values)
    if array.name == "call_genotype":
        return PackedCalls(packing.pack(_copies_of_first_alternate(values)))
    values = arguments.floats(values, str(array.name))
    if array.name == "call_dosage":
        values = np.where(values < 0, np.nan, values)  # sgkit's code for missing
    return dense_chunk(values, rows.start)


def _copies_of_first_alternate(calls: np.ndarray) -> np.ndarray:
    """A haploid call, padded with -2, counts twice, as in a .bed. A half call is missing."""
    if calls.shape[2] > 2:
        raise InputError("call_genotype has a ploidy above 2. Pass allele counts as features.")
    first, second = calls[:, :, 0], calls[:, :, -1]
    second = np.where(second == -2, first, second)
    copies = (first == 1).astype(np.int8) + (second == 1)
    return np.where((first >= 0) & (second >= 0), copies, np.int8(-1))

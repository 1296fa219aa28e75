"""One coding for every format: copies of each alternate allele, with haploid calls doubled."""

import re
from collections.abc import Iterable

import numpy as np

from rcc_dask.errors import InputError
from rcc_dask.inputs.genotypes.coding_kernels import count_copies, pack_calls
from rcc_dask.inputs.genotypes.dosage_fields import from_field
from rcc_dask.inputs.genotypes.genotype_file import Variants
from rcc_dask.models.carriers import Carriers, of_dosages

_SLACK = 0.010001  # printed and quantised dosages may stray this far beyond 0 and 2
_MAY_BE_HAPLOID = re.compile(r"(?i)(chr)?(X|Y|MT?|Z|W|23|24)")


def may_be_haploid(chromosome: str) -> bool:
    return bool(_MAY_BE_HAPLOID.fullmatch(chromosome))


def from_dosages(values: np.ndarray, where: str, missing: float = np.nan) -> Carriers:
    """Code variants by people. `where` names the file and the site."""
    carriers, farthest = of_dosages(values, missing)
    if abs(farthest - 1) > 1 + _SLACK:
        raise InputError(
            f"{where}: found the dosage {farthest:g}, counting a "
            "haploid one twice. Dosages run from 0 to 2, or to 1 if haploid. Correct the file."
        )
    return carriers


def packed(copies: np.ndarray) -> np.ndarray:
    """Pack variants by people of 0, 1, 2, or -1 or -9 for missing."""
    if padding := -copies.shape[1] % 4:
        copies = np.pad(copies, [(0, 0), (0, padding)], constant_values=-1)
    rows = np.empty((len(copies), copies.shape[1] // 4), np.uint8)
    pack_calls(copies.ravel(), rows.ravel())
    return rows


def from_calls(calls: np.ndarray, alternates: int, where: str) -> np.ndarray:
    """Return alternates by people of 0, 1, 2 or -1, from people by allele indices."""
    if (calls[:, 2:] >= 0).any():
        raise too_many_copies(where)
    copies = np.empty((alternates, len(calls)), np.int8)
    first, second = (calls[:, place].copy() for place in (0, min(calls.shape[1], 2) - 1))
    for allele, row in enumerate(copies, 1):
        largest = count_copies(first, second, allele, row)
    if largest > alternates:
        raise InputError(
            f"{where}: a call names allele {largest}, but the site has {alternates} besides "
            "the reference. Correct the file."
        )
    return copies


def from_fields(
    calls: np.ndarray | None,
    fields: Iterable[tuple[str, np.ndarray]],
    *,
    alternates: int,
    chromosome: str,
    where: str,
) -> Variants:
    """Code one site from a VCF's GT and its fields of dosages, which are read as they are needed.

    A person with no value in one field gets that of the next, and finally the dosage of their GT.
    """
    values = None
    for key, field in fields:
        dosages = from_field(key, field, alternates, where)
        if key == "DS" and calls is not None:
            haploid = calls[:, 1] == -2 if calls.shape[1] > 1 else np.ones(len(calls), bool)
            if haploid.any():
                # On an autosome, a lone "." says nothing of the ploidy.
                dosages[:, haploid & ((calls[:, 0] >= 0) | may_be_haploid(chromosome))] *= 2
        values = dosages if values is None else np.where(np.isnan(values), dosages, values)
        if not np.isnan(values).any():
            return from_dosages(values, where)
    if calls is not None:
        copies = from_calls(calls, alternates, where)
        if values is None:
            return packed(copies)
        np.copyto(values, copies, where=np.isnan(values) & (copies >= 0))
    assert values is not None
    return from_dosages(values, where)


def no_genotypes(where: object) -> InputError:
    return InputError(
        f"{where} has neither calls (GT) nor dosages (DS, HDS or GP). Add one of them; genotype "
        "likelihoods (PL, GL) must first be called or imputed."
    )


def too_many_copies(where: str) -> InputError:
    return InputError(
        f"{where} has a ploidy above 2. Give such allele counts as a matrix, with --features."
    )


def dosages_without_ploidy(path: object) -> str:
    return (
        f"{path} has DS without GT on a sex chromosome, so nothing says who is haploid. Its "
        "dosages are used as they are; check that males run from 0 to 2."
    )

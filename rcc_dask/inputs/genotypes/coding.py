"""One coding for every format: copies of each alternate allele, with haploid calls doubled."""

import re
from collections.abc import Iterable
from functools import cache

import numpy as np

from rcc_dask.compiled import kernel
from rcc_dask.errors import InputError
from rcc_dask.inputs.genotypes.genotype_file import Variants
from rcc_dask.models.carriers import Carriers, of_dosages

_SLACK = 0.010001  # printed and quantised dosages may stray this far beyond 0 and 2
_MAY_BE_HAPLOID = re.compile(r"(?i)(chr)?(X|Y|MT?|Z|W|23|24)")
FIELDS = ["DS", "HDS", "GP"]  # a VCF's dosages, the preferred one first
_ROUNDING = 0.01
_IF_POLYPLOID = " With a ploidy above 2, give the allele counts as a matrix, with --features."


def may_be_haploid(chromosome: str) -> bool:
    return bool(_MAY_BE_HAPLOID.fullmatch(chromosome))


def from_dosages(values: np.ndarray, where: str, missing: float = np.nan) -> Carriers:
    """Code variants by people. `where` names the file and the site."""
    carriers, farthest = of_dosages(values, missing)
    if abs(farthest - 1) > 1 + _SLACK:
        raise InputError(
            f"{where}: found the dosage {farthest:g}, counting a "
            "haploid one twice. Dosages run from 0 to 2, or to 1 if haploid. Correct the file."
            + _IF_POLYPLOID
            * bool(farthest > 2)
        )
    return carriers


def packed(copies: np.ndarray) -> np.ndarray:
    """Pack variants by people of 0, 1, 2, or -1 or -9 for missing."""
    if padding := -copies.shape[1] % 4:
        copies = np.pad(copies, [(0, 0), (0, padding)], constant_values=-1)
    rows = np.empty((len(copies), copies.shape[1] // 4), np.uint8)
    _pack_calls(copies.ravel(), rows.ravel())
    return rows


def _from_calls(calls: np.ndarray, alternates: int, where: str) -> np.ndarray:
    """Return alternates by people of 0, 1, 2 or -1, from people by allele indices."""
    copies = np.empty((alternates, len(calls)), np.int8)
    first, second = (calls[:, place].copy() for place in (0, min(calls.shape[1], 2) - 1))
    for allele, row in enumerate(copies, 1):
        largest = _count_copies(first, second, allele, row)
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
    if calls is not None and (calls[:, 2:] >= 0).any():
        raise too_many_copies(where)
    values = None
    for key, field in fields:
        dosages = _DOSAGES_OF[key](field, alternates, where).astype(np.float32, order="C")
        if key == "DS" and calls is not None:
            haploid = calls[:, 1] == -2 if calls.shape[1] > 1 else np.ones(len(calls), bool)
            if haploid.any():
                # On an autosome, a lone "." says nothing of the ploidy.
                dosages[:, haploid & ((calls[:, 0] >= 0) | may_be_haploid(chromosome))] *= 2
        values = dosages if values is None else np.where(np.isnan(values), dosages, values)
        if not np.isnan(values).any():
            return from_dosages(values, where)
    if calls is not None:
        copies = _from_calls(calls, alternates, where)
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


def _as_given(values: np.ndarray, alternates: int, where: str) -> np.ndarray:
    if values.shape[1] < alternates or not np.isnan(values[:, alternates:]).all():
        raise InputError(
            f"{where}: DS must have one value for each of the {alternates} alternate alleles. "
            "Correct the file, or split its sites with bcftools norm -m-."
        )
    return values.T[:alternates]


def _of_haplotypes(values: np.ndarray, alternates: int, where: str) -> np.ndarray:
    if np.isnan(values).all():  # VCF Zarr has every field at every site
        return np.full((alternates, len(values)), np.nan)
    if alternates > 1 or not np.isnan(values[:, 2:]).all():
        raise InputError(
            f"{where}: HDS is read only for sites with one alternate allele, and up to two "
            "haplotypes. Add DS, or remove the site."
        )
    first, second = values[:, 0], values[:, min(values.shape[1], 2) - 1]
    return (first + np.where(np.isnan(second), first, second))[None]


def _expected(probs: np.ndarray, alternates: int, where: str) -> np.ndarray:
    """A haploid person has a value for each allele, and a diploid one for each genotype."""
    copies, counts = genotype_copies(alternates + 1), (~np.isnan(probs)).sum(axis=1)
    is_haploid, is_diploid = counts == alternates + 1, counts == len(copies)
    is_haploid &= ~np.isnan(probs[:, : alternates + 1]).any(axis=1)  # not a diploid with a gap
    if ((counts > 0) & ~is_haploid & ~is_diploid).any() or (probs < 0).any():
        raise InputError(
            f"{where}: GP must have {len(copies)} values that are not negative, one for each "
            "genotype. Correct the file." + _IF_POLYPLOID * bool(counts.max() > len(copies))
        )
    if (probs > 1 + _ROUNDING).any():  # VCF 4.2 and earlier define it on the phred scale
        probs = 10 ** (-probs / 10)
    probs = np.nan_to_num(probs[:, : len(copies)])
    probs = np.pad(probs, [(0, 0), (0, len(copies) - probs.shape[1])])
    sums = np.where(is_haploid[:, None], 2 * probs[:, : alternates + 1], probs @ copies)
    with np.errstate(invalid="ignore"):  # nothing but zeros means missing
        return (sums[:, 1:] / probs.sum(axis=1, keepdims=True)).T.clip(max=2)


# Each returns alternates by people, from people by values. Haploid DS is not yet doubled.
_DOSAGES_OF = {"DS": _as_given, "HDS": _of_haplotypes, "GP": _expected}


@cache
def genotype_copies(n_alleles: int) -> np.ndarray:
    """Return genotypes by alleles, in the order of VCF and BGEN: AA, AB, BB, AC, BC, CC."""
    one = np.eye(n_alleles, dtype=np.float32)
    return np.array([one[a] + one[b] for b in range(n_alleles) for a in range(b + 1)])


@kernel
def _count_copies(first: np.ndarray, second: np.ndarray, allele: int, out: np.ndarray) -> int:
    """Count an allele, given each person's two allele indices, and return the largest index.

    A haploid call, padded with -2, counts twice. A call with a missing half gets -1.
    """
    largest, wanted = np.int16(0), np.int16(allele)
    for i in range(len(out)):
        a, b = np.int16(first[i]), np.int16(second[i])
        b = a if b == -2 else b
        largest = max(largest, a, b)
        copies = np.int8(np.int8(a == wanted) + np.int8(b == wanted))
        out[i] = copies | -np.int8((a | b) < 0)
    return int(largest)


@kernel
def _pack_calls(copies: np.ndarray, out: np.ndarray) -> None:
    """As `packing.pack`, for a row whose length is a multiple of four."""
    words = copies.view(np.uint32)
    for i in range(len(words)):
        # In each byte, the low two bits are 0, 1, 2 or, for -1 and -9 alike, 3.
        low = np.uint32(words[i] & 0x01010101)
        high = np.uint32(words[i] >> 1 & 0x01010101)
        codes = np.uint32((high ^ 0x01010101) << 1 | (low ^ high ^ 0x01010101))
        out[i] = np.uint32(codes * 0x01041040) >> 24

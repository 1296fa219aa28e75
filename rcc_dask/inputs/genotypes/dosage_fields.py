"""Dosages from a VCF's fields DS, HDS and GP, for VCF and VCF Zarr alike."""

from collections.abc import Callable
from functools import cache

import numpy as np

from rcc_dask.errors import InputError

FIELDS = ["DS", "HDS", "GP"]  # the preferred one first
_ROUNDING = 0.01


def from_field(key: str, values: np.ndarray, alternates: int, where: str) -> np.ndarray:
    """Return alternates by people, from people by values. Haploid DS is not yet doubled."""
    convert: dict[str, Callable[[np.ndarray, int, str], np.ndarray]]
    convert = {"DS": _as_given, "HDS": _of_haplotypes, "GP": _expected}
    return convert[key](values, alternates, where).astype(np.float32, order="C")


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
    if ((counts > 0) & ~is_haploid & ~is_diploid).any() or (probs < 0).any():
        raise InputError(
            f"{where}: GP must have {len(copies)} values that are not negative, one for each "
            "genotype. Correct the file."
        )
    if (probs > 1 + _ROUNDING).any():  # VCF 4.2 and earlier define it on the phred scale
        probs = 10 ** (-probs / 10)
    probs = np.nan_to_num(probs[:, : len(copies)])
    probs = np.pad(probs, [(0, 0), (0, len(copies) - probs.shape[1])])
    sums = np.where(is_haploid[:, None], 2 * probs[:, : alternates + 1], probs @ copies)
    with np.errstate(invalid="ignore"):  # nothing but zeros means missing
        return (sums[:, 1:] / probs.sum(axis=1, keepdims=True)).T.clip(max=2)


@cache
def genotype_copies(n_alleles: int) -> np.ndarray:
    """Return genotypes by alleles, in the order of VCF and BGEN: AA, AB, BB, AC, BC, CC."""
    one = np.eye(n_alleles, dtype=np.float32)
    return np.array([one[a] + one[b] for b in range(n_alleles) for a in range(b + 1)])

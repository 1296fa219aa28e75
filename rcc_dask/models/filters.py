"""Which variants are analysed, and why the others are not."""

from dataclasses import dataclass
from enum import IntEnum, auto
from typing import Any

import numpy as np

from rcc_dask.errors import InputError
from rcc_dask.models.chunks import Moments

_ROUNDING = 1e-12  # keeps a variant that is exactly at a limit, whichever allele is counted


class Status(IntEnum):
    """Whether a variant is analysed, or else the first reason why not."""

    ANALYSED = 0
    UNPLACED = auto()
    NOT_EXTRACTED = auto()
    EXCLUDED = auto()
    WITHOUT_LOCO_PREDICTION = auto()
    NOT_IN_FILTERED_STORE = auto()
    ALL_MISSING = auto()
    CONSTANT = auto()
    ABOVE_MAX_MISSING = auto()
    BELOW_MIN_MAF = auto()
    BELOW_MIN_MAC = auto()
    BELOW_MIN_INFO = auto()
    COLLINEAR_WITH_COVARIATES = auto()
    FITS_TRAIT_EXACTLY = auto()


@dataclass(frozen=True)
class Selection:
    """What is settled about each variant before any genotype is read."""

    status: np.ndarray
    chromosome: np.ndarray | None = None  # its row of the LOCO predictions


def first_reason(reasons: dict[Status, np.ndarray], status: np.ndarray) -> np.ndarray:
    """Give each variant that is still analysed the first reason that applies to it."""
    reason = np.select(list(reasons.values()), list(reasons), Status.ANALYSED)
    return np.where(status == Status.ANALYSED, reason, status).astype(np.uint8)


@dataclass(frozen=True)
class Filters:
    """Limits on genotypes, among the people analysed. The defaults let everything pass."""

    min_maf: float = 0
    min_mac: float = 0
    max_missing: float = 1
    min_info: float = 0

    def apply(self, status: np.ndarray, moments: Moments, n_people: int) -> np.ndarray:
        mean, sum_of_squares, called = moments
        maf = np.minimum(mean, 2 - mean) / 2
        with np.errstate(divide="ignore", invalid="ignore"):
            info = sum_of_squares / (called * 2 * maf * (1 - maf))

        def below(values: np.ndarray, limit: float) -> np.ndarray:
            return (values < limit - _ROUNDING * n_people) & (limit > 0)

        reasons = {
            Status.ALL_MISSING: called == 0,
            Status.CONSTANT: sum_of_squares == 0,
            Status.ABOVE_MAX_MISSING: 1 - called / n_people > self.max_missing + _ROUNDING,
            Status.BELOW_MIN_MAF: below(maf * n_people, self.min_maf * n_people),
            Status.BELOW_MIN_MAC: below(2 * maf * called, self.min_mac),
            Status.BELOW_MIN_INFO: below(info, self.min_info),
        }
        return first_reason(reasons, status)


def fewest_copies(min_maf: float, min_mac: float, n_people: int) -> float:
    """Return the least `most_minor_copies` of a variant that passes in so many people or more."""
    return max(min_mac, 2 * min_maf * n_people)


def most_minor_copies(moments: Moments, n_people: int) -> np.ndarray:
    """Count the minor allele in a whole cohort, with one copy more for each missing call.

    Those calls lower the count at which a frequency is reached. The last term is for rounding.
    """
    minor = np.nan_to_num(np.minimum(moments.mean, 2 - moments.mean)) * moments.called
    return minor + n_people - moments.called + 4 * _ROUNDING * n_people


def count_variants(status: np.ndarray, trait: str) -> dict[str, Any]:
    """Count the variants by status, and refuse to go on if none is analysed."""
    counts = np.bincount(status, minlength=len(Status))
    left_out = {reason.name.lower(): int(counts[reason]) for reason in Status}
    analysed = left_out.pop("analysed")
    if not analysed:
        reasons = ", ".join(f"{n:,} {why.replace('_', ' ')}" for why, n in left_out.items() if n)
        raise InputError(
            f"No variant is left for {trait}: {reasons}. Check the data, and the filters."
        )
    return {"analysed": analysed, "left_out": left_out}

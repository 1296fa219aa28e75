"""Resampling units: single people, or buckets of people dealt at random."""

from dataclasses import dataclass

import numpy as np

from rcc_dask.errors import InputError
from rcc_dask.notes import Notes
from rcc_dask.resampling.streams import Stream, generator

DEFAULT_BUCKETS = 2048
FEWEST_BUCKETS = 32
AMPLE_BUCKETS = 256
# Buckets take the covariates out once, which is off by about covariates / people in variance.
PEOPLE_PER_COVARIATE = 100
_FEW_PEOPLE = 30


@dataclass(frozen=True)
class Units:
    members: np.ndarray  # rows of the design, unit by unit
    bounds: np.ndarray  # unit u has members[bounds[u] : bounds[u + 1]]
    per_group: list[int]  # the number of units in each group, in order

    def __len__(self) -> int:
        return len(self.bounds) - 1

    @property
    def are_people(self) -> bool:
        return len(self) == len(self.members)

    def sum(self, values: np.ndarray) -> np.ndarray:
        """Add up per-person values within each unit."""
        return np.add.reduceat(values[self.members], self.bounds[:-1])


def require_buckets(requested: int | None) -> None:
    if requested and requested < FEWEST_BUCKETS:
        raise InputError(
            f"{requested} buckets are too few to resample. Use at least {FEWEST_BUCKETS}, or 0 to "
            "resample people singly, or leave the choice to rcc-dask."
        )


def choose_buckets(
    requested: int | None, n_people: int, n_covariates: int, trait: str, notes: Notes
) -> int:
    """Return the number of buckets, or 0 to resample people singly."""
    if n_people < _FEW_PEOPLE:
        notes.warn(f"{trait}: {n_people} samples are few to resample; the intervals are rough.")
    covariates_matter = n_people < PEOPLE_PER_COVARIATE * n_covariates
    if requested is None:
        return 0 if covariates_matter or n_people < 2 * DEFAULT_BUCKETS else DEFAULT_BUCKETS
    buckets = requested if requested < n_people else 0
    if 0 < buckets < AMPLE_BUCKETS:
        notes.warn(f"{buckets} buckets give rough intervals. Use at least {AMPLE_BUCKETS}.")
    if buckets and covariates_matter:
        notes.warn(
            f"{trait}: buckets do not refit the covariates, which matters with {n_covariates} of "
            f"them for {n_people:,} people. With 0 buckets they are refitted exactly."
        )
    return buckets


def deal(id_order: np.ndarray, groups: np.ndarray, buckets: int, seed: int) -> Units:
    """Deal each group's people into equal buckets, or leave them single if `buckets` is 0.

    `id_order` sorts people by id, so that the order of a file has no say.
    """
    order = generator(seed, Stream.BUCKETS).permutation(id_order) if buckets else id_order
    members = order[np.argsort(groups[order], kind="stable")]
    bounds, per_group = [np.array([0])], []
    for size in np.bincount(groups).tolist():
        # A small group carries most of a difference's variance, so it gets as many buckets.
        count = min(size, buckets // (groups.max() + 1)) if buckets else size
        bounds.append(bounds[-1][-1] + np.arange(1, count + 1) * size // count)
        per_group.append(int(count))
    return Units(members, np.concatenate(bounds), per_group)

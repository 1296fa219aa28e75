"""Resampling units: single people or families, or buckets of them dealt at random."""

from dataclasses import dataclass

import numpy as np

from rcc_dask.errors import InputError
from rcc_dask.notes import Notes
from rcc_dask.resampling.streams import Stream, generator

DEFAULT_BUCKETS = 2048
FEWEST_BUCKETS = 32
AMPLE_BUCKETS = 256
# Buckets regress the covariates out once, which is off by about covariates / people in variance.
PEOPLE_PER_COVARIATE = 100
_FEW_PEOPLE = 30


@dataclass(frozen=True)
class Units:
    members: np.ndarray  # rows of the design, unit by unit
    bounds: np.ndarray  # unit u has members[bounds[u] : bounds[u + 1]]
    per_group: list[int]  # the number of units in each group, in order
    are_buckets: bool

    def __len__(self) -> int:
        return len(self.bounds) - 1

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
    requested: int | None,
    n_people: int,
    n_families: int,
    n_covariates: int,
    trait: str,
    notes: Notes,
) -> int:
    """Return the number of buckets, or 0 to resample people or families singly."""
    if n_people < _FEW_PEOPLE:
        notes.warn(f"{trait}: {n_people} samples are few to resample; the intervals are rough.")
    covariates_matter = n_people < PEOPLE_PER_COVARIATE * n_covariates
    if requested is None:
        singly = covariates_matter or n_people < 2 * DEFAULT_BUCKETS
        return 0 if singly else min(DEFAULT_BUCKETS, n_families)
    buckets = requested if requested < n_families else 0
    if 0 < buckets < AMPLE_BUCKETS:
        notes.warn(f"{buckets} buckets give rough intervals. Use at least {AMPLE_BUCKETS}.")
    if buckets and covariates_matter:
        notes.warn(
            f"{trait}: buckets do not refit the covariates, which matters with {n_covariates} of "
            f"them for {n_people:,} people. With 0 buckets they are refitted exactly."
        )
    return buckets


def assign_units(
    id_order: np.ndarray,
    groups: np.ndarray,
    buckets: int,
    seed: int,
    families: np.ndarray | None = None,
    cases: np.ndarray | None = None,
) -> Units:
    """Deal each group's families into buckets in turn, or leave them single if `buckets` is 0.

    `id_order` sorts people by id, so that the files' order does not matter. Families are numbered
    in that order too; without them, each person is one. Cases are spread evenly.
    """
    family = np.argsort(id_order) if families is None else families
    order = np.arange(family.max() + 1)
    if buckets:
        order = generator(seed, Stream.BUCKETS).permutation(order)
    if buckets and cases is not None:
        order = order[np.argsort(np.bincount(family, cases)[order], kind="stable")]
    group_of, unit_of = np.empty_like(order), np.empty_like(order)
    group_of[family] = groups
    per_group: list[int] = []
    for group in range(groups.max() + 1):
        in_group = order[group_of[order] == group]
        # A small group carries most of a difference's variance, so it gets as many buckets.
        count = min(len(in_group), buckets // (groups.max() + 1)) if buckets else len(in_group)
        unit_of[in_group] = sum(per_group) + np.arange(len(in_group)) % count
        per_group.append(int(count))
    unit = unit_of[family]
    members = id_order[np.argsort(unit[id_order], kind="stable")]
    return Units(members, np.append(0, np.bincount(unit).cumsum()), per_group, buckets > 0)

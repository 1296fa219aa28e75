"""Resampling units: single people, or buckets of people dealt at random."""

from dataclasses import dataclass

import numpy as np

from rcc_dask.errors import InputError
from rcc_dask.resampling.streams import Stream, generator

DEFAULT_BUCKETS = 2048
FEWEST_BUCKETS = 32
AMPLE_BUCKETS = 256
# Buckets take the covariates out once, which is off by about covariates / people in variance.
PEOPLE_PER_COVARIATE = 100


@dataclass(frozen=True)
class Units:
    members: np.ndarray  # rows of the design, unit by unit
    bounds: np.ndarray  # unit u has members[bounds[u] : bounds[u + 1]]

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


def choose_buckets(requested: int | None, n_people: int, n_covariates: int) -> int:
    """Return the number of buckets, or 0 to resample people singly."""
    if requested is not None:
        return requested if requested < n_people else 0
    is_large = n_people >= max(2 * DEFAULT_BUCKETS, PEOPLE_PER_COVARIATE * n_covariates)
    return DEFAULT_BUCKETS if is_large else 0


def deal(id_order: np.ndarray, buckets: int, seed: int) -> Units:
    """Deal people into equal buckets. `id_order` sorts them by id, so file order has no say."""
    n_people = len(id_order)
    if not buckets:
        return Units(id_order, np.arange(n_people + 1))
    shuffled = generator(seed, Stream.BUCKETS).permutation(id_order)
    return Units(shuffled, np.arange(buckets + 1) * n_people // buckets)

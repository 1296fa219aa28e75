"""People's numbers by which variants are multiplied, laid out once for the kernels."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

COLUMNS = 16  # that a kernel takes at once


class Products(NamedTuple):
    """Sums over the people with a value, for each variant."""

    centred: np.ndarray  # of (value - centre) × column
    called: np.ndarray  # of the column alone
    squares: np.ndarray | None  # of (value - centre)² × weight


@dataclass(frozen=True)
class Columns:
    people: np.ndarray  # positions in the cohort, ascending
    values: np.ndarray  # people by columns
    weights: np.ndarray | None = None

    @cached_property
    def width(self) -> int:
        """Weights add two columns: one for the values, and the last for their squares."""
        return self.values.shape[1] + (0 if self.weights is None else 2)

    @cached_property
    def groups(self) -> np.ndarray:
        """Return groups by the cohort's people by 16 columns, with zeros for all other people."""
        weights = [] if self.weights is None else [self.weights] * 2
        n_people, values = self.people[-1] + 1, np.column_stack([self.values, *weights])
        groups = aligned_zeros(-(-self.width // COLUMNS), n_people + -n_people % 32, COLUMNS)
        for start, group in zip(range(0, self.width, COLUMNS), groups, strict=True):
            group[self.people, : min(self.width - start, COLUMNS)] = values[:, start:][:, :COLUMNS]
        return groups

    @cached_property
    def is_squared(self) -> np.ndarray:
        """Groups by 16 columns."""
        last = -1 if self.weights is None else self.width - 1
        return np.arange(len(self.groups) * COLUMNS).reshape(-1, COLUMNS) == last

    @cached_property
    def totals(self) -> np.ndarray:
        return self.groups.sum(axis=1).ravel()[: self.width]

    @cached_property
    def alone(self) -> "Columns":
        """For a chunk that holds these people and no others."""
        return Columns(np.arange(len(self.people)), self.values, self.weights)

    def products(self, sums: np.ndarray, of_missing: np.ndarray, shift: np.ndarray) -> Products:
        """Take a kernel's sums, groups by variants by 16, as if all its values were shifted."""
        sums, of_missing = (
            np.hstack(list(groups))[:, : self.width] for groups in (sums, of_missing)
        )
        count, called, squares = self.values.shape[1], self.totals - of_missing, None
        if self.weights is not None:
            squares = sums[:, -1] + shift * (2 * sums[:, -2] + shift * called[:, -1])
        called = called[:, :count]
        return Products(sums[:, :count] + shift[:, None] * called, called, squares)


def aligned_zeros(*shape: int) -> np.ndarray:
    """A vector that straddles two cache lines takes twice as long to load."""
    room = np.zeros(np.prod(shape) + 8)
    return room[-room.ctypes.data // 8 % 8 :][: np.prod(shape)].reshape(shape)

"""The sums behind every plain result. Linear traits share them, whoever is missing from each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rcc_dask.models.chunks import Decoded
from rcc_dask.models.columns import Columns
from rcc_dask.models.design import Design
from rcc_dask.models.filters import Filters, Status
from rcc_dask.records import content_hash

# A trait joins a group if it lacks under this share of the group's people.
_MOST_ABSENT = 1 / 3
_ILL_CONDITIONED = 1e3


class VariantSums(NamedTuple):
    """For one trait. Only the status and the mean are known for a variant that is left out."""

    status: np.ndarray
    mean: np.ndarray
    sum_of_squares: np.ndarray  # about the mean, and weighted
    projected: np.ndarray  # variants by the basis's columns, and then the trait


class _Member(NamedTuple):
    people: np.ndarray
    absent: Columns | None  # the group's covariates, for those of its people whom the trait lacks
    to_basis: np.ndarray | None  # from the group's covariates to the trait's basis


class SharedSums:
    """Sums over all a group's people. Each trait then takes out the few whom it lacks."""

    def __init__(self, designs: Sequence[Design], maps: Sequence[np.ndarray | None]) -> None:
        first, self._members = designs[0], []
        if len(designs) == 1:
            values = first.scale[:, None] * np.column_stack([first.basis, first.trait])
            weights = first.scale**2 if first.model.is_weighted else None
            self._columns = Columns(first.people, values, weights)
            self._members = [_Member(first.people, None, None)]
            return
        whole = first.population or first
        has = np.array([np.isin(whole.people, design.people, kind="table") for design in designs])
        traits = np.zeros(has.shape)
        traits[has] = np.concatenate([design.trait for design in designs])
        is_needed = has.any(axis=0)
        values = np.column_stack([whole.basis[is_needed], traits.T[is_needed]])
        self._columns = Columns(whole.people[is_needed], values)
        for design, lacks, to_basis in zip(designs, is_needed & ~has, maps, strict=True):
            absent = Columns(whole.people[lacks], whole.basis[lacks]) if lacks.any() else None
            self._members.append(_Member(design.people, absent, to_basis))

    def sums(
        self, part: Decoded, statuses: Sequence[np.ndarray], filters: Filters
    ) -> list[VariantSums]:
        """`statuses` mark, for each trait, the variants that are left out already."""
        everyone = part.moments(self._columns.people)
        moments, absent_parts = [everyone] * len(self._members), {}
        for i, member in enumerate(self._members):
            if member.absent:
                absent_parts[i] = part.among(member.absent.people)
                moments[i] = everyone.without(absent_parts[i].moments(member.absent.alone.people))
        sizes = (len(member.people) for member in self._members)
        statuses = list(map(filters.apply, statuses, moments, sizes))
        rows = np.flatnonzero(np.any(np.equal(statuses, Status.ANALYSED), axis=0))
        centre = everyone.mean[rows]
        whole = part.products(rows, centre, self._columns)

        n_terms, results = whole.centred.shape[1] - len(statuses), []
        for i, member in enumerate(self._members):
            mean, sum_of_squares = moments[i].mean, moments[i].sum_of_squares.copy()
            columns, shift = [*range(n_terms), n_terms + i], (centre - mean[rows])[:, None]
            sums = whole.centred[:, columns] + shift * whole.called[:, columns]
            if member.absent:
                excess = absent_parts[i].products(rows, centre, member.absent.alone)
                sums[:, :-1] -= excess.centred + shift * excess.called
            if member.to_basis is not None:
                sums = np.column_stack([sums[:, :-1] @ member.to_basis, sums[:, -1]])
            if whole.squares is not None:
                sum_of_squares[rows] = whole.squares
            projected = np.full((len(mean), sums.shape[1]), np.nan)
            projected[rows] = sums
            results.append(VariantSums(statuses[i], mean, sum_of_squares, projected))
        return results


def group_designs(designs: Sequence[Design]) -> list[tuple[list[int], SharedSums]]:
    """Return groups of the designs, each with what makes its sums."""
    maps = [_from_population(design) if len(designs) > 1 else None for design in designs]
    groups: list[tuple[object, np.ndarray, list[int]]] = []
    for i in sorted(range(len(designs)), key=lambda i: -len(designs[i].people)):
        design = designs[i]
        key: object = i if maps[i] is None else id(design.population)
        if design.model.shares_sums and not design.population and len(designs) > 1:
            key = content_hash(design.people, design.basis)
        for index, (other, people, members) in enumerate(groups):
            both = _union(people, design.people) if other == key else None
            if both is not None and len(design.people) > (1 - _MOST_ABSENT) * len(both):
                groups[index] = key, both, [*members, i]
                break
        else:
            groups.append((key, design.people, [i]))
    return [
        (members, SharedSums([designs[i] for i in members], [maps[i] for i in members]))
        for *_, members in groups
    ]


def _union(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.bincount(np.append(first, second)))


def _from_population(design: Design) -> np.ndarray | None:
    """Return the matrix that turns the population's basis into a linear design's, if one does."""
    if not design.model.shares_sums or not (population := design.population):
        return None
    shared = population.basis[np.searchsorted(population.people, design.people)]
    # The design's basis is orthonormal and spans the shared columns, so this is their inverse.
    to_basis = np.linalg.pinv(design.basis.T @ shared)
    is_exact = np.abs(shared @ to_basis - design.basis).max() < 1e-10 / len(shared) ** 0.5
    return to_basis if is_exact and np.abs(to_basis).max() < _ILL_CONDITIONED else None

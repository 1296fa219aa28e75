"""One design for each chromosome, given predictions that leave that chromosome out."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from threading import Lock
from typing import Generic, TypeVar

import numpy as np

from rcc_dask.models.design import Design
from rcc_dask.notes import Notes

T = TypeVar("T")

_KEPT = 2  # chunks are taken roughly in order, so few chromosomes are in use at once


def with_predictions(design: Design, predictions: np.ndarray, trait: str, notes: Notes) -> Design:
    """The predictions are REGENIE's, chromosomes by people."""
    predictions = design.model.as_offsets(design, predictions)
    mean_prediction = design.scale * predictions.mean(axis=0)
    mean_prediction -= design.basis @ (mean_prediction @ design.basis)
    if 2 * mean_prediction @ design.trait < mean_prediction @ mean_prediction:
        notes.warn(
            f"{trait}: the LOCO predictions make the fit worse. That can happen if it is hardly "
            "heritable, but check that they were made for this trait, with the same transform."
        )
    return replace(design, predictions=predictions.astype(np.float32))


def _on_chromosome(design: Design, row: int) -> Design:
    if design.predictions is None:
        return design
    return design.model.with_offset(design, design.predictions[row].astype(float))


class ByChromosome(Generic[T]):
    """Calls `make` lazily for each chromosome, or just once if there are no predictions."""

    def __init__(
        self, designs: Sequence[Design], chromosomes: np.ndarray | None, make: Callable[..., T]
    ) -> None:
        """`chromosomes` gives each variant's row of the predictions. `make` takes each design."""

        @lru_cache(_KEPT)
        def made_for(row: int) -> T:
            return make(*(_on_chromosome(design, row) for design in designs))

        self._made_for, self._lock = made_for, Lock()
        self._chromosomes = None if designs[0].predictions is None else chromosomes

    def over(self, variants: range) -> Iterator[tuple[np.ndarray, T]]:
        """Yield the places among `variants` of each chromosome, and what was made for it."""
        chromosomes = np.zeros(len(variants), int)
        if self._chromosomes is not None:
            chromosomes = self._chromosomes[variants.start : variants.stop]
        for row in np.unique(chromosomes).tolist():
            with self._lock:
                made = self._made_for(row)
            yield np.flatnonzero(chromosomes == row), made

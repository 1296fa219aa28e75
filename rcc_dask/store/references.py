"""The genotypes of a store that refers to its .bed or .pgen files, and holds no copy."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from rcc_dask.errors import InputError
from rcc_dask.files import stamp
from rcc_dask.inputs.genotypes.cohort import FileRange, GenotypeRows
from rcc_dask.inputs.genotypes.formats import random_access_reader
from rcc_dask.models.carriers import Carriers, concatenate
from rcc_dask.models.chunks import Chunk, PackedCalls
from rcc_dask.store.format import SOURCE_ALTERNATES, SOURCE_SAMPLE_INDEX
from rcc_dask.store.variant_records import Records, encode_framed

References = list[dict[str, Any]]  # one for each file, in the order of the variants


def describe(rows: GenotypeRows, stamps: dict[str, list[int]]) -> References:
    return [
        {
            "path": str(part.file.path),
            "stamp": stamps[str(part.file.path)],
            "sites": len(part.file.alternates),
            "has_dosages": part.file.has_dosages,
            "is_reordered": part.order is not None,
        }
        for part in rows.ranges
    ]


def arrays_of(rows: GenotypeRows) -> dict[str, np.ndarray]:
    """Return what is too long for `describe`, with the files end to end."""
    arrays = {SOURCE_ALTERNATES: np.concatenate([part.file.alternates for part in rows.ranges])}
    if orders := [part.order for part in rows.ranges if part.order is not None]:
        arrays[SOURCE_SAMPLE_INDEX] = np.concatenate(orders)
    return arrays


def require_unchanged(store: Path, references: References) -> None:
    for reference in references:
        path = Path(reference["path"])
        if not path.is_file() or stamp(path) != reference["stamp"]:
            what = "has changed since" if path.exists() else "is no longer there"
            raise InputError(
                f"The store {store} was built with --no-copy, and refers to {path}, which {what}. "
                "Delete the store, and build it again with --genotypes."
            )


class ReferencedGenotypes:
    def __init__(
        self, store: Path, references: References, n_people: int, read: Callable[[str], np.ndarray]
    ) -> None:
        """`read` returns one of the store's arrays."""
        self._store, self._references, self._n_people = store, references, n_people
        ends = np.cumsum([reference["sites"] for reference in references])
        is_reordered = any(reference["is_reordered"] for reference in references)
        orders = iter(read(SOURCE_SAMPLE_INDEX).reshape(-1, n_people) if is_reordered else [])
        ranges, start = list[FileRange](), 0
        by_file = np.split(read(SOURCE_ALTERNATES), ends[:-1])
        for reference, alternates in zip(references, by_file, strict=True):
            path, stop = Path(reference["path"]), start + int(alternates.sum())
            file = random_access_reader(path)(path, n_people, reference["has_dosages"], alternates)
            order = next(orders) if reference["is_reordered"] else None
            ranges.append(FileRange(file, range(start, stop), order))
            start = stop
        self._rows = GenotypeRows(ranges)

    def chunk(self, variants: range) -> Chunk:
        references = [
            reference
            for reference, part in zip(self._references, self._rows.ranges, strict=True)
            if part.variants.start < variants.stop and variants.start < part.variants.stop
        ]
        try:
            return self._joined(list(self._rows.read(variants, self._store)))
        finally:  # after the reading, so that a change during it is seen too
            require_unchanged(self._store, references)

    def _joined(self, batches: list) -> Chunk:
        are_dosages = [isinstance(batch, Carriers) for batch in batches]
        if all(are_dosages):
            return concatenate(batches)
        if not any(are_dosages):
            return PackedCalls(np.concatenate(batches))
        frames = [encode_framed(batch, self._n_people) for batch in batches]
        return Records.of_frames(frames, self._n_people)

"""Telling a lost chunk of VCF Zarr from one that was never written because it held only zeros.

Zarr reads both as zeros, which for genotypes means the reference allele.
"""

import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from rcc_dask.errors import InputError, examples
from rcc_dask.notes import Notes

Place = tuple[int, ...]  # of a chunk, in its array's grid

_MOST_CARRIERS_BY_CHANCE = 30  # that a chunk may be expected to have, and yet have none


def require_no_loss(group: Any, name: str, path: Path, notes: Notes) -> None:
    array, exists = group[name], _lookup(path)
    if name == "variant_id" and array.metadata.fill_value is not None:
        return
    sizes = array.shards or array.chunks
    grid = [-(-length // size) for length, size in zip(array.shape, sizes, strict=True)]
    absent = lost = [at for at in np.ndindex(*grid) if not exists(_key(array, at))]
    if absent and name == "variant_contig":
        lost = _beyond_first_contig(group, absent)
    elif name.startswith("call_"):
        mask, absent_set = group.get(f"{name}_mask"), set(absent)
        masked = {at for at in absent if mask is not None and _has_missing(mask, at, sizes)}
        lost = [at for at in absent if at in masked or _must_have_carriers(array, at, absent_set)]
    if lost:
        raise InputError(
            f"{path}: {len(lost):,} of the {np.prod(grid):,} chunks of {name} are missing "
            f"({examples(_key(array, at) for at in lost)}), and cannot have been empty. Copy or "
            "convert it again."
        )
    if absent and name.startswith("call_"):
        notes.warn(
            f"{path}: {len(absent):,} of the {np.prod(grid):,} chunks of {name} are not there "
            f"({examples(_key(array, at) for at in absent)}). They are read as having no alternate "
            "allele, since such chunks are not written. If the store is a copy, check it is whole."
        )


def _lookup(path: Path) -> Callable[[str], bool]:
    if path.is_dir():
        return lambda key: (path / key).is_file()
    with zipfile.ZipFile(path) as archive:
        return set(archive.namelist()).__contains__


def _key(array: Any, at: Place) -> str:
    return f"{array.path}/{array.metadata.encode_chunk_key(at)}"


def _region(at: Place, sizes: Place) -> tuple[slice, ...]:
    return tuple(slice(i * size, (i + 1) * size) for i, size in zip(at, sizes, strict=True))


def _beyond_first_contig(group: Any, absent: list[Place]) -> list[Place]:
    if "region_index" in group:  # bio2zarr's, with a row for each chunk and contig
        index = group["region_index"][:]
        beyond = set(index[index[:, 1] != 0, 0].tolist())
        return [at for at in absent if at[0] in beyond]
    # Contigs come in order, so the first one's chunks are those before any that is there.
    return [at for place, at in enumerate(absent) if at[0] != place]


def _has_missing(mask: Any, at: Place, sizes: Place) -> bool:
    """A missing call is not a zero, so its chunk would have been written."""
    return bool(mask[_region(at, sizes)].any())


def _must_have_carriers(array: Any, at: Place, absent: set[Place]) -> bool:
    """Judge by the same variants in a chunk of other people."""
    sizes = array.shards or array.chunks
    others = ((at[0], i, *at[2:]) for i in range(-(-array.shape[1] // sizes[1])))
    if (other := next((place for place in others if place not in absent), None)) is None:
        return False
    values = array[_region(other, sizes)]
    people = min(sizes[1], array.shape[1] - at[1] * sizes[1])
    return bool((values > 0).sum() * people / values.shape[1] > _MOST_CARRIERS_BY_CHANCE)

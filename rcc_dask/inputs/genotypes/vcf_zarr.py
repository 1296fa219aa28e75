"""VCF Zarr, as bio2zarr and sgkit write it: a folder, or a zip of one."""

import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.storage import LocalStore, ZipStore

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.genotypes import coding
from rcc_dask.inputs.genotypes.coding import FIELDS
from rcc_dask.inputs.genotypes.genotype_file import (
    GenotypeFile,
    Listing,
    Site,
    Sites,
    Variants,
    damaged,
    site_pieces,
)
from rcc_dask.inputs.matrices import as_names
from rcc_dask.inputs.pieces import SpillFile
from rcc_dask.inputs.samples import Samples
from rcc_dask.notes import Notes

_CALLS = "call_genotype"
_SGKIT_DOSAGES = "call_dosage"
_NEEDED = ["sample_id", "variant_contig", "variant_position", "variant_allele"]
_VALUES_AT_ONCE = 2**26
ChunkIndex = tuple[int, ...]  # of a chunk, in its array's grid

_MOST_CARRIERS_BY_CHANCE = 30  # that a chunk may be expected to have, and yet have none


@dataclass(frozen=True)
class VcfZarr(GenotypeFile):
    gil_nanoseconds = 2

    def stream(self, sites: range, scratch: Path) -> Iterator[Variants]:
        with _opened(self.path) as group:
            (calls, fields), contigs = _matrices(group), _contigs(group)
            for batch in self._batches(sites, next(iter(fields.values()), calls).chunks[0]):
                gt = None if calls is None else calls[batch]
                read = cache(lambda key, batch=batch: _floats(fields[key], batch))
                loci = group["variant_contig"][batch], group["variant_position"][batch]
                for row, (contig, position) in enumerate(zip(*loci, strict=True)):
                    yield coding.from_fields(
                        None if gt is None else gt[row],
                        ((key, read(key)[row]) for key in fields),
                        alternates=int(self.alternates[batch.start + row]),
                        chromosome=contigs[contig],
                        where=f"{self.path}, site {contigs[contig]}:{position}",
                    )

    def _batches(self, sites: range, chunk_size: int) -> Iterator[slice]:
        """Follow the stored chunks, since reading part of one costs as much as reading it all."""
        start, most = sites.start, max(_VALUES_AT_ONCE // self.n_samples, 1)
        while start < sites.stop:
            stop = min(sites.stop, (start // chunk_size + 1) * chunk_size, start + most)
            yield slice(start, stop)
            start = stop


def declared_fields(path: Path) -> set[str]:
    with _opened(path) as group:
        return set(_matrices(group)[1])


def companions(path: Path) -> list[Path]:
    return []


def read_samples(files: list[Path], notes: Notes) -> Samples:
    [path] = files
    with _opened(path) as group:
        if absent := [name for name in _NEEDED if name not in group]:
            raise InputError(
                f"{path} is not VCF Zarr: it lacks {examples(absent)}. Check the path."
            )
        _require_no_loss(group, "sample_id", path, notes)
        return Samples.distinct(path, _text(group["sample_id"][:]))


def open_file(files: list[Path], notes: Notes, spill: SpillFile) -> Listing:
    path, samples = files[0], read_samples(files, notes)
    with _opened(path) as group:
        calls, fields = _matrices(group)
        matrices = [array for array in (calls, *fields.values()) if array is not None]
        if not matrices:
            raise coding.no_genotypes(path)
        for name in [*(array.basename for array in matrices), *_NEEDED, "variant_id"]:
            if name in group:
                _require_no_loss(group, name, path, notes)
        sites = Sites(site_pieces(_sites(group)), path, spill)
        if any(array.shape[:2] != (len(sites), len(samples)) for array in matrices):
            raise damaged(path, "its genotypes do not have the shape of its variants and samples")
    if calls is None and "DS" in fields and any(map(coding.may_be_haploid, sites.chromosomes())):
        notes.warn(coding.dosages_without_ploidy(path))
    file = VcfZarr(path, len(samples), bool(fields), sites.count_alternates())
    return Listing(file, samples, sites)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        store = LocalStore(path, read_only=True) if path.is_dir() else ZipStore(path, mode="r")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about data types that have no specification yet
            group = zarr.open_group(store, mode="r", use_consolidated=False)
        with closing(store):
            yield group
    except InputError:
        raise
    except zarr.errors.GroupNotFoundError:
        raise InputError(f"{path} holds no Zarr group. Give a genotype file or VCF Zarr.") from None
    except (ValueError, TypeError, LookupError, RuntimeError, OSError, zipfile.BadZipFile) as error:
        raise damaged(path, error) from None


def _matrices(group: Any) -> tuple[Any, dict[str, Any]]:
    """Return the calls, if there are any, and the arrays of dosages by their fields."""
    fields = {key: group[f"call_{key}"] for key in FIELDS if f"call_{key}" in group}
    if "DS" not in fields and _SGKIT_DOSAGES in group:
        fields = {"DS": group[_SGKIT_DOSAGES]} | fields
    return group.get(_CALLS), fields


def _floats(array: Any, batch: slice) -> np.ndarray:
    values = np.atleast_3d(array[batch])
    marks_by_sign = array.basename == _SGKIT_DOSAGES or values.dtype.kind == "i"
    return np.where(values < 0, np.nan, values) if marks_by_sign else values


def _text(values: np.ndarray) -> np.ndarray:
    return as_names(np.char.decode(values) if values.dtype.kind == "S" else values)


def _contigs(group: Any) -> np.ndarray:
    return _text(
        group["contig_id"][:] if "contig_id" in group else np.array(group.attrs["contigs"])
    )


def _sites(group: Any) -> Iterator[Site]:
    contigs, count = _contigs(group), group["variant_position"].shape[0]
    for start in range(0, count, 100_000):
        batch = slice(start, start + 100_000)
        positions, alleles = group["variant_position"][batch], group["variant_allele"][batch]
        names = _text(group["variant_id"][batch]) if "variant_id" in group else ["."] * len(alleles)
        rows = _text(alleles.ravel()).reshape(alleles.shape)
        columns = contigs[group["variant_contig"][batch]], names, positions.tolist(), rows
        for chromosome, name, position, (ref, *others) in zip(*columns, strict=True):
            yield chromosome, name, position, ref, ",".join(filter(None, others)) or "."


def _require_no_loss(group: Any, name: str, path: Path, notes: Notes) -> None:
    """Tell a lost chunk from one that was never written because it held only zeros.

    Zarr reads both as zeros, which for genotypes means the reference allele.
    """
    array, exists = group[name], _chunk_exists(path)
    if name == "variant_id" and array.fill_value is not None:
        return
    sizes = array.shards or array.chunks
    grid = [-(-length // size) for length, size in zip(array.shape, sizes, strict=True)]
    absent = lost = [index for index in np.ndindex(*grid) if not exists(_key(array, index))]
    if absent and name == "variant_contig":
        lost = _beyond_first_contig(group, absent)
    elif name.startswith("call_"):
        mask, absent_set = group.get(f"{name}_mask"), set(absent)
        lost = [index for index in absent if _cannot_be_empty(array, mask, index, absent_set)]
    if not lost and not (absent and name.startswith("call_")):
        return
    chunks = f"{path}: {len(lost or absent):,} of the {np.prod(grid):,} chunks of {name}"
    keys = examples(_key(array, index) for index in lost or absent)
    if lost:
        raise InputError(
            f"{chunks} are missing ({keys}), and cannot have been empty. Copy or convert it again."
        )
    notes.warn(
        f"{chunks} are not there ({keys}). They are read as having no alternate allele, since such "
        "chunks are not written. If the store is a copy, check it is whole."
    )


def _chunk_exists(path: Path) -> Callable[[str], bool]:
    if path.is_dir():
        return lambda key: (path / key).is_file()
    with zipfile.ZipFile(path) as archive:
        return set(archive.namelist()).__contains__


def _key(array: Any, index: ChunkIndex) -> str:
    """Zarr has no public way to name a chunk's file. This is our one use of its internals."""
    return f"{array.path}/{array.metadata.encode_chunk_key(index)}"


def _region(index: ChunkIndex, sizes: ChunkIndex) -> tuple[slice, ...]:
    return tuple(slice(i * size, (i + 1) * size) for i, size in zip(index, sizes, strict=True))


def _beyond_first_contig(group: Any, absent: list[ChunkIndex]) -> list[ChunkIndex]:
    if "region_index" in group:  # bio2zarr's, with a row for each chunk and contig
        regions = group["region_index"][:]
        beyond = set(regions[regions[:, 1] != 0, 0].tolist())
        return [index for index in absent if index[0] in beyond]
    # Contigs come in order, so the first one's chunks are those before any that is there.
    return [index for rank, index in enumerate(absent) if index[0] != rank]


def _cannot_be_empty(array: Any, mask: Any, index: ChunkIndex, absent: set[ChunkIndex]) -> bool:
    """Judge by the mask, since a missing call is no zero; then by a chunk of other people."""
    sizes = array.shards or array.chunks
    if mask is not None and mask[_region(index, sizes)].any():
        return True
    others = ((index[0], i, *index[2:]) for i in range(-(-array.shape[1] // sizes[1])))
    if (other := next((chunk for chunk in others if chunk not in absent), None)) is None:
        return False
    values = array[_region(other, sizes)]
    people = min(sizes[1], array.shape[1] - index[1] * sizes[1])
    return bool((values > 0).sum() * people / values.shape[1] > _MOST_CARRIERS_BY_CHANCE)

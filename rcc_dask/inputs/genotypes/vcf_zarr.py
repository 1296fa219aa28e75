"""VCF Zarr, as bio2zarr and sgkit write it: a folder, or a zip of one."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.storage import LocalStore, ZipStore

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.genotypes import coding
from rcc_dask.inputs.genotypes.genotype_file import (
    GenotypeFile,
    Listing,
    Site,
    count_alternates,
    damaged,
    site_table,
)
from rcc_dask.inputs.matrices import as_names
from rcc_dask.inputs.samples import Samples
from rcc_dask.notes import Notes

_CALLS = "call_genotype"
_DOSAGES = ["call_DS", "call_dosage"]
_NEEDED = ["sample_id", "variant_contig", "variant_position", "variant_allele"]
_VALUES_AT_ONCE = 2**26


@dataclass(frozen=True)
class VcfZarr(GenotypeFile):
    locked_nanoseconds = 2

    def stream(self, sites: range, scratch: Path) -> Iterator[np.ndarray]:
        with _opened(self.path) as group:
            calls, dosages = _matrices(group)
            contigs = _contigs(group)
            for some in self._batches(sites, (dosages if calls is None else calls).chunks[0]):
                gt = None if calls is None else calls[some]
                ds = None if dosages is None else np.atleast_3d(dosages[some])
                if ds is not None and dosages.basename == "call_dosage":
                    ds = np.where(ds < 0, np.nan, ds)  # sgkit's code for missing
                places = group["variant_contig"][some], group["variant_position"][some]
                for row, (contig, position) in enumerate(zip(*places, strict=True)):
                    yield coding.from_fields(
                        None if gt is None else gt[row],
                        0 if gt is None else gt.shape[2],
                        None if ds is None else ds[row],
                        alternates=int(self.alternates[some.start + row]),
                        chromosome=contigs[contig],
                        as_dosages=self.has_dosages,
                        where=f"{self.path}, site {contigs[contig]}:{position}",
                    )

    def _batches(self, sites: range, stored: int) -> Iterator[slice]:
        """Follow the stored chunks, since reading part of one costs as much as reading it all."""
        start, most = sites.start, max(_VALUES_AT_ONCE // self.n_samples, 1)
        while start < sites.stop:
            stop = min(sites.stop, (start // stored + 1) * stored, start + most)
            yield slice(start, stop)
            start = stop


def companions(path: Path) -> list[Path]:
    return []


def read_samples(files: list[Path], notes: Notes) -> Samples:
    [path] = files
    with _opened(path) as group:
        if absent := [name for name in _NEEDED if name not in group]:
            raise InputError(
                f"{path} is not VCF Zarr: it lacks {examples(absent)}. Check the path."
            )
        _require_every_chunk(group["sample_id"], path)
        samples = Samples(path, _text(group["sample_id"][:]))
    samples.require_unique(np.arange(1, len(samples) + 1), "samples")
    return samples


def open_file(files: list[Path], notes: Notes) -> Listing:
    path, samples = files[0], read_samples(files, notes)
    with _opened(path) as group:
        calls, dosages = _matrices(group)
        matrices = [array for array in (calls, dosages) if array is not None]
        if not matrices:
            raise coding.no_genotypes(path)
        for array in [*matrices, *(group[n] for n in [*_NEEDED, "variant_id"] if n in group)]:
            _require_every_chunk(array, path)
        sites = site_table(_sites(group), path)
        if any(array.shape[:2] != (len(sites), len(samples)) for array in matrices):
            raise damaged(path, "its genotypes do not have the shape of its variants and samples")
    if calls is None and any(map(coding.may_be_haploid, sites.chromosome.unique())):
        notes.warn(coding.dosages_without_ploidy(path))
    file = VcfZarr(path, len(samples), dosages is not None, count_alternates(sites, path))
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


def _matrices(group: Any) -> tuple[Any, Any]:
    return group.get(_CALLS), next((group[name] for name in _DOSAGES if name in group), None)


def _require_every_chunk(array: Any, path: Path) -> None:
    """Zarr reads a lost chunk as zeros, which for genotypes means the reference allele."""
    may_be_unwritten = array.basename in ("variant_contig", "variant_id")
    if may_be_unwritten and array.metadata.fill_value is not None:
        return
    sizes = array.shards or array.chunks
    grid = [-(-length // size) for length, size in zip(array.shape, sizes, strict=True)]
    names = [f"{array.path}/{array.metadata.encode_chunk_key(at)}" for at in np.ndindex(*grid)]
    if path.is_dir():
        lost = [name for name in names if not (path / name).is_file()]
    else:
        with zipfile.ZipFile(path) as archive:
            lost = sorted(set(names) - set(archive.namelist()))
    if lost:
        raise InputError(
            f"{path}: {len(lost):,} of the {len(names):,} chunks of {array.basename} are missing "
            f"({examples(lost)}). Copy or convert it again; if they were empty, have Zarr write "
            "empty chunks too."
        )


def _text(values: np.ndarray) -> np.ndarray:
    return as_names(np.char.decode(values) if values.dtype.kind == "S" else values)


def _contigs(group: Any) -> np.ndarray:
    return _text(
        group["contig_id"][:] if "contig_id" in group else np.array(group.attrs["contigs"])
    )


def _sites(group: Any) -> Iterator[Site]:
    contigs, count = _contigs(group), group["variant_position"].shape[0]
    for start in range(0, count, 100_000):
        some = slice(start, start + 100_000)
        positions, alleles = group["variant_position"][some], group["variant_allele"][some]
        names = _text(group["variant_id"][some]) if "variant_id" in group else ["."] * len(alleles)
        rows = _text(alleles.ravel()).reshape(alleles.shape)
        columns = contigs[group["variant_contig"][some]], names, positions.tolist(), rows
        for chromosome, name, position, (ref, *others) in zip(*columns, strict=True):
            yield chromosome, name, position, ref, ",".join(filter(None, others)) or "."

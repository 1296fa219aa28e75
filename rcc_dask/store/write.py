"""Creating a store, and filling it one chunk at a time."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.dtype import VariableLengthBytes
from zarr.storage import MemoryStore

from rcc_dask.files import replacing, write_json
from rcc_dask.inputs.pieces import Pieces
from rcc_dask.manifest import remove_empty_folders
from rcc_dask.records import batched
from rcc_dask.store.format import (
    FEATURES,
    FORMAT_VERSION,
    PEOPLE_ATTRIBUTE,
    RECORDS,
    REFERRING_VERSION,
    ROWS_PER_TABLE_CHUNK,
    SAMPLE_INDEX,
    SOURCE_ATTRIBUTE,
    VERSION_ATTRIBUTE,
)
from rcc_dask.store.ownership import require_free_store, store_files


def create_store(
    path: Path,
    *,
    source_key: str,
    kind: str,
    sample_ids: np.ndarray,
    family_ids: np.ndarray | None,
    variants: Pieces,
    chunk_size: int,
    file_size: int,
    kept: dict[str, Any],
    source_arrays: dict[str, np.ndarray] | None = None,
    before_writing: Callable[[], None] = lambda: None,
) -> list[str]:
    """Replace any store at `path` with one that has all but the matrix, and list its files.

    `kept` says which variants a filtered store holds. With `source_arrays`, the store refers to
    its source files, and has those arrays in place of the matrix.
    """
    _clear(path, before_writing)
    # Zarr writes to memory. On disk it would need hard links, and would consolidate others' arrays.
    in_memory: dict[str, Any] = {}
    written = []

    def write(name: str, content: bytes) -> None:
        before_writing()
        with replacing(path / name) as stream:
            stream.write(content)
        written.append(name)

    def write_chunks() -> None:
        for name in [name for name in in_memory if not name.endswith("zarr.json")]:
            write(name, in_memory.pop(name).to_bytes())

    version = REFERRING_VERSION if source_arrays else FORMAT_VERSION
    attributes = {VERSION_ATTRIBUTE: version, SOURCE_ATTRIBUTE: source_key}
    group = zarr.create_group(MemoryStore(in_memory), attributes=attributes, zarr_format=3)
    _add(group, "sample_id", sample_ids, "samples")
    if family_ids is not None:
        _add(group, "sample_family_id", family_ids, "samples")
    _add_variants(group, variants, write_chunks)
    with warnings.catch_warnings():
        # Zarr warns about consolidation and bytes being extensions.
        warnings.simplefilter("ignore")
        if source_arrays:
            for name, values in source_arrays.items():
                _add(group, name, values, f"{name}_entries")
        else:
            _add_matrix(group, kind, len(sample_ids), (len(variants), chunk_size, file_size), kept)
        zarr.consolidate_metadata(group.store)
    write_chunks()
    for name, metadata in in_memory.items():
        write(name, metadata.to_bytes())
    return sorted(set(written) - {"zarr.json"})


def write_features(path: Path, variants: range, values: np.ndarray) -> None:
    """Write all the features of one file."""
    array = zarr.open_array(path / FEATURES, mode="r+").with_config({"write_empty_chunks": True})
    array[variants.start : variants.stop] = values


def _clear(path: Path, before_writing: Callable[[], None]) -> None:
    """Metadata with no source key invalidates the receipts, and claims what a kill would leave."""
    require_free_store(path, "--store")
    files, attributes = store_files(path), {VERSION_ATTRIBUTE: FORMAT_VERSION, SOURCE_ATTRIBUTE: ""}
    before_writing()
    write_json(
        path / "zarr.json", {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    )
    for file in files:
        before_writing()
        file.unlink(missing_ok=True)
        remove_empty_folders(file.parent, up_to=path)


def _add_matrix(
    group: zarr.Group, kind: str, n_people: int, rows: tuple[int, int, int], kept: dict[str, Any]
) -> None:
    """`rows` counts the variants in all, in a chunk and in a file."""
    across: tuple[int, ...] = (n_people,)
    layout: dict[str, Any] = {"dimension_names": ["variants", "samples"], "dtype": float}
    # Other programs read a lost chunk as the fill value, which must therefore mean "missing".
    name, layout["fill_value"] = FEATURES, np.nan
    if kind != "features":
        _add(group, SAMPLE_INDEX, np.arange(n_people, dtype=np.int32), "samples")
        name, across = RECORDS, ()
        layout = {"dimension_names": ["variants"], "dtype": VariableLengthBytes()}
        layout["attributes"] = {PEOPLE_ATTRIBUTE: n_people} | kept
    shape, chunks, shards = ((count, *across) for count in rows)
    group.create_array(
        name,
        shape=shape,
        chunks=chunks,
        shards=shards if shards > chunks else None,
        compressors=[Crc32cCodec()],
        chunk_key_encoding={"name": "default", "separator": "."},
        **layout,
    )


def _add_variants(group: zarr.Group, variants: Pieces, flush: Callable[[], None]) -> None:
    """`flush` is called after each chunk of rows, so that memory stays flat."""
    arrays: dict[str, zarr.Array] = {}
    contigs: dict[str, int] = {}  # numbered as they appear
    for rows in batched(range(len(variants)), ROWS_PER_TABLE_CHUNK):
        piece = variants.take(np.arange(rows.start, rows.stop), *variants.columns)
        for name, values in _variant_arrays(piece, contigs).items():
            if name not in arrays:
                arrays[name] = _new(group, name, values, len(variants), "variants", "alleles")
            arrays[name][rows.start : rows.stop] = values
        flush()
    if contigs:
        _add(group, "contig_id", np.array(list(contigs), object), "contigs")


def _variant_arrays(piece: pd.DataFrame, contigs: dict[str, int]) -> dict[str, np.ndarray]:
    """New chromosomes are added to `contigs`."""
    arrays = {"variant_id": piece.variant.to_numpy(object, na_value="")}
    if "chromosome" in piece:
        codes, names = pd.factorize(piece.chromosome)
        numbers = np.array([contigs.setdefault(name, len(contigs)) for name in names], np.int32)
        alleles = piece[["other_allele", "effect_allele"]].to_numpy(object, na_value="")
        arrays["variant_contig"] = numbers[codes]
        arrays["variant_position"] = piece.position.to_numpy()
        arrays["variant_allele"] = np.ascontiguousarray(alleles)
    return arrays


def _add(group: zarr.Group, name: str, values: np.ndarray, dimension: str) -> None:
    _new(group, name, values, len(values), dimension)[:] = np.ascontiguousarray(values)


def _new(
    group: zarr.Group, name: str, like: np.ndarray, count: int, *dimensions: str
) -> zarr.Array:
    dtype: Any = str if like.dtype == object else like.dtype
    return group.create_array(
        name,
        shape=(count, *like.shape[1:]),
        chunks=(min(count, ROWS_PER_TABLE_CHUNK), *like.shape[1:]),
        dtype=dtype,
        dimension_names=dimensions[: like.ndim],
        compressors=[ZstdCodec(level=1), Crc32cCodec()],
        chunk_key_encoding={"name": "default", "separator": "."},
        config={"write_empty_chunks": True},
    )

"""Laying out a store, and filling it one chunk at a time."""

import shutil
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.dtype import VariableLengthBytes

from rcc_dask.store import plain_chunks
from rcc_dask.store.format import (
    FEATURES,
    FORMAT_VERSION,
    PEOPLE_ATTRIBUTE,
    RECEIPTS,
    RECORDS,
    ROWS_PER_TABLE_CHUNK,
    SAMPLE_INDEX,
    SOURCE_ATTRIBUTE,
    VERSION_ATTRIBUTE,
    chunk_file,
)


def create_store(
    path: Path,
    *,
    source_key: str,
    kind: str,
    sample_ids: np.ndarray,
    family_ids: np.ndarray | None,
    variants: pd.DataFrame,
    chunk_size: int,
    file_size: int,
    kept: dict[str, Any],
) -> list[str]:
    """Replace any store at `path` with one that has all but the matrix, and list its files.

    `kept` says which variants a filtered store holds.
    """
    _clear(path)
    attributes = {VERSION_ATTRIBUTE: FORMAT_VERSION, SOURCE_ATTRIBUTE: source_key}
    group = zarr.create_group(path, attributes=attributes, zarr_format=3)
    _add(group, "sample_id", sample_ids, "samples")
    if family_ids is not None:
        _add(group, "sample_family_id", family_ids, "samples")
    _add(group, "variant_id", variants.variant.to_numpy(object), "variants")
    rows = len(variants), chunk_size, file_size
    across: tuple[int, ...] = (len(sample_ids),)
    layout: dict[str, Any] = {"dimension_names": ["variants", "samples"], "dtype": float}
    # Other programs read a lost chunk as the fill value, which must therefore mean "missing".
    name, layout["fill_value"] = FEATURES, np.nan
    if kind != "features":
        _add_loci(group, variants)
        _add(group, SAMPLE_INDEX, np.arange(len(sample_ids), dtype=np.int32), "samples")
        name, across = RECORDS, ()
        layout = {"dimension_names": ["variants"], "dtype": VariableLengthBytes()}
        layout["attributes"] = {PEOPLE_ATTRIBUTE: len(sample_ids)} | kept
    shape, chunks, shards = ((count, *across) for count in rows)
    with warnings.catch_warnings():
        # Zarr remarks on the receipts folder, and on consolidation and bytes being extensions.
        warnings.simplefilter("ignore")
        group.create_array(
            name,
            shape=shape,
            chunks=chunks,
            shards=shards if file_size > chunk_size else None,
            compressors=[Crc32cCodec()],
            chunk_key_encoding={"name": "default", "separator": "."},
            **layout,
        )
        zarr.consolidate_metadata(path)
    files = (file for file in path.glob("*/*") if file.parent.name != RECEIPTS)
    return sorted(file.relative_to(path).as_posix() for file in files)


def write_features(path: Path, variants: range, values: np.ndarray) -> None:
    """Write all the features of one file."""
    array = zarr.open_array(path / FEATURES, mode="r+").with_config({"write_empty_chunks": True})
    if plain_chunks.is_plain(array) and values.shape == array.chunks:
        file = chunk_file(FEATURES, variants.start // len(values))
        plain_chunks.write(array, path / file, values)
    else:
        array[variants.start : variants.stop] = values


def _clear(path: Path) -> None:
    """Void the receipts first and the description last, so a kill leaves a store to clear again."""
    (path / RECEIPTS).mkdir(parents=True, exist_ok=True)
    for receipt in (path / RECEIPTS).iterdir():
        if receipt.suffix != ".lock":
            receipt.unlink()
    for entry in path.iterdir():
        if entry.name != RECEIPTS and entry.is_dir():
            shutil.rmtree(entry)
    (path / "zarr.json").unlink(missing_ok=True)


def _add_loci(group: zarr.Group, variants: pd.DataFrame) -> None:
    contig, contig_ids = pd.factorize(variants.chromosome)
    alleles = variants[["other_allele", "effect_allele"]].to_numpy(object)
    _add(group, "contig_id", np.asarray(contig_ids, object), "contigs")
    _add(group, "variant_contig", contig.astype(np.int32), "variants")
    _add(group, "variant_position", variants.position.to_numpy(), "variants")
    _add(group, "variant_allele", alleles, "variants", "alleles")


def _add(group: zarr.Group, name: str, values: np.ndarray, *dimensions: str) -> None:
    dtype: Any = str if values.dtype == object else values.dtype
    group.create_array(
        name,
        shape=values.shape,
        chunks=(min(len(values), ROWS_PER_TABLE_CHUNK), *values.shape[1:]),
        dtype=dtype,
        dimension_names=dimensions,
        compressors=[ZstdCodec(level=1), Crc32cCodec()],
        chunk_key_encoding={"name": "default", "separator": "."},
        config={"write_empty_chunks": True},
    )[:] = np.ascontiguousarray(values)  # Zarr scrambles text that is in Fortran order

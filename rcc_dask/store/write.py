"""Laying out a store, and filling it one chunk at a time."""

import shutil
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec, ZstdCodec

from rcc_dask.models import packing
from rcc_dask.store import plain_chunks
from rcc_dask.store.format import (
    FORMAT_VERSION,
    MATRICES,
    RECEIPTS,
    ROWS_PER_TABLE_CHUNK,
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
) -> list[str]:
    """Replace any store at `path` with one that has all but the matrix, and list its files."""
    _clear(path)
    attributes = {VERSION_ATTRIBUTE: FORMAT_VERSION, SOURCE_ATTRIBUTE: source_key}
    group = zarr.create_group(path, attributes=attributes, zarr_format=3)
    _add(group, "sample_id", sample_ids, "samples")
    if family_ids is not None:
        _add(group, "sample_family_id", family_ids, "samples")
    _add(group, "variant_id", variants.variant.to_numpy(object), "variants")
    # Other programs read a lost chunk as the fill value, which must therefore mean "missing".
    fill: Any = np.float64(np.nan)
    across, width, compressors = "samples", len(sample_ids), []
    if kind != "features":
        _add_loci(group, variants)
    if kind == "calls":
        fill = np.uint8(packing.ALL_MISSING)
        across, width = "packed_samples", packing.row_bytes(width)
    elif kind == "dosages":
        fill = np.uint16(packing.MISSING_DOSAGE)
        # Most dosages are whole numbers, so most of their bit planes are nearly empty.
        compressors = [BloscCodec(cname="lz4", clevel=5, shuffle="bitshuffle")]
    group.create_array(
        MATRICES[kind],
        shape=(len(variants), width),
        chunks=(min(chunk_size, len(variants)), width),
        shards=(file_size, width) if file_size > chunk_size else None,
        dtype=fill.dtype,
        dimension_names=["variants", across],
        fill_value=fill,
        compressors=[*compressors, Crc32cCodec()],
        chunk_key_encoding={"name": "default", "separator": "."},
    )
    with warnings.catch_warnings():
        # Zarr remarks on the receipts folder, and on consolidation being an extension.
        warnings.simplefilter("ignore", UserWarning)
        zarr.consolidate_metadata(path)
    files = (file for file in path.glob("*/*") if file.parent.name != RECEIPTS)
    return sorted(file.relative_to(path).as_posix() for file in files)


def matrix_writer(path: Path, kind: str) -> Callable[[range, np.ndarray], None]:
    """Return a function that writes all the variants of one file."""
    array = zarr.open_array(path / MATRICES[kind], mode="r+")
    array = array.with_config({"write_empty_chunks": True})

    def write(variants: range, values: np.ndarray) -> None:
        if plain_chunks.is_plain(array) and values.shape == array.chunks:
            file = chunk_file(MATRICES[kind], variants.start // len(values))
            plain_chunks.write(array, path / file, values)
        else:
            array[variants.start : variants.stop] = values

    return write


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

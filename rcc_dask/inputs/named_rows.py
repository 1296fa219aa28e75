"""Looking up ids among a study's variant ids, which are streamed to bound memory."""

import unicodedata
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rcc_dask.inputs.pieces import Pieces, as_arrow_text

_AT_ONCE = 5_000_000  # of the table's names; Arrow hashes those sought again for each batch


def rows_named(table: Pieces, sought: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Return the table's rows that match, ascending, and the indices of their names in `sought`.

    `sought` must be `composed`, so that accents match in any Unicode normal form.
    """
    rows, indices, start = [], [], 0
    for names in _batches(table):
        in_sought = pc.index_in(names, sought).fill_null(-1).to_numpy()
        matched = np.flatnonzero(in_sought >= 0)
        rows.append((start + matched).astype(np.int32))
        indices.append(in_sought[matched])
        start += len(names)
    return np.concatenate(rows), np.concatenate(indices)


def _batches(table: Pieces) -> Iterable[pa.ChunkedArray]:
    batch: list[pa.Array] = []
    for piece in table.pieces("variant"):
        if sum(map(len, batch)) >= _AT_ONCE:
            yield pa.chunked_array(batch)
            batch = []
        batch.append(composed(as_arrow_text(piece.variant)))
    yield pa.chunked_array(batch)


def composed(names: pa.Array) -> pa.Array:
    if pc.all(pc.string_is_ascii(names), min_count=0).as_py():
        return names
    normalised = [
        unicodedata.normalize("NFC", name) if name else name for name in names.to_pylist()
    ]
    return pa.array(normalised, names.type)

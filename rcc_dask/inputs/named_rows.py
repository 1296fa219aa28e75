"""Looking up ids among a study's variant ids, which are streamed to bound memory."""

import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rcc_dask.inputs.pieces import Pieces, as_arrow_text

_AT_ONCE = 5_000_000  # of the table's names; Arrow hashes those sought again for each batch


class Named(NamedTuple):
    rows: np.ndarray  # of the table, ascending
    places: np.ndarray  # of their names among those sought


def rows_named(table: Pieces, sought: pa.Array) -> Named:
    """`sought` must be `composed`, so that accents match in any Unicode normal form."""
    matches, start = [], 0
    for names in _runs(table):
        places = pc.index_in(names, sought).fill_null(-1).to_numpy()
        rows = np.flatnonzero(places >= 0)
        matches.append(((start + rows).astype(np.int32), places[rows]))
        start += len(names)
    return Named(*map(np.concatenate, zip(*matches, strict=True)))


def _runs(table: Pieces) -> Iterable[pa.ChunkedArray]:
    run: list[pa.Array] = []
    for piece in table.pieces("variant"):
        if sum(map(len, run)) >= _AT_ONCE:
            yield pa.chunked_array(run)
            run = []
        run.append(composed(as_arrow_text(piece.variant)))
    yield pa.chunked_array(run)


def composed(names: pa.Array) -> pa.Array:
    if pc.all(pc.string_is_ascii(names), min_count=0).as_py():
        return names
    normalised = [name and unicodedata.normalize("NFC", name) for name in names.to_pylist()]
    return pa.array(normalised, names.type)

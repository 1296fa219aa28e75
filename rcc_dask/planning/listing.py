"""The people and variants of a run's matrix: listed once from its files, or found in a store."""

import pickle
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rcc_dask.bundle import READERS, installed_versions
from rcc_dask.inputs.samples import Samples
from rcc_dask.inputs.source import Rows, Source, VariantTable
from rcc_dask.notes import Notes, summarise
from rcc_dask.records import runs
from rcc_dask.store.contents import Contents
from rcc_dask.store.format import ROWS_PER_TABLE_CHUNK
from rcc_dask.workdir.work_files import WorkFile

# Every import job reads the second, and only the one that lays out the store reads the first.
LISTED, ROWS = "listing/listed.pickle", "listing/rows.pickle"


@dataclass(frozen=True)
class Listed:
    samples: Samples
    variants: VariantTable
    kind: str
    origin: dict[str, Any]  # the files, and what reading them showed
    rows: Rows | None = None  # None if the store has them all


def list_source(source: Source, inputs: dict[str, Any], notes: Notes, read_with: list) -> Listed:
    origin = {"inputs": inputs, "samples_from": str(source.samples.path), "read_with": read_with}
    summary = summarise(notes.messages)
    origin |= {key: sorted(summary[key]) for key in ("notes", "warnings")}
    origin["versions"] = installed_versions(READERS)
    return Listed(source.samples, source.table, source.rows.kind, origin, source.rows)


def list_store(path: Path, stored: Contents, *, can_rebuild: bool) -> Listed:
    from rcc_dask.store.read import Store  # slow to import

    store = Store(path, stored.key, can_rebuild=can_rebuild)
    samples = Samples(Path(stored.origin["samples_from"]), *store.samples())
    pieces = runs(range(store.array("variant_id").shape[0]), ROWS_PER_TABLE_CHUNK)

    def fetch(piece: int, keys: list[str]) -> pd.DataFrame:
        return store.variants(np.arange(pieces[piece].start, pieces[piece].stop), keys)

    columns = list(store.variants(np.arange(1)))
    table = VariantTable(columns, list(map(len, pieces)), fetch)
    return Listed(samples, table, stored.kind, stored.origin)


def save_listed(listed: Listed, file: WorkFile) -> None:
    """The variants come first, in pieces; the last 8 bytes give the offset of the metadata."""
    table, starts = listed.variants, []
    with file.writing() as stream:
        for piece in table.pieces(*table.columns):
            starts.append(stream.tell())
            pickle.dump(piece, stream)
        rest = stream.tell()
        about = listed.samples, listed.kind, listed.origin
        pickle.dump((about, table.columns, table.sizes, starts), stream)
        stream.write(rest.to_bytes(8, "little"))


def load_listed(file: WorkFile) -> Listed:
    content = file.mapped()
    about, columns, sizes, starts = pickle.loads(content[int.from_bytes(content[-8:], "little") :])

    def fetch(piece: int, keys: list[str]) -> pd.DataFrame:
        return pickle.loads(file.mapped(verify=False)[starts[piece] :])

    return Listed(about[0], VariantTable(columns, sizes, fetch), *about[1:])


def save_pickle(content: object, file: WorkFile) -> None:
    with file.writing() as stream:
        pickle.dump(content, stream)


def load_pickle(file: WorkFile) -> Any:
    return pickle.loads(file.mapped())

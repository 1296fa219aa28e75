"""The people and variants of a run's matrix: listed once from its files, or found in a store."""

import pickle
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rcc_dask.bundle import READERS, installed_versions
from rcc_dask.inputs.pieces import Pieces
from rcc_dask.inputs.samples import Samples
from rcc_dask.inputs.source import Rows, Source
from rcc_dask.notes import Notes, summarise
from rcc_dask.records import batched
from rcc_dask.store.contents import Contents
from rcc_dask.store.format import ROWS_PER_TABLE_CHUNK
from rcc_dask.workdir.saved_table import load_table, save_table
from rcc_dask.workdir.work_files import WorkFile

# Every import job reads the second, and only the one that lays out the store reads the first.
LISTED, ROWS = "listing/listed.arrow", "listing/rows.pickle"


@dataclass(frozen=True)
class Listed:
    samples: Samples
    variants: Pieces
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
    pieces = batched(range(store.array("variant_id").shape[0]), ROWS_PER_TABLE_CHUNK)

    def fetch(piece: int, keys: list[str]) -> pd.DataFrame:
        return store.variants(np.arange(pieces[piece].start, pieces[piece].stop), keys)[keys]

    columns = list(store.variants(np.arange(1)))
    table = Pieces(columns, list(map(len, pieces)), fetch)
    return Listed(samples, table, stored.kind, stored.origin)


def save_listed(listed: Listed, file: WorkFile) -> None:
    samples = listed.samples
    ids = [column.tolist() for column in (samples.ids, samples.families) if column is not None]
    metadata = {"path": str(samples.path), "ids": ids, "kind": listed.kind, "origin": listed.origin}
    save_table(listed.variants, metadata, file)


def load_listed(file: WorkFile) -> Listed:
    variants, metadata = load_table(file)
    ids = [np.array(column, object) for column in metadata["ids"]]
    samples = Samples(Path(metadata["path"]), *ids)
    return Listed(samples, variants, metadata["kind"], metadata["origin"])


def save_pickle(content: object, file: WorkFile) -> None:
    with file.writing() as stream:
        pickle.dump(content, stream)


def load_pickle(file: WorkFile) -> Any:
    return pickle.loads(file.mapped())

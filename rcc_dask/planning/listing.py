"""The people and variants of a run's matrix: listed once from its files, or found in a store."""

import pickle
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from rcc_dask.inputs.samples import Samples
from rcc_dask.inputs.source import Rows, Source
from rcc_dask.notes import Notes
from rcc_dask.store.contents import Contents
from rcc_dask.workdir.work_files import WorkFile

# Every import job reads the second, and only the one that lays out the store reads the first.
LISTED, ROWS = "listing/listed.pickle", "listing/rows.pickle"


@dataclass(frozen=True)
class Listed:
    samples: Samples
    variants: pd.DataFrame
    kind: str
    origin: dict[str, Any]  # the files, and what reading them showed
    rows: Rows | None = None  # None if the store has them all


def list_source(source: Source, inputs: dict[str, Any], notes: Notes, read_with: list) -> Listed:
    origin = {"inputs": inputs, "samples_from": str(source.samples.path), "read_with": read_with}
    origin |= {"notes": sorted(notes.remarks), "warnings": sorted(notes.warnings)}
    return Listed(source.samples, source.variants, source.rows.kind, origin, source.rows)


def list_store(path: Path, stored: Contents, *, can_rebuild: bool) -> Listed:
    from rcc_dask.store.read import Store  # slow to import

    store = Store(path, stored.key, can_rebuild=can_rebuild)
    samples = Samples(Path(stored.origin["samples_from"]), *store.samples())
    return Listed(samples, store.variants(), stored.kind, stored.origin)


def save_listed(listed: Listed, file: WorkFile) -> None:
    save_pickle(replace(listed, rows=None), file)


def save_pickle(content: object, file: WorkFile) -> None:
    with file.writing() as stream:
        pickle.dump(content, stream)


def load_pickle(file: WorkFile) -> Any:
    return pickle.loads(file.mapped())

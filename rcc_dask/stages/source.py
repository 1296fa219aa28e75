"""The matrix that a run analyses: listed once from its files, or found in a whole store."""

import pickle
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from rcc_dask.config import Config
from rcc_dask.files import sha256
from rcc_dask.inputs.features import open_features
from rcc_dask.inputs.genotypes.cohort import open_cohort
from rcc_dask.inputs.genotypes.formats import fileset
from rcc_dask.inputs.samples import Samples
from rcc_dask.inputs.source import Rows, Source
from rcc_dask.notes import Notes
from rcc_dask.sealing import is_whole, load_json, save_json, sealed, unsealed
from rcc_dask.stages.keys import Stamps
from rcc_dask.stages.layout import Layout
from rcc_dask.stages.plan import has_source_files
from rcc_dask.store.contents import Contents

_ROWS, _SAMPLES, _VARIANTS, _ORIGIN = (
    "rows.pickle",
    "samples.parquet",
    "variants.parquet",
    "origin.json",
)


@dataclass(frozen=True)
class Listed:
    samples: Samples
    variants: pd.DataFrame
    kind: str
    origin: dict[str, Any]  # the files, and what reading them showed
    read_nanoseconds: float = 0
    rows: Rows | None = None  # only if the files have just been opened


def genotype_paths(config: Config) -> list[str]:
    """A reference panel goes into the store as a study's own genotypes do."""
    return config["genotypes"] or config["ld_reference"]


def filesets(config: Config) -> list[list[Path]]:
    sample_file = Path(config["sample"]) if config["sample"] else None
    return [fileset(Path(path), sample_file) for path in genotype_paths(config)]


def list_source(config: Config, layout: Layout, stamps: Stamps, stored: Contents | None) -> Listed:
    """Listing a VCF means reading all of it, so whatever is known already is used."""
    if stored and stored.is_whole:
        from rcc_dask.store.read import Store  # slow to import

        store = Store(layout.store, stored.key, can_rebuild=has_source_files(config))
        samples = Samples(Path(stored.origin["samples_from"]), *store.samples())
        return Listed(samples, store.variants(), stored.kind, stored.origin)
    if is_saved(layout):
        return load(layout)

    notes = Notes()
    source = _open(config, notes)
    sizes = stamps.get("genotypes") or stamps["features"]
    inputs = {
        # A genotype file may hold terabytes, so its checksum is left to the import.
        path: {
            "bytes": size,
            "sha256": None if Path(path) in source.rows.large_files else sha256(Path(path)),
        }
        for path, (size, *_) in sizes.items()
    }
    origin = {"inputs": inputs, "samples_from": str(source.samples.path)}
    origin |= {"notes": sorted(notes.remarks), "warnings": sorted(notes.warnings)}
    rows = source.rows
    return Listed(source.samples, source.variants, rows.kind, origin, rows.locked_nanoseconds, rows)


def _open(config: Config, notes: Notes) -> Source:
    if genotype_paths(config):
        return open_cohort(filesets(config), notes)
    phenotypes = Path(config["phenotypes"]) if config["phenotypes"] else None
    return open_features(Path(config["features"]), config["samples_in"], phenotypes, notes)


def is_saved(layout: Layout) -> bool:
    return all(is_whole(layout.listing / name) for name in (_ROWS, _SAMPLES, _VARIANTS, _ORIGIN))


def save(layout: Layout, listed: Listed) -> None:
    if listed.rows is None:
        return
    people = pd.DataFrame({"id": listed.samples.ids, "family": listed.samples.families})
    for name, table in ((_SAMPLES, people.dropna(axis=1)), (_VARIANTS, listed.variants)):
        with sealed(layout.listing / name) as stream:
            stream.write(table.to_parquet())
    with sealed(layout.listing / _ROWS) as stream:
        pickle.dump(listed.rows, stream)
    save_json(
        layout.listing / _ORIGIN,
        {key: getattr(listed, key) for key in ("kind", "origin", "read_nanoseconds")},
    )


def load(layout: Layout) -> Listed:
    described = load_json(layout.listing / _ORIGIN)
    people = _read_table(layout.listing / _SAMPLES)
    columns = (column.to_numpy(object) for _, column in people.items())
    samples = Samples(Path(described["origin"]["samples_from"]), *columns)
    return Listed(samples, _read_table(layout.listing / _VARIANTS), **described)


def load_rows(layout: Layout) -> Rows:
    return pickle.loads(unsealed(layout.listing / _ROWS))


def _read_table(path: Path) -> pd.DataFrame:
    return pd.read_parquet(pa.BufferReader(unsealed(path)))

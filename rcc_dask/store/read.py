"""Reading a store, such that a lost or damaged file is always an error."""

from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import zarr

from rcc_dask.errors import Damaged, RunError
from rcc_dask.models import packing
from rcc_dask.models.carriers import Carriers, of_dense_codes
from rcc_dask.models.chunks import Chunk, DenseValues, PackedCalls
from rcc_dask.store import record_files, references
from rcc_dask.store.contents import contents
from rcc_dask.store.format import CALLS, DOSAGES, FEATURES, RECORDS, chunk_file
from rcc_dask.store.receipts import receipt, signature_of
from rcc_dask.store.variant_records import Records

_COLUMNS = ("variant", "chromosome", "position", "effect_allele", "other_allele")
_CHUNKS: dict[str, Callable[[np.ndarray], Chunk]] = {
    CALLS: PackedCalls,
    DOSAGES: of_dense_codes,
    FEATURES: DenseValues,
}


class Store:
    def __init__(
        self, path: Path, source_key: str, *, can_rebuild: bool = False, tables_only: bool = False
    ) -> None:
        """If the source files are at hand, damage voids the receipt of the part that it hit.

        Its tables of people and variants can be read before the genotypes are imported.
        """
        self.path, self._key, self._can_rebuild = path, source_key, can_rebuild
        self._signatures: dict[str, tuple[int | str, str]] = {}
        stored = contents(path)
        if not stored or stored.key != source_key or not (stored.is_complete or tables_only):
            raise self._damaged("its receipts", "they are incomplete, or for other input files")
        self.kind, self._signatures = stored.kind, stored.signatures
        matrices = [name for name in (RECORDS, *_CHUNKS) if f"{name}/zarr.json" in self._signatures]
        self.matrix = next(iter(matrices), None)  # None if the store refers to its source
        self.kept = stored.origin.get("kept")  # which variants, if it is filtered
        self._sizes = stored.chunk_size, stored.file_size
        self._arrays: dict[str, zarr.Array] = {}
        if files := stored.origin.get("references"):
            references.require_unchanged(path, files)
            n_people = self.array("sample_id").shape[0]
            self._referenced = references.ReferencedGenotypes(path, files, n_people, self.read)

    def chunk(self, variants: range) -> Chunk:
        if not (name := self.matrix):
            return self._referenced.chunk(variants)
        if name == RECORDS:
            return self._records(variants)
        return _CHUNKS[name](self.read(name, np.arange(variants.start, variants.stop)))

    def dosages(self, rows: np.ndarray) -> np.ndarray:
        """Return those variants by people, with NaN for whatever is missing or filtered out."""
        size, count = self._sizes[0], self.array("variant_id").shape[0]
        values = np.empty((len(rows), n_people := self.array("sample_id").shape[0]))
        for index in np.unique(rows // size).tolist():
            places = np.flatnonzero(rows // size == index)
            chunk = self.chunk(range(count)[index * size :][:size]).take(rows[places] % size)
            for in_chunk, part in chunk.parts():
                if isinstance(part, PackedCalls):
                    values[places[in_chunk]] = packing.unpack(part.packed, n_people)
                else:
                    assert isinstance(part, Carriers)
                    values[places[in_chunk]] = part.values()
            if isinstance(chunk, Records):
                values[places[chunk.left_out()]] = np.nan
        return values

    def _records(self, variants: range) -> Records:
        """The variants must lie in one chunk."""
        (chunk_size, file_size), n_people = self._sizes, self.array("sample_id").shape[0]
        index, in_file = divmod(variants.start, file_size)
        place, start = divmod(in_file, chunk_size)
        assert start + len(variants) <= chunk_size
        self._require(file := chunk_file(RECORDS, index, 1))
        if not (chunk := record_files.read(self.path / file, place, file_size // chunk_size)):
            raise self._damaged(file, "its checksum does not match")
        return Records(chunk[0], chunk[1][start : start + len(variants)], n_people)

    def samples(self) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the people's ids, and their families' if they have any."""
        has_families = "sample_family_id/zarr.json" in self._signatures
        return self.read("sample_id"), self.read("sample_family_id") if has_families else None

    def variants(self, rows: np.ndarray, wanted: Collection[str] = _COLUMNS) -> pd.DataFrame:
        """Describe the variants at the given rows, by those columns at least.

        Features have a name only.
        """
        columns: dict[str, Any] = {}
        if "variant" in wanted:
            columns["variant"] = self.read("variant_id", rows)
        if self.kind != "features" and {"chromosome", "position"} & {*wanted}:
            columns |= dict(self.places(rows).items())
        if self.kind != "features" and {"effect_allele", "other_allele"} & {*wanted}:
            other, effect = self.read("variant_allele", rows).T
            columns |= {"effect_allele": effect, "other_allele": other}
        if "chromosome" in columns and "variant" in columns:  # for a table that people read
            columns["chromosome"] = columns["chromosome"].to_numpy(object)
        return pd.DataFrame(columns, pd.RangeIndex(len(rows)))

    def places(self, rows: np.ndarray | None = None) -> pd.DataFrame:
        contigs = pd.Categorical.from_codes(
            self.read("variant_contig", rows), self.read("contig_id")
        )
        return pd.DataFrame(
            {"chromosome": contigs, "position": self.read("variant_position", rows)}
        )

    def array(self, name: str) -> zarr.Array:
        if name not in self._arrays:
            self._require(description := f"{name}/zarr.json")
            try:
                self._arrays[name] = zarr.open_array(self.path / name, mode="r", zarr_format=3)
            except (ValueError, KeyError, TypeError):
                raise self._damaged(description, "it cannot be read") from None
        return self._arrays[name]

    def read(self, name: str, rows: np.ndarray | None = None) -> np.ndarray:
        array = self.array(name)
        per_file = (array.shards or array.chunks)[0]
        indices = (
            range(-(-array.shape[0] // per_file)) if rows is None else np.unique(rows // per_file)
        )
        for file in (files := [chunk_file(name, index, array.ndim) for index in indices]):
            self._require(file)
        try:
            if rows is None:
                values = np.asarray(array[:])
            elif len(rows) and (np.diff(rows) == 1).all():
                values = np.asarray(array[rows[0] : rows[-1] + 1])
            else:
                values = np.asarray(array.oindex[rows])
        except ValueError:
            raise self._damaged(" or ".join(files), "its checksum does not match") from None
        for file in files:  # Zarr gives the fill value for a file that was purged meanwhile
            self._require(file)
        return values.astype(object) if values.dtype.kind == "T" else values

    def _require(self, file: str) -> None:
        if (mark := signature_of(self.path / file)) != self._signatures[file][1]:
            cause = "the file is missing" if mark == "missing" else "its checksum does not match"
            raise self._damaged(file, cause)

    def _damaged(self, file: str, cause: str) -> RunError:
        message = f"The store {self.path} is damaged at {file}: {cause}."
        if not self._can_rebuild:
            return Damaged(
                f"{message} Restore it from a copy, or give the original files with --genotypes "
                "and this folder with --store, and the damaged part is built again."
            )
        if not self._signatures:  # a new start sees for itself which receipts are void
            return Damaged(f"{message} Another run may be building it. Run the command again.")
        parts = {self._signatures[name][0] for name in file.split(" or ")}
        return Damaged(message, [receipt(self.path, self._key, part) for part in parts])

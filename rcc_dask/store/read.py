"""Reading a store, such that a lost or damaged chunk is always an error."""

from pathlib import Path

import numpy as np
import pandas as pd
import zarr

from rcc_dask.errors import RunError
from rcc_dask.models.chunks import Chunk, DenseValues, Dosages, PackedCalls
from rcc_dask.store.contents import receipt
from rcc_dask.store.format import CALLS, DOSAGES, FEATURES, SOURCE_ATTRIBUTE


class Store:
    def __init__(self, path: Path, source_key: str) -> None:
        self.path, self._receipt = path, receipt(path, source_key, "created")
        try:
            self._group = zarr.open_group(path, mode="r")
        except (OSError, ValueError) as error:
            raise self._damaged("zarr.json", str(error)) from None
        if self._group.attrs.get(SOURCE_ATTRIBUTE) != source_key:
            raise self._damaged("zarr.json", "it describes other input files")

    def chunk(self, variants: range) -> Chunk:
        rows = np.arange(variants.start, variants.stop)
        if CALLS in self._group:
            return PackedCalls(self._read(CALLS, rows))
        if DOSAGES in self._group:
            return Dosages(self._read(DOSAGES, rows))
        return DenseValues(self._read(FEATURES, rows))

    def samples(self) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the people's ids, and their families' if they have any."""
        has_families = "sample_family_id" in self._group
        return self._read("sample_id"), self._read("sample_family_id") if has_families else None

    def variants(self, rows: np.ndarray | None = None) -> pd.DataFrame:
        """Describe the variants at the given rows, or all. Features have a name only."""
        if FEATURES in self._group:
            return pd.DataFrame({"variant": self._read("variant_id", rows)})
        contigs = self._read("contig_id")
        alleles = self._read("variant_allele", rows)
        return pd.DataFrame(
            {
                "variant": self._read("variant_id", rows),
                "chromosome": contigs[self._read("variant_contig", rows)],
                "position": self._read("variant_position", rows),
                "effect_allele": alleles[:, 1],
                "other_allele": alleles[:, 0],
            }
        )

    def _array(self, name: str) -> zarr.Array:
        try:
            array = self._group[name]
        except (KeyError, ValueError):
            raise self._damaged(name, "its description is lost") from None
        assert isinstance(array, zarr.Array)
        return array

    def _read(self, name: str, rows: np.ndarray | None = None) -> np.ndarray:
        array = self._array(name)
        rows = np.arange(array.shape[0]) if rows is None else rows
        chunks = np.unique(rows // array.chunks[0])
        files = [f"{name}/c.{chunk}" + ".0" * (array.ndim - 1) for chunk in chunks]
        for file in files:
            if not (self.path / file).is_file():  # Zarr itself would return the fill value
                raise self._damaged(file, "the file is missing")
        is_run = len(rows) > 0 and bool((np.diff(rows) == 1).all())
        try:
            values = np.asarray(array[rows[0] : rows[-1] + 1] if is_run else array.oindex[rows])
        except ValueError:
            raise self._damaged(" or ".join(files), "its checksum does not match") from None
        if not self._receipt.exists():  # the first thing to go when a store is built anew
            raise RunError(f"Another run rebuilt the store {self.path} meanwhile. Run again.")
        return values.astype(object) if values.dtype.kind == "T" else values

    def _damaged(self, file: str, cause: str) -> RunError:
        return RunError(
            f"The store {self.path} is damaged at {file}: {cause}. "
            "Delete the store's folder and run again to rebuild it."
        )

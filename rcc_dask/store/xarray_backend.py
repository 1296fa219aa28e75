"""A store as an xarray Dataset, with its genotypes decoded on demand."""

import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from rcc_dask.errors import InputError
from rcc_dask.files import read_json

_DOSAGE = "call_dosage"
_VALUES_PER_CHUNK = 2**24  # of Dask's: 128 MB


def open_store(folder: str | os.PathLike[str]) -> xr.Dataset:
    """Open a store of any release, with its genotypes as a lazy matrix.

    ``xarray.open_dataset(folder, engine="rcc_dask")`` does the same without Dask.

    Parameters
    ----------
    folder : path
        A run's ``store`` folder, or the one that ``--store`` named.

    Returns
    -------
    xarray.Dataset
        It has sgkit's names. ``call_dosage`` is a Dask array of variants by samples, and holds
        copies of the effect allele, which is the second in ``variant_allele``. It is NaN for a
        missing call, and for a variant that a filtered store left out. A store of features has
        ``feature_value`` instead. A lost or damaged chunk raises an error when it is read.

    Raises
    ------
    InputError
        If the folder holds no whole store, or one whose source has moved or changed since it was
        built with ``--no-copy``.
    """
    return xr.open_dataset(folder, engine=StoreBackend, chunks={})


class StoreBackend(BackendEntrypoint):
    """xarray loads this module in every process that opens a file, so the rest is imported late."""

    description = "Open a store of rcc-dask, with its genotypes as call_dosage"

    def open_dataset(
        self, filename_or_obj: Any, *, drop_variables: str | Iterable[str] | None = None
    ) -> xr.Dataset:
        from rcc_dask.store.contents import contents
        from rcc_dask.store.format import FEATURES, INTERNAL_ARRAYS, VERSION_ATTRIBUTE
        from rcc_dask.store.read import Store

        path = Path(filename_or_obj).expanduser().absolute()
        if not (stored := contents(path)) or not stored.is_complete:
            raise InputError(
                f"{path} holds no whole store. Give a run's store folder, or that of its --store."
            )
        store = Store(path, stored.key)
        variables = {}
        for name in sorted(
            {file.partition("/")[0] for file in stored.signatures} - INTERNAL_ARRAYS
        ):
            array = store.array(name)
            dimensions = read_json(path / name / "zarr.json")["dimension_names"]
            dtype = np.dtype(object) if array.dtype.kind == "T" else array.dtype
            lazy = _LazyRows(partial(store.read, name), array.shape, dtype)
            variables[name] = lazy.variable(dimensions, array.chunks[0])
        if store.matrix != FEATURES:
            shape = store.array("variant_id").shape[0], store.array("sample_id").shape[0]
            rows = min(stored.chunk_size, max(_VALUES_PER_CHUNK // shape[1], 1))
            lazy = _LazyRows(store.dosages, shape, np.dtype(float))
            variables[_DOSAGE] = lazy.variable(("variants", "samples"), rows, store.kept)
        dataset = xr.Dataset(variables, attrs={VERSION_ATTRIBUTE: stored.version})
        return dataset.drop_vars(drop_variables or [], errors="ignore")


class _LazyRows(BackendArray):
    def __init__(
        self, read: Callable[[np.ndarray], np.ndarray], shape: tuple[int, ...], dtype: np.dtype
    ) -> None:
        self._read, self.shape, self.dtype = read, shape, dtype

    def variable(
        self, dimensions: Any, rows_per_chunk: int, attributes: dict[str, Any] | None = None
    ) -> xr.Variable:
        chunks = dict(zip(dimensions, (rows_per_chunk, *self.shape[1:]), strict=True))
        data = indexing.LazilyIndexedArray(self)
        return xr.Variable(dimensions, data, attributes, {"preferred_chunks": chunks})

    def __getitem__(self, key: Any) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER_1VECTOR
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._select)

    def _select(self, key: tuple) -> np.ndarray:
        first, *others = key
        rows = np.arange(*first.indices(self.shape[0])) if isinstance(first, slice) else first
        if not np.size(rows):
            return np.empty((0, *self.shape[1:]), self.dtype)[:, *others]
        values = self._read(np.atleast_1d(rows))[:, *others]
        return values if np.ndim(rows) else values[0, ...]

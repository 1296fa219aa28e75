"""The Python API: one module for each kind of input. Import its names from `rcc_dask`."""

from rcc_dask.api.arrays import from_arrays
from rcc_dask.api.dataset import from_dataset
from rcc_dask.api.estimates import from_estimates
from rcc_dask.api.estimator import from_estimator
from rcc_dask.api.result import RankedIntervals
from rcc_dask.api.result_folder import open_results
from rcc_dask.api.sumstats import from_sumstats
from rcc_dask.store.xarray_backend import open_store

__all__ = [
    "RankedIntervals",
    "from_arrays",
    "from_dataset",
    "from_estimates",
    "from_estimator",
    "from_sumstats",
    "open_results",
    "open_store",
]

"""The Python API: one module for each kind of input. Import its names from `rcc_dask`."""

from rcc_dask.api.arrays import from_arrays
from rcc_dask.api.dataset import from_dataset
from rcc_dask.api.estimates import from_estimates
from rcc_dask.api.estimator import from_estimator
from rcc_dask.api.result import RankedIntervals
from rcc_dask.api.result_folder import open_results

__all__ = [
    "RankedIntervals",
    "from_arrays",
    "from_dataset",
    "from_estimates",
    "from_estimator",
    "open_results",
]

"""Corrected effects and rank conditional intervals for the top hits of a GWAS.

Only the names in ``__all__`` are public. Every other name and module may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rcc_dask.bundle import snakefile
from rcc_dask.errors import InputError

if TYPE_CHECKING:
    from rcc_dask.api import (
        RankedIntervals,
        from_arrays,
        from_dataset,
        from_estimates,
        from_estimator,
        from_sumstats,
        open_results,
        open_store,
    )

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "RankedIntervals",
    "from_arrays",
    "from_dataset",
    "from_estimates",
    "from_estimator",
    "from_sumstats",
    "open_results",
    "open_store",
    "snakefile",
]


def __getattr__(name: str) -> Any:
    # The API loads on first use, so that the command line and Snakemake start without it.
    if name in __all__:
        return getattr(import_module("rcc_dask.api"), name)
    raise AttributeError(f"module 'rcc_dask' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

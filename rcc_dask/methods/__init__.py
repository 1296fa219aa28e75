"""The correction methods, in one table from name to method."""

from collections.abc import Callable

from rcc_dask.methods import bootstrap
from rcc_dask.models.refit import Refitter, Tile
from rcc_dask.ranking.replicates import Replicates

__all__: list[str] = []

METHODS: dict[str, Callable[[Tile, Refitter], Replicates]] = {"bootstrap": bootstrap.replicate}


def choose(requested: str) -> tuple[str, str]:
    """Return the method to use and the reason for it."""
    if requested == "auto":
        return "bootstrap", "it is the only method"
    return requested, "asked for"

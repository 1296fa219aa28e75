"""Morrison and Simon's nonparametric bootstrap (their Algorithm 3)."""

from rcc_dask.models.refit import Refitter, Tile
from rcc_dask.ranking.replicates import Replicates


def replicate(tile: Tile, refitter: Refitter) -> Replicates:
    """Refit the model to each resample. The observed estimates stand in for the truth."""
    return Replicates(*refitter.refit(tile), truth=tile.fit.beta[:, None])

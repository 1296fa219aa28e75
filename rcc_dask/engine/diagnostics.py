"""The columns that say how far a row of the main table can be trusted."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from rcc_dask.engine.correction import Corrector
from rcc_dask.models.linkage import linked_leads
from rcc_dask.ranking.stability import stability

# Monte Carlo errors of the ends, in standard errors: too large, and small enough.
_TOO_ROUGH, _SMOOTH = 0.15, 0.1
_RANKS_JUDGED = 100


class LeadsLd(NamedTuple):
    """What the LD among the leads is measured from."""

    sketch: np.ndarray  # in rank order
    covariates: np.ndarray  # of the people sketched


def with_diagnostics(
    table: pd.DataFrame, corrector: Corrector, level: float, ld: LeadsLd | None
) -> pd.DataFrame:
    leads, blocks, columns = corrector.prepared.leads, corrector.blocks, {}
    if len(corrector.errors):
        errors = corrector.monte_carlo_errors(level)
        columns = dict(zip(["lower_mc_error", "upper_mc_error"], errors, strict=True))
    if corrector.ranked and blocks is not None:
        sizes = corrector.observed.by_variant(corrector.observed.size_of_z)
        columns |= stability(corrector.ranked, leads, blocks, sizes, level)
    if ld:
        partner, r2 = linked_leads(*ld, pd.factorize(table.chromosome)[0])
        names = np.where(partner < 0, np.array(None), table.variant.to_numpy(object)[partner])
        columns |= {"in_ld_with": names, "ld_r2": r2.round(3)}
    return table.assign(**columns)


def roughness_warnings(table: pd.DataFrame, replicates: int) -> list[str]:
    top = table.head(_RANKS_JUDGED)
    errors = top.filter(like="_mc_error").div(top.standard_error, axis=0).dropna()
    if errors.empty or (usual := errors.median().max()) <= _TOO_ROUGH:
        return []
    needed = math.ceil(replicates * (usual / _SMOOTH) ** 2 / 100) * 100
    return [
        f"other replicates would move the top intervals' ends by about {usual:.2f} standard "
        f"errors. To bring that down to {_SMOOTH}, use --replicates {needed}."
    ]

"""The columns that say how far a row of the main table can be trusted."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from rcc_dask.analysis.correction import Corrector
from rcc_dask.ld.between_leads import LeadsLd, linked_leads
from rcc_dask.ld.clumping import Clumping
from rcc_dask.ranking.stability import stability

# Monte Carlo errors of the interval's ends, in standard errors: too large, and small enough.
_TOO_ROUGH, _SMOOTH = 0.15, 0.1
_RANKS_JUDGED = 100


def with_diagnostics(table: pd.DataFrame, corrector: Corrector, level: float) -> pd.DataFrame:
    leads, blocks, columns = corrector.prepared.leads, corrector.blocks, {}
    if len(corrector.errors):
        errors = corrector.monte_carlo_errors(level)
        columns = dict(zip(["lower_mc_error", "upper_mc_error"], errors, strict=True))
    if corrector.ranked and blocks is not None:
        sizes = corrector.observed.by_variant(corrector.observed.abs_z)
        columns |= stability(corrector.ranked, leads, blocks, sizes, level)
    return table.assign(**columns)


def with_linkage(table: pd.DataFrame, ld: Sequence[LeadsLd], clumping: Clumping) -> pd.DataFrame:
    """The last of `ld`, if there is any, is of all the leads."""

    def names(rows: np.ndarray) -> np.ndarray:
        return np.where(rows < 0, np.array(None), table.variant.to_numpy(object)[rows])

    if ld and clumping.within == "chromosome":
        partner, r2 = linked_leads(ld[-1], pd.factorize(table.chromosome)[0])
        table = table.assign(in_ld_with=names(partner), ld_r2=r2.round(3))
    echo_of = clumping.echoes(table, ld)
    return table.assign(independent=echo_of < 0, echo_of=names(echo_of))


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

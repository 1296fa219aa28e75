"""From a method's corrections to its table by rank."""

import numpy as np
import pandas as pd

from rcc_dask.analysis.correction import Corrector
from rcc_dask.errors import InputError
from rcc_dask.notes import collecting
from rcc_dask.report.tables import CORRECTED, interval_table


def ranked_table(
    leads: pd.DataFrame, corrector: Corrector, level: float, *, may_fail: bool = False
) -> tuple[pd.DataFrame, list[str]]:
    """Return the table, and the method's warnings. `leads` has their plain results and blocks.

    A method that is only compared `may_fail`, so as not to cost the user the main result.
    """
    with collecting() as notes:
        try:
            corrected = corrector.at(level)
        except InputError as error:
            if not may_fail:
                raise
            notes.warn(f"it gave no result. {error}")
            corrected = dict.fromkeys(CORRECTED, np.full(len(leads), np.nan))
    if len(corrector.errors) and (unreached := int(np.isnan(corrected["estimate"]).sum())):
        notes.warn(
            f"the last {unreached:,} ranks have no interval, because too few replicates reach "
            "them. If variants are constant in the resamples, raise --min-maf or --replicates."
        )
    method, scale = corrector.prepared.choice.method, corrector.settings.ranking.scale
    df = corrector.observed.df
    table = interval_table(leads, corrected, df=df, method=method, level=level, scale=scale)
    return table, notes.warnings

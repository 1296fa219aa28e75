"""Which leads only echo a higher one. As in PLINK's clumping, an echo has no echoes of its own."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcc_dask.ld.between_leads import LEAST_R2, LeadsLd, Pairs
from rcc_dask.records import runs

USUAL_R2 = 0.01
WITH_LD = 10_000_000  # base pairs
WITHOUT_LD = 1_000_000
_FARTHER_FROM = 4  # beside a lead that is over this many times as strong, that distance grows
_WEAKEST_HIT = 5.45  # z
_SURE, _SURE_ANYWHERE = 3.5, 5  # normal deviates beyond which an r is not chance
# A fainter r counts if it would explain this share of the lower lead's z, and has this deviate.
# Few pairs can pass that, and close ones are likelier to be echoes.
_FAINT, _FAINT_AND_CLOSE = (1 / 2, 1.645), (1 / 3, 1.282)
_TELLING = 2.5  # the deviate that an echo must be expected to show, or else distance decides
_AT_ONCE = 256


@dataclass(frozen=True)
class Clumping:
    """--clump-r2 and --clump-kb. Either may be left to the defaults."""

    r2: float | None = None
    kb: float | None = None

    def echoes(self, table: pd.DataFrame, measures: Sequence[LeadsLd] = ()) -> np.ndarray:
        """Return for each lead the row of the one that it echoes, or -1.

        A lead is judged by the first of the `measures` that reaches down to its rank.
        """
        echo_of, z = np.full(len(table), -1), table.z.to_numpy(float)
        position = table.base_pair_location.to_numpy(float, na_value=np.nan)
        tier = np.searchsorted([len(ld) for ld in measures], np.arange(len(table)), "right")
        for own in table.groupby("chromosome", observed=True).indices.values():
            above = own[:0]
            for index, ld in enumerate(list(measures) or [None]):
                for leads in runs(own[tier[own] == index], _AT_ONCE):
                    above = np.append(above[echo_of[above] < 0], leads)
                    distance = np.abs(position[leads, None] - position[above])
                    pairs = None if ld is None else ld.pairs(leads, above)
                    claims = self._claims(z[leads, None], z[above], distance, pairs)
                    claims &= above < leads[:, None]
                    for row in np.flatnonzero(claims.any(axis=1)):
                        if len(higher := above[claims[row] & (echo_of[above] < 0)]):
                            echo_of[leads[row]] = higher[0]
        return echo_of

    def _claims(
        self, z: np.ndarray, higher: np.ndarray, distance: np.ndarray, pairs: Pairs | None
    ) -> np.ndarray:
        """Say, leads by higher leads, which could be an echo of which."""
        times_as_strong = np.abs(higher) / np.maximum(np.abs(z), _WEAKEST_HIT)
        reach = WITHOUT_LD * np.maximum(times_as_strong / _FARTHER_FROM, 1)
        is_near = distance < np.minimum(reach, WITH_LD)
        if pairs is None:
            return is_near if self.kb is None else distance < 1000 * self.kb
        r, deviate, is_measured, degrees_of_freedom = pairs
        is_linked = (r * r > (USUAL_R2 if self.r2 is None else self.r2)) & (abs(deviate) > _SURE)
        explained = r * np.sign(z * higher) * times_as_strong  # all of it, for a pure echo
        far, close = (
            (explained > share) & (abs(deviate) > least)
            for share, least in (_FAINT, _FAINT_AND_CLOSE)
        )
        explains = far | (close & (distance < WITHOUT_LD))
        is_too_faint = times_as_strong > degrees_of_freedom**0.5 / _TELLING
        if self.r2:
            explains &= r * r > self.r2
            is_too_faint &= times_as_strong**2 < 1 / self.r2
        by_ld = is_measured & (is_linked | explains)
        by_distance = is_near & (is_too_faint | ~is_measured)
        if self.kb is not None:
            return (by_ld | by_distance) & (distance < 1000 * self.kb)
        is_plain = is_measured & is_linked & (r * r > LEAST_R2) & (abs(deviate) > _SURE_ANYWHERE)
        return ((by_ld | by_distance) & (distance < WITH_LD)) | is_plain  # as in a mouse cross


def independent_leads(table: pd.DataFrame) -> np.ndarray:
    """Judge a table that was written before it had the column: by distance, and by its flag."""
    is_flagged = table.in_ld_with.notna().to_numpy() if "in_ld_with" in table else False
    return (Clumping().echoes(table) < 0) & np.logical_not(is_flagged)

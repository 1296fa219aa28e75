"""LD clumping of the leads. An echo is a lead that is only an LD proxy of a higher one.

As in PLINK, a lead that has been clumped cannot be the index variant of another.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcc_dask.ld.between_leads import LEAST_R2, LeadsLd, Pairs
from rcc_dask.records import batched

USUAL_R2 = 0.01
WITH_LD = 10_000_000  # base pairs
WITHOUT_LD = 1_000_000
_FARTHER_FROM = 4  # beside a lead that is over this many times as strong, that distance grows
_WEAKEST_HIT = 5.45  # z
_SIGNIFICANT, _SIGNIFICANT_ANYWHERE = 3.5, 5  # normal deviates beyond which an r is not chance
# A weaker r counts if it would explain this share of the lower lead's z, and has this deviate.
# Few pairs can pass that, and close ones are likelier to be echoes.
_WEAK_LD, _WEAK_LD_NEARBY = (1 / 2, 1.645), (1 / 3, 1.282)
_DETECTABLE = 2.5  # if an echo's expected deviate is below this, distance decides
_PLINK_R2, _PLINK_KB = 0.1, 1000
_FAR_STRONGER = 3  # times the z; from about here, LD below that r² can explain a hit in full
_AT_ONCE = 256


@dataclass(frozen=True)
class Clumping:
    """--clump-r2 and --clump-kb. Either may be left to the defaults."""

    r2: float | None = None
    kb: float | None = None
    within: str = "chromosome"  # or block, if one gene's results cannot echo another's

    def echoes(self, table: pd.DataFrame, measures: Sequence[LeadsLd] = ()) -> np.ndarray:
        """Return for each lead the row of the one that it echoes, or -1.

        A lead's LD comes from the first of the `measures` that reaches down to its rank.
        """
        echo_of, z = np.full(len(table), -1), table.z.to_numpy(float)
        position = table.base_pair_location.to_numpy(float, na_value=np.nan)
        tier = np.searchsorted([len(ld) for ld in measures], np.arange(len(table)), "right")
        groups = table.groupby(self.within, observed=True).indices.values()
        for rows in (rows for rows in groups if len(rows) > 1):
            above = rows[:0]
            for index, ld in enumerate(list(measures) or [None]):
                for leads in batched(rows[tier[rows] == index], _AT_ONCE):
                    above = np.append(above[echo_of[above] < 0], leads)
                    distance = np.abs(position[leads, None] - position[above])
                    pairs = None if ld is None else ld.pairs(leads, above)
                    is_proxy = self._may_be_proxy(z[leads, None], z[above], distance, pairs)
                    is_proxy &= above < leads[:, None]
                    for row in np.flatnonzero(is_proxy.any(axis=1)):
                        if len(higher := above[is_proxy[row] & (echo_of[above] < 0)]):
                            echo_of[leads[row]] = higher[0]
        return echo_of

    def _may_be_proxy(
        self, z: np.ndarray, higher: np.ndarray, distance: np.ndarray, pairs: Pairs | None
    ) -> np.ndarray:
        """Say, leads by higher leads, which could be an echo of which."""
        z_ratio = np.abs(higher) / np.maximum(np.abs(z), _WEAKEST_HIT)
        reach = WITHOUT_LD * np.maximum(z_ratio / _FARTHER_FROM, 1)
        is_near = distance < np.minimum(reach, WITH_LD)
        if pairs is None:
            return is_near if self.kb is None else distance < 1000 * self.kb
        r, deviate, is_measured, degrees_of_freedom = pairs
        least_r2 = USUAL_R2 if self.r2 is None else self.r2
        is_linked = (r * r > least_r2) & (abs(deviate) > _SIGNIFICANT)
        explained = r * np.sign(z * higher) * z_ratio  # all of it, for a pure echo
        far, close = (
            (explained > share) & (abs(deviate) > least)
            for share, least in (_WEAK_LD, _WEAK_LD_NEARBY)
        )
        explains = far | (close & (distance < WITHOUT_LD))
        is_underpowered = z_ratio > degrees_of_freedom**0.5 / _DETECTABLE
        if self.r2:
            explains &= r * r > self.r2
            is_underpowered &= z_ratio**2 < 1 / self.r2
        by_ld = is_measured & (is_linked | explains)
        by_distance = is_near & (is_underpowered | ~is_measured)
        if self.kb is not None:
            return (by_ld | by_distance) & (distance < 1000 * self.kb)
        is_strong = (r * r > LEAST_R2) & (abs(deviate) > _SIGNIFICANT_ANYWHERE)
        at_any_distance = is_measured & is_linked & is_strong  # as in a mouse cross
        return ((by_ld | by_distance) & (distance < WITH_LD)) | at_any_distance


@dataclass(frozen=True)
class SignalClumping(Clumping):
    """For all the hits, and not only the leads. Its looser defaults leave secondary signals."""

    def _may_be_proxy(
        self, z: np.ndarray, higher: np.ndarray, distance: np.ndarray, pairs: Pairs | None
    ) -> np.ndarray:
        if pairs is None:
            return super()._may_be_proxy(z, higher, distance, pairs)
        r, deviate, is_measured, _ = pairs
        least_r2 = _PLINK_R2 if self.r2 is None else self.r2
        is_proxy = (r * r > least_r2) & (abs(deviate) > _SIGNIFICANT)
        if self.r2 is None:
            (share, least), z_ratio = _WEAK_LD, higher / z
            explains = (r * z_ratio > share) & (abs(deviate) > least)
            is_proxy |= explains & (abs(z_ratio) > _FAR_STRONGER)
        is_proxy = np.where(is_measured, is_proxy, distance < WITHOUT_LD)
        return is_proxy & (distance <= 1000 * (_PLINK_KB if self.kb is None else self.kb))


def independent_leads(table: pd.DataFrame) -> np.ndarray:
    """For an older table with no `independent` column: use distance, and `in_ld_with`."""
    is_flagged = table.in_ld_with.notna().to_numpy() if "in_ld_with" in table else False
    return (Clumping().echoes(table) < 0) & np.logical_not(is_flagged)

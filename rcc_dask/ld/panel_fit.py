"""Whether a reference panel's LD is the study's."""

import numpy as np

from rcc_dask.ld.scores import FEWEST_SAMPLED, LdSample
from rcc_dask.records import run_lengths_of, spread_over

_FAR_APART = 0.2  # in allele frequency
_USUALLY_FAR_APART = 0.05
_TIGHT = 0.8  # r²
_SLACK = 0.02  # in r², for the panel's sampling error and for rounded z
_DISCORDANT = 3  # standard deviations
_USUALLY_DISCORDANT = 0.02
_FEWEST_PAIRS = 200
_FEWEST_COPIES = 10  # two rarer variants often have the same few carriers by chance
_ADVICE = "Check that the panel is of the study's ancestry, and the effect allele."


def frequency_warnings(stated: np.ndarray, in_panel: np.ndarray) -> list[str]:
    gap = np.abs(stated - in_panel)
    far, compared = int((gap > _FAR_APART).sum()), int((~np.isnan(gap)).sum())
    if far <= _USUALLY_FAR_APART * compared:
        return []
    return [
        f"{far:,} of {compared:,} allele frequencies differ from the panel's by more than "
        f"{_FAR_APART}. {_ADVICE}"
    ]


def ld_warnings(
    z: np.ndarray, in_all: np.ndarray, copies: np.ndarray, sample: LdSample, intercept: float
) -> list[str]:
    """Variants in tight LD, and measured in the same people, must have nearly the same z.

    `in_all` marks the variants that were measured in all the study's people, and `copies`
    counts their minor alleles in the panel. Inflation also makes their z differ, so the variance
    allows for it.
    """
    # The pairs of one window are correlated, so more of them would add no evidence.
    starts, sizes = run_lengths_of(sample.window)
    windows = map(np.arange, starts, starts + sizes)
    thinned = np.concatenate([spread_over(window, FEWEST_SAMPLED) for window in windows])
    is_comparable = in_all & (copies >= _FEWEST_COPIES)
    is_usable = (sample.r**2 > _TIGHT) & is_comparable[sample.rows] & is_comparable[sample.partner]
    kept = thinned[is_usable[thinned]]
    r = sample.r[kept]
    first, second = z[sample.rows[kept]], z[sample.partner[kept]]
    variance = (1 - r * r + _SLACK) * np.maximum(max(intercept, 1), (first**2 + second**2) / 8)
    discordant = int(((first - r * second) ** 2 > _DISCORDANT**2 * variance).sum())
    if len(r) < _FEWEST_PAIRS or discordant <= _USUALLY_DISCORDANT * len(r):
        return []
    return [
        f"{discordant:,} of {len(r):,} pairs of variants that are in tight LD in the panel have z "
        f"too far apart for that. {_ADVICE}"
    ]

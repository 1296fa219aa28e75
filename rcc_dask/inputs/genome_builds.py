"""Telling the builds of the human genome apart, by name or by the lengths of the autosomes."""

import re

import numpy as np
import pandas as pd

UCSC_NAMES = {"GRCh38": "hg38", "GRCh37": "hg19", "NCBI36": "hg18"}
SPELLINGS = {
    spelling.lower(): build for build, alias in UCSC_NAMES.items() for spelling in (build, alias)
}
# Of chromosomes 1 to 22, in kilobases, rounded up.
_LENGTHS = {
    "GRCh38": (
        *(248957, 242194, 198296, 190215, 181539, 170806, 159346, 145139, 138395, 133798, 135087),
        *(133276, 114365, 107044, 101992, 90339, 83258, 80374, 58618, 64445, 46710, 50819),
    ),
    "GRCh37": (
        *(249251, 243200, 198023, 191155, 180916, 171116, 159139, 146365, 141214, 135535, 135007),
        *(133852, 115170, 107350, 102532, 90355, 81196, 78078, 59129, 63026, 48130, 51305),
    ),
    "NCBI36": (
        *(247250, 242952, 199502, 191274, 180858, 170900, 158822, 146275, 140274, 135375, 134453),
        *(132350, 114143, 106369, 100339, 88828, 78775, 76118, 63812, 62436, 46945, 49692),
    ),
}


def last_named_in(text: str) -> str | None:
    """GENCODE's header for GRCh37 first names GRCh38, from which its genes were mapped."""
    names = re.findall("|".join(SPELLINGS), text.lower())
    return SPELLINGS[names[-1]] if names else None


def beyond_the_ends(chromosome: pd.Series, position: pd.Series) -> dict[str, int]:
    """For each build, count the positions that lie past the end of their autosome."""
    counts = dict.fromkeys(_LENGTHS, 0)
    for number in range(1, 23):
        positions = position.to_numpy()[chromosome.isin([str(number)]).to_numpy()]
        for build, lengths in _LENGTHS.items():
            counts[build] += int(np.count_nonzero(positions > 1000 * lengths[number - 1]))
    return counts

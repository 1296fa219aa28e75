"""Whether estimates are a whole study's, or were selected for their results.

A prior that is fitted to selected estimates takes their selection bias for signal.
"""

import numpy as np
from scipy import special

_MEDIAN_Z = 0.6745
_WIDEST_Z = 5  # a standard deviation of z beyond that of any whole GWAS
_BY_CHANCE = 1e-4
_USUAL_CUTS = [0.1, 0.05, 0.01, 1e-3, 1e-4, 1e-5, 1e-6, 5e-8]
_TOP_LOCI = (5, 10, 20, 50, 100)
# A list that is blind to the results, such as HapMap3, still favours common variants in high LD.
_USUAL_ENRICHMENT = 3


def evidence_of_a_cut(size: np.ndarray) -> str | None:
    """`size` holds every |z|. A whole study has many near zero, and no step at a round p."""
    if gap := gap_at_zero(size):
        return gap
    count, weak = len(size), int((size < _MEDIAN_Z).sum())
    if special.bdtr(weak, count, special.erf(_MEDIAN_Z / _WIDEST_Z / 2**0.5)) < _BY_CHANCE:
        return f"only {weak:,} of its {count:,} p-values are above 0.5"
    for p in _USUAL_CUTS:
        size = size[size > -special.ndtri(p / 2) - 0.4]  # the cuts get stricter
        distance = size + special.ndtri(p / 2)
        inside, outside = (
            size[(side * distance > 0.02) & (side * distance < 0.3)] for side in (1, -1)
        )
        if len(inside) > max(100, 5 * len(outside)):
            # Rounded estimates give few distinct z, with gaps that are no cut.
            is_coarse = np.unique(inside, return_counts=True)[1].max() > len(inside) / 10
            if not is_coarse or count - (distance > 0).sum() < len(inside):
                below, above = len(inside), len(outside)
                return f"{below:,} p-values are just below {p:g}, and {above:,} just above"
    return None


def gap_at_zero(size: np.ndarray) -> str | None:
    count, smallest = len(size), size.min()
    all_beyond = count * (special.log_ndtr(-smallest / _WIDEST_Z) + np.log(2))
    # Rounding makes a p of exactly 1 likelier or rarer, so a gap that small shows nothing.
    if count >= 5 and smallest > 0.05 and all_beyond < np.log(_BY_CHANCE):
        return f"none of its {count:,} p-values is above {2 * special.ndtr(-smallest):.2g}"
    return None


def evidence_of_enrichment(lead_is_kept: np.ndarray, share_kept: float) -> str | None:
    """Notice a list that favours the strongest loci, even with their neighbours or random others.

    `lead_is_kept` marks the leads of a study's loci, strongest first. `share_kept` is of all its
    variants.
    """
    expected = min(_USUAL_ENRICHMENT * share_kept, (1 + share_kept) / 2)
    for count in (count for count in _TOP_LOCI if count <= len(lead_is_kept)):
        kept = int(lead_is_kept[:count].sum())
        if kept > count / 2 and special.bdtrc(kept - 1, count, expected) < _BY_CHANCE:
            return (
                f"it keeps the leads of {kept} of the {count} strongest loci, but only "
                f"{100 * share_kept:.2g}% of all variants"
            )
    return None

"""When a lead has too few carriers for its statistic to be nearly normal."""

import numpy as np

from rcc_dask.models.design import Design

ADVICE = (
    "have too few carriers for so skewed or heavy-tailed a trait: their p-values are too "
    "small, and their corrections rough. Use --inverse-normal, or raise --min-maf."
)
# A z of 4 may be this far from normal.
_LARGEST_SHIFT = 0.5
_RANKS_JUDGED = 100


def rarity_warnings(design: Design, mean: np.ndarray) -> list[str]:
    """`mean` holds the leads' mean genotypes, in rank order."""
    mean = mean[:_RANKS_JUDGED]
    count = design.model.too_rare(design, mean).sum()
    return [f"{count} of the top {len(mean)} leads {design.model.advice_if_rare}"] if count else []


def too_rare_for_tails(design: Design, mean: np.ndarray) -> np.ndarray:
    """Judged by Cornish and Fisher's estimate of how far a null z's quantile at 4 is moved."""
    n, residual = len(design.trait), design.trait / np.sqrt(np.mean(design.trait**2))
    # Two standard errors are taken off, so that a normal trait does not warn by chance.
    skewness = max(abs(np.mean(residual**3)) - 2 * np.sqrt(6 / n), 0)
    kurtosis = max(np.mean(residual**4) - 3 - 2 * np.sqrt(24 / n), 0)
    variance = mean * (1 - mean / 2)
    third = skewness * np.abs(1 - mean) / np.sqrt(n * variance)
    fourth = kurtosis * np.maximum(1 / variance - 3, 0) / n
    return third * (4**2 - 1) / 6 + fourth * (4**3 - 3 * 4) / 24 > _LARGEST_SHIFT

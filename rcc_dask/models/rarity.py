"""When a lead has too few carriers for its statistic to be nearly normal."""

import numpy as np

from rcc_dask.models.design import Design

_FEWEST_CASE_ALLELES = 5
# A z of 4 may be this far from normal.
_LARGEST_SHIFT = 0.5
_RANKS_JUDGED = 100


def too_rare_among_cases(design: Design, mean: np.ndarray) -> np.ndarray:
    """Judged by the expected count: the observed one would select on the effect itself."""
    assert design.cases is not None
    smaller_class = min(design.cases.sum(), (~design.cases).sum())
    return np.minimum(mean, 2 - mean) * smaller_class < _FEWEST_CASE_ALLELES


def rarity_warnings(design: Design, mean: np.ndarray) -> list[str]:
    """`mean` holds the leads' mean genotypes, in rank order."""
    mean = mean[:_RANKS_JUDGED]
    if design.model == "logistic":
        count = too_rare_among_cases(design, mean).sum()
        text = (
            f"expect fewer than {_FEWEST_CASE_ALLELES} minor alleles among the cases, too few "
            "for the normal approximation; see the column too_rare_among_cases. Raise --min-maf."
        )
    else:
        count = (_tail_shift(design, mean) > _LARGEST_SHIFT).sum()
        text = (
            "have too few carriers for so skewed or heavy-tailed a trait: their p-values are too "
            "small, and their corrections rough. Use --inverse-normal, or raise --min-maf."
        )
    return [f"{count} of the top {len(mean)} leads {text}"] if count else []


def _tail_shift(design: Design, mean: np.ndarray) -> np.ndarray:
    """Return Cornish and Fisher's estimate of how far a null z's quantile at 4 is moved."""
    n, residual = len(design.trait), design.trait / np.sqrt(np.mean(design.trait**2))
    # Two standard errors are taken off, so that a normal trait does not warn by chance.
    skewness = max(abs(np.mean(residual**3)) - 2 * np.sqrt(6 / n), 0)
    kurtosis = max(np.mean(residual**4) - 3 - 2 * np.sqrt(24 / n), 0)
    variance = mean * (1 - mean / 2)
    third = skewness * np.abs(1 - mean) / np.sqrt(n * variance)
    fourth = kurtosis * np.maximum(1 / variance - 3, 0) / n
    return third * (4**2 - 1) / 6 + fourth * (4**3 - 3 * 4) / 24

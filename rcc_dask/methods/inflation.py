"""How much wider the noise is than the standard errors say: λGC and the LD score intercept.

The regression is that of Bulik-Sullivan et al. (2015); docs/checks.md has the differences.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from rcc_dask.methods.interface import Observed
from rcc_dask.models.ld_scores import LdSample

FEWEST_WINDOWS = 20
_LARGEST_CHI2 = 30
_JACKKNIFE_BLOCKS = 200
_UPDATES = 3
# Effects that are not spread evenly raise the intercept too, by about this share of their own χ².
_FROM_EFFECTS = 0.05
_NEGLIGIBLE = 0.02


@dataclass(frozen=True)
class Inflation:
    lambda_gc: float | None = None
    mean_chi2: float | None = None
    ld_score_intercept: float | None = None
    ld_score_intercept_se: float | None = None

    def warnings(self) -> list[str]:
        intercept, se = self.ld_score_intercept, self.ld_score_intercept_se
        if intercept is None or se is None or self.mean_chi2 is None or self.lambda_gc is None:
            return []
        found = f"the LD score intercept is {intercept:.3f} (standard error {se:.3f})"
        highest = 1 + max(_FROM_EFFECTS * (self.mean_chi2 - 1), _NEGLIGIBLE)
        # Wider noise would raise the median χ² as much. A few hits with little LD would not.
        if intercept - 3 * se > highest and self.lambda_gc > (1 + intercept) / 2:
            return [
                f"{found}. Confounding, relatives or overlapping samples seem to widen the noise, "
                "which is then taken for signal. Mend the analysis, or use --inflation auto."
            ]
        if intercept + 3 * se < 1 - _NEGLIGIBLE:
            return [
                f"{found}. The standard errors seem too large, as after genomic control, so real "
                "effects are taken for noise. To undo that, use --inflation auto."
            ]
        return []


def measure_inflation(observed: Observed, sample: LdSample | None) -> Inflation:
    if observed.is_cut:
        return Inflation()
    middle = np.median(observed.size_of_z, keepdims=True, overwrite_input=True)
    median = _as_chi2(middle, observed.df)[0]
    lambda_gc = float(median / special.chdtri(1, 0.5))
    if sample is None or sample.window[-1] + 1 < FEWEST_WINDOWS:
        return Inflation(lambda_gc)
    chi2 = _as_chi2(observed.size_of_z[sample.rows], observed.df)
    fit = _regress(chi2, sample.score, observed.information[sample.rows], sample.window)
    return Inflation(lambda_gc, float(chi2.mean()), *fit) if fit else Inflation(lambda_gc)


def _as_chi2(t: np.ndarray, df: float) -> np.ndarray:
    """Return the χ² with the same p-value."""
    return t * t if np.isinf(df) else special.ndtri(special.stdtr(df, -t).clip(1e-300)) ** 2


def _regress(
    chi2: np.ndarray, scores: np.ndarray, information: np.ndarray, windows: np.ndarray
) -> tuple[float, float] | None:
    """Return the intercept and its standard error, from a jackknife over runs of windows."""
    kept, scores = chi2 < _LARGEST_CHI2, np.maximum(scores, 1)
    chi2, x, scores = chi2[kept], (scores * information)[kept], scores[kept]
    runs = np.unique(windows[kept] * _JACKKNIFE_BLOCKS // (windows[-1] + 1), return_inverse=True)[1]
    if (count := runs.max(initial=0) + 1) < FEWEST_WINDOWS or x.std() < 0.2 * x.mean():
        return None  # with scores so alike, the line cannot be followed to zero
    intercept, slope = 1.0, (chi2.mean() - 1) / x.mean()
    for _ in range(_UPDATES):
        # The inverse of a χ²'s variance, shared among the variants that repeat it.
        weights = 1 / ((max(intercept, 0.1) + max(slope, 0) * x) ** 2 * scores)
        sums = np.array([np.bincount(runs, weights * v) for v in (1, x, x * x, chi2, x * chi2)])
        intercept, slope = _line(sums.sum(axis=1))
    without_each = _line(sums.sum(axis=1, keepdims=True) - sums)[0]
    return float(intercept), float(without_each.std() * np.sqrt(count - 1))


def _line(sums: np.ndarray) -> np.ndarray:
    total, x, xx, y, xy = sums
    slope = (total * xy - x * y) / (total * xx - x * x)
    return np.array([(y - slope * x) / total, slope])

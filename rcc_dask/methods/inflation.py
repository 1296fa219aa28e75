"""How much wider the noise is than the standard errors say: λGC and the LD score intercept.

The regression is that of Bulik-Sullivan et al. (2015); docs/checks.md has the differences.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from rcc_dask.ld.scores import LdSample
from rcc_dask.methods.interface import Observed
from rcc_dask.records import select

_FEWEST_WINDOWS = 20
_LARGEST_CHI2 = 30  # times the inflation
_JACKKNIFE_BLOCKS = 200
_UPDATES = 4
# Effects that are not spread evenly raise the intercept too, by about this share of their own χ².
_FROM_EFFECTS = 0.05
_NEGLIGIBLE = 0.02
_TOLERANCE = 0.15  # the relative error, at two standard errors, of a measured inflation
_BY_CHANCE = 0.1  # the deflation that structure can give a trait that is uncorrelated with it
_LOW_LD = 0.2  # a quantile of the LD scores
_SE_OF_LAMBDA = 2.33  # times the root of the number of independent variants


@dataclass(frozen=True)
class Inflation:
    lambda_gc: float | None = None
    mean_chi2: float | None = None
    ld_score_intercept: float | None = None
    ld_score_intercept_se: float | None = None
    # It is "unknown" if there is reason to suspect inflation, but no intercept to settle it.
    ld_score_verdict: Literal["usual", "high", "low", "unknown"] | None = None

    def warnings(self) -> list[str]:
        if self.ld_score_verdict == "unknown":
            return [
                f"inflation cannot be measured: {self.why_unsettled()}. λGC is "
                f"{self.lambda_gc:.3f}. If ancestry or relatives may confound the trait, adjust "
                "the analysis for them."
            ]
        if self.ld_score_verdict == "high":
            return [
                f"{self.stated()}. Confounding, relatives or overlapping samples seem to widen the "
                "noise, which is then taken for signal. Mend the analysis, or use --inflation auto."
            ]
        if self.ld_score_verdict == "low":
            return [
                f"{self.stated()}. The standard errors seem too large, as after genomic control, "
                "so real effects are taken for noise. To undo that, use --inflation auto."
            ]
        return []

    def stated(self) -> str:
        intercept, se = self.ld_score_intercept, self.ld_score_intercept_se
        return f"the LD score intercept is {intercept:.3f} (standard error {se:.3f})"

    def why_unsettled(self) -> str:
        text = "these data do not settle the LD score intercept"
        if (intercept := self.ld_score_intercept) is None:
            return (
                f"{text}. It needs every variant that was tested, in {_FEWEST_WINDOWS} windows of "
                "a megabase and 400 variants or more, with unequal LD"
            )
        se = self.ld_score_intercept_se
        return f"{text} to within {_TOLERANCE:.0%}. It is {intercept:.2f} (standard error {se:.2f})"


def measure_inflation(observed: Observed, sample: LdSample | None) -> Inflation:
    if observed.is_truncated:
        return Inflation()
    median = np.median(observed.abs_z, keepdims=True, overwrite_input=True)
    lambda_gc = float(_as_normal(median, observed.df)[0] ** 2 / special.chdtri(1, 0.5))
    if sample is None:
        return Inflation(lambda_gc)
    if sample.in_mhc is not None:
        sample = select(sample, ~sample.in_mhc)
    rows, scores = sample.rows, np.maximum(sample.score, 1)
    z = _as_normal(observed.beta[rows] / observed.standard_error[rows], observed.df)
    blocks = sample.window * _JACKKNIFE_BLOCKS // (sample.window.max(initial=0) + 1)
    has_structure = sample.loadings.size > 0
    fit = _regress(z, scores, sample.loadings, observed.information[rows], blocks, lambda_gc)
    if fit is None:
        excess = (lambda_gc - 1 - _TOLERANCE) * np.sqrt(np.sum(1 / scores))
        is_suspect = has_structure or excess > 3 * _SE_OF_LAMBDA
        return Inflation(lambda_gc, ld_score_verdict="unknown" if is_suspect else None)

    (intercept, se), chi2 = fit, z * z
    mean_chi2 = float(chi2.mean())
    intercept = min(intercept, mean_chi2)  # more would imply a negative heritability
    measures = lambda_gc, mean_chi2, intercept, se
    highest = 1 + max(_FROM_EFFECTS * (mean_chi2 - 1), _NEGLIGIBLE)
    # Inflation would raise the median χ² as much. A few hits with little LD would not.
    is_high = intercept - 3 * se > highest and lambda_gc > (1 + intercept) / 2
    if (has_structure or is_high) and 2 * se > _TOLERANCE * intercept:
        return Inflation(*measures, "unknown")
    if is_high:
        return Inflation(*measures, "high")
    is_low = (
        observed.in_panel is not None  # only summary statistics can have had genomic control
        and intercept + 3 * se < _lowest_usual(lambda_gc, sample.loadings)
        and _is_deflated(chi2, scores, blocks)
    )
    return Inflation(*measures, "low" if is_low else "usual")


def _lowest_usual(lambda_gc: float, loadings: np.ndarray) -> float:
    """A trait that happens to be uncorrelated with a PC lacks that PC's share of the noise.

    Structure that the panel lacks would lower λGC too, whereas genomic control leaves it at 1.
    """
    share_of_pcs = float(np.einsum("vc,vc->v", loadings, loadings).mean())
    return 1 - share_of_pcs - (_NEGLIGIBLE if lambda_gc > 1 - _NEGLIGIBLE else _BY_CHANCE)


def _as_normal(t: np.ndarray, df: float) -> np.ndarray:
    """Return the z with the same p-value and sign."""
    if np.isinf(df):
        return t
    return np.copysign(special.ndtri(special.stdtr(df, -np.abs(t)).clip(1e-300)), t)


def _is_deflated(chi2: np.ndarray, scores: np.ndarray, blocks: np.ndarray) -> bool:
    """Whether the variants with least LD have a mean χ² clearly below 1.

    Wrong LD scores can pull the intercept below 1. Only overstated standard errors can do this.
    """
    kept = (scores <= np.quantile(scores, _LOW_LD)) & (chi2 < _LARGEST_CHI2)
    if len(np.unique(blocks[kept])) < 2:
        return False
    count, total = _jackknife_sums(blocks[kept], 1, chi2[kept])
    mean, se = _with_standard_error(total / count)
    return mean + 3 * se < 1


def _regress(
    z: np.ndarray,
    scores: np.ndarray,
    loadings: np.ndarray,
    information: np.ndarray,
    blocks: np.ndarray,
    lambda_gc: float,
) -> tuple[float, float] | None:
    """Return the intercept and its standard error, from a block jackknife.

    What the PC loadings explain of z is inflation, whatever the LD score. It is added to the
    intercept of the rest: in an admixed cohort, even adjusted scores grow with the loadings.
    """
    x = scores * information
    if len(np.unique(blocks)) < _FEWEST_WINDOWS or x.std() < 0.2 * x.mean():
        return None  # the scores vary too little to extrapolate to the intercept
    is_modest = z * z < _LARGEST_CHI2 * max(lambda_gc, 1)
    stratification = _explained(z, loadings, information, is_modest / scores)
    chi2 = (z - stratification) ** 2
    intercept = np.median(chi2) / special.chdtri(1, 0.5)
    slope = 0.0
    for _ in range(_UPDATES):
        # Under strong inflation, a fixed limit would truncate much of the null distribution.
        kept = chi2 < _LARGEST_CHI2 * max(intercept, 1)
        # The inverse of a χ²'s variance, divided by the LD score against overcounting.
        weights = kept / ((max(intercept, 0.1) + max(slope, 0) * x) ** 2 * scores)
        terms = (weights * term for term in (1, x, x * x, chi2, x * chi2))
        intercepts, slopes = _line(_jackknife_sums(blocks, *terms))
        intercept, slope = intercepts[0], slopes[0]
    count, explained = _jackknife_sums(blocks, 1, stratification**2)
    return _with_standard_error(intercepts + explained / count)


def _explained(
    z: np.ndarray, loadings: np.ndarray, information: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Return the weighted least-squares fit of z to the loadings, given each variant's n."""
    scale = np.sqrt(weights * information).astype(np.float32)
    design = loadings * scale[:, None]
    response = (z * np.sqrt(weights)).astype(np.float32)
    coefficients = np.linalg.pinv(design.T @ design, 1e-6) @ (response @ design)
    return np.sqrt(information) * (loadings @ coefficients)


def _jackknife_sums(blocks: np.ndarray, *terms: np.ndarray | int) -> np.ndarray:
    """Return a row for each term: its sum, and then its sum without each block."""
    sums = np.array([np.bincount(blocks, np.broadcast_to(term, len(blocks))) for term in terms])
    sums, total = sums[:, np.bincount(blocks) > 0], sums.sum(axis=1, keepdims=True)
    return np.hstack([total, total - sums])


def _with_standard_error(estimates: np.ndarray) -> tuple[float, float]:
    estimate, leave_one_out = estimates[0], estimates[1:]
    return float(estimate), float(leave_one_out.std() * np.sqrt(len(leave_one_out) - 1))


def _line(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    total, x, xx, y, xy = sums
    slope = (total * xy - x * y) / (total * xx - x * x)
    return (y - slope * x) / total, slope

"""A disease's log odds ratio for each variant: a score test for all, and a full fit of the leads.

The score test is the linear model's, with each person weighted by the null model's p(1 − p).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from rcc_dask import records
from rcc_dask.errors import InputError
from rcc_dask.models import newton
from rcc_dask.models.chunks import Chunk
from rcc_dask.models.design import Design
from rcc_dask.models.families import small_sample_correction
from rcc_dask.models.full_fit import FullFits
from rcc_dask.models.halves import TOO_FEW_TO_SPLIT
from rcc_dask.models.interface import Estimates, Model
from rcc_dask.models.marginal_fit import Marginal, SqrtDesignEffect
from rcc_dask.models.refit import Refitter, Tile, UnitSums

_FEWEST_CASE_ALLELES = 5
# A fit that runs off to infinity stops with a standard error far above this many of the score's.
_SEPARATED = 100
_DECODED_AT_ONCE = 8
_SIGNS = np.array([1, -1, -1, 1])[:, None]


@dataclass(frozen=True)
class Logistic(Model):
    cases: np.ndarray
    log_odds: np.ndarray  # of each person, under the null model
    typical_risk: float  # their mean risk, weighted by the information that each gives

    name = "logistic"
    tested = (
        "({cases:,} cases) by a logistic score test, with full fits of the leads (Firth's where "
        "needed)"
    )
    effect = "log odds ratio"
    contrast = "versus"
    columns = ("cases", "fit", "too_rare_among_cases", "score_z", "odds_ratio")
    suits = ("genotypes",)
    is_case_control = True
    is_weighted = True
    has_full_fits = True
    advice_if_rare = (
        f"expect fewer than {_FEWEST_CASE_ALLELES} minor alleles among the cases, too few "
        "for the normal approximation; see the column too_rare_among_cases. Raise --min-maf."
    )

    @classmethod
    def fit_null(cls, raw: Design, covariates: Mapping[str, np.ndarray]) -> Design:
        unweighted = Model.fit_null(raw, covariates)
        return cls._weighted(unweighted, raw.trait == raw.trait.max(), np.zeros(len(raw.people)))

    def fit_null_to_half(self, half: Design, rows: np.ndarray) -> Design:
        cases = self.cases[rows]
        if cases.all() or not cases.any():
            raise InputError(TOO_FEW_TO_SPLIT)
        return self._weighted(half, cases, np.zeros(len(rows)))

    def with_offset(self, design: Design, offset: np.ndarray) -> Design:
        return self._weighted(design, self.cases, offset)

    @classmethod
    def _weighted(cls, design: Design, cases: np.ndarray, offset: np.ndarray) -> Design:
        log_odds = newton.fit_null(design.covariates, cases, offset)
        scale = np.sqrt(newton.weights(log_odds))
        if scale @ scale < 0.01:
            raise InputError(
                "the covariates tell cases from controls without error. "
                "Leave out the one that does."
            )
        basis = np.ascontiguousarray(np.linalg.qr(scale[:, None] * design.covariates)[0])
        risk = special.expit(log_odds)
        residual = (cases - risk) / scale
        residual -= basis @ (residual @ basis)
        return replace(
            design,
            model=cls(cases, log_odds, np.average(risk, weights=scale**2)),
            basis=basis,
            trait=residual,
            scale=scale,
            unscaled_basis=design.covariates,
        )

    def as_offsets(self, design: Design, predictions: np.ndarray) -> np.ndarray:
        """REGENIE's are log odds already."""
        return predictions

    def residual_df(self, design: Design) -> float:
        return np.inf

    def strata(self) -> np.ndarray:
        return self.cases

    def estimate(
        self,
        design: Design,
        gg: np.ndarray,
        gy: np.ndarray,
        mean: np.ndarray,
        sqrt_design_effect: SqrtDesignEffect,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        factor = sqrt_design_effect(None)
        score, variance = gy / factor**2, gg / factor**2
        return *_from_score(score, variance, mean / 2, self.typical_risk), factor

    def refit(self, refitter: Refitter, tile: Tile, sums: Callable[[], UnitSums]) -> Estimates:
        """Take one Newton step from the observed estimate."""
        se = tile.fit.standard_error[:, None]
        return tile.fit.beta[:, None] + se * refitter.noise(tile, sums()), se

    def fit_in_full(
        self, design: Design, chunk: Chunk, start: int, rows: np.ndarray, fit: Marginal
    ) -> FullFits:
        if not len(rows):
            return FullFits.none()
        columns = np.empty((design.basis.shape[1] + 1, len(design.people)))
        columns[1:] = design.covariates.T
        results = []
        for run in records.batched(rows, _DECODED_AT_ONCE):
            centred = chunk.centred(run, fit.mean[run], design.people)
            for row, columns[0] in zip(run, centred.T, strict=True):
                results.append(self._fit_one(columns, design, fit, row))
        return FullFits(start + rows, *map(np.array, zip(*results, strict=True)))

    def _fit_one(
        self, columns: np.ndarray, design: Design, score: Marginal, row: int
    ) -> tuple[float, float, bool]:
        start = self.log_odds + score.beta[row] * columns[0]
        full = newton.fit(columns, self.cases, start)
        se = np.sqrt(full.covariance[0, 0])
        firth = not (full.converged and se < _SEPARATED * score.standard_error[row])
        if firth:
            full = newton.fit(columns, self.cases, start, firth=True)
            se = np.sqrt(full.covariance[0, 0])
        if design.families is not None:
            influence = full.covariance[0] @ columns * (self.cases - special.expit(full.log_odds))
            by_family = np.bincount(design.families, influence)
            sandwich = np.sqrt(small_sample_correction(design) * (by_family @ by_family))
            se = max(sandwich, se * score.sqrt_design_effect[row])
        return score.beta[row] + full.coefficients[0], se, firth

    def lead_columns(self, design: Design, fit: Marginal, full_fits: FullFits) -> dict[str, Any]:
        return {
            "cases": self.cases.sum(),
            "fit": np.where(full_fits.firth, "firth", "logistic"),
            "too_rare_among_cases": self.too_rare(design, fit.mean),
            "score_z": fit.beta / fit.standard_error,
            "odds_ratio": np.exp(full_fits.beta),
        }

    def too_rare(self, design: Design, mean: np.ndarray) -> np.ndarray:
        """Judged by the expected count: the observed one would select on the effect itself."""
        smaller_class = min(self.cases.sum(), (~self.cases).sum())
        return np.minimum(mean, 2 - mean) * smaller_class < _FEWEST_CASE_ALLELES

    def record(self) -> dict[str, Any]:
        return {"cases": int(self.cases.sum())}

    @classmethod
    def describe(cls, record: Mapping[str, Any]) -> list[str]:
        cases = record["cases"]
        counts = f"{cases:,} cases, {record['people']['analysed'] - cases:,} controls"
        return [f"logistic regression, {record['contrast']}: {counts}"]


def _from_score(
    score: np.ndarray, variance: np.ndarray, frequency: np.ndarray, risk: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return a log odds ratio, and the standard error that makes their ratio nearly normal.

    Both come from the 2 × 2 table of allele by outcome that has this score and variance. The
    ratio is the signed root of its deviance, which corrects for the skew from few case alleles, and
    tends to score / √variance as counts grow.
    """
    p, q = frequency, 1 - frequency
    expected = variance / np.array([q * (1 - risk), q * risk, p * (1 - risk), p * risk])
    excess = np.maximum(_SIGNS * score / expected, -1)
    deviance = 2 * (expected * (special.xlog1py(1 + excess, excess) - excess)).sum(axis=0)
    # An empty cell counts as half an allele, which keeps the odds ratio finite.
    floor = np.minimum(0.5 / expected, 0.5) - 1
    beta = (_SIGNS * np.log1p(np.maximum(excess, floor))).sum(axis=0)
    return beta, np.where(
        deviance > 1e-8, np.abs(beta) / np.sqrt(np.maximum(deviance, 1e-8)), variance**-0.5
    )

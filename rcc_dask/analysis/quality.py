"""Diagnostics of the uncorrected estimates: inflation, and the reference panel's fit."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rcc_dask.errors import InputError
from rcc_dask.ld.panel_fit import frequency_warnings, ld_warnings
from rcc_dask.ld.scores import LdSample
from rcc_dask.methods.inflation import Inflation, measure_inflation
from rcc_dask.methods.interface import Observed
from rcc_dask.models.chunks import PackedCalls
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.records import pieces

_ROUGH = 0.05  # a standard error of the intercept


@dataclass(frozen=True)
class QualityChecks:
    inflation: Inflation
    divisor: float  # of every χ²
    panel_misfits: bool
    is_truncated: bool
    warnings: list[str]

    @property
    def se_factor(self) -> float:
        return self.divisor**0.5

    def findings(self) -> dict[str, Any]:
        return vars(self.inflation) | {"chi2_divided_by": self.divisor}


def check_quality(
    fit: Marginal, observed: Observed, sample: LdSample | None, requested: str | None
) -> QualityChecks:
    """`requested` is --inflation."""
    inflation, misfits = measure_inflation(observed, sample), []
    if observed.in_panel is not None and observed.correlation:
        people = np.arange(len(observed.correlation.covariates))
        means = np.concatenate(
            [PackedCalls(calls).moments(people).mean for calls in pieces(fit.subsample)]
        )
        misfits = frequency_warnings(fit.mean[:] / 2, means / 2)
        if sample and not misfits:
            in_all, intercept = observed.information == 1, inflation.ld_score_intercept or 1
            copies = len(people) * np.minimum(means, 2 - means)[observed.variants]
            misfits = ld_warnings(observed.z, in_all, copies, sample, intercept)
    if misfits and inflation.ld_score_verdict in ("high", "unknown"):
        misfits[-1] += " The noise may be inflated too, which cannot be measured with this panel."
        inflation = replace(inflation, ld_score_verdict="unknown")
    elif misfits:  # its LD scores can neither rule out inflation nor show genomic control
        inflation = replace(inflation, ld_score_verdict=None)
    if requested == "auto":
        divisor, warnings = _automatic_divisor(inflation, bool(misfits))
    else:
        divisor = float(requested or 1)
        warnings = [] if requested or misfits else inflation.warnings()
    return QualityChecks(
        inflation, divisor, bool(misfits), observed.is_truncated, misfits + warnings
    )


def _automatic_divisor(inflation: Inflation, panel_misfits: bool) -> tuple[float, list[str]]:
    """Return what --inflation auto divides by, and its warnings."""
    intercept, se = inflation.ld_score_intercept, inflation.ld_score_intercept_se
    verdict = inflation.ld_score_verdict
    if panel_misfits and verdict == "unknown":
        raise InputError(
            "--inflation auto: the panel does not fit the study, so inflation cannot be measured. "
            "Give a panel of the study's ancestry, or give --inflation a number."
        )
    if intercept is None or se is None or intercept <= 2 * se or verdict == "unknown":
        raise InputError(
            f"--inflation auto: {inflation.why_unsettled()}. Give --inflation a number, or leave "
            "it out."
        )
    if intercept < 1 and verdict != "low":
        return 1.0, [
            f"--inflation auto left the standard errors as they are: {inflation.stated()}, but "
            "there is no clear evidence of genomic control. To narrow them all the same, give "
            "--inflation a number."
        ]
    if se > _ROUGH or panel_misfits:
        why = "the panel does not fit" if panel_misfits else f"its standard error is {se:.2f}"
        return intercept, [
            f"--inflation auto rests on a rough intercept of {intercept:.2f}: {why}."
        ]
    return intercept, []


def with_quality_checks(observed: Observed, quality: QualityChecks) -> Observed:
    observed = replace(
        observed, panel_misfits=quality.panel_misfits, is_truncated=quality.is_truncated
    )
    if (se_factor := quality.se_factor) == 1:
        return observed
    halves = None if observed.halves is None else observed.halves * [1 / se_factor, 1, se_factor, 1]
    return replace(observed, standard_error=se_factor * observed.standard_error, halves=halves)

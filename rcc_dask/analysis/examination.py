"""Diagnostics of the uncorrected estimates: inflation, and the reference panel's fit."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError
from rcc_dask.inputs.block_files import DEFAULT_WINDOW
from rcc_dask.inputs.chromosomes import canonical_names, outnumber_humans
from rcc_dask.ld.panel_fit import frequency_warnings, ld_warnings
from rcc_dask.ld.scores import LdSample, sample_ld
from rcc_dask.methods.inflation import Inflation, measure_inflation
from rcc_dask.methods.interface import Observed
from rcc_dask.models.chunks import PackedCalls
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.records import MapOver, pieces

_ROUGH = 0.05  # a standard error of the intercept
_MHC = 25_000_000, 35_000_000  # on chromosome 6; wide enough for GRCh37 and GRCh38


@dataclass(frozen=True)
class Examination:
    inflation: Inflation
    divisor: float  # of every χ²
    panel_misfits: bool
    warnings: list[str]

    @property
    def widening(self) -> float:
        return self.divisor**0.5


def examine(
    fit: Marginal,
    observed: Observed,
    places: pd.DataFrame | None,
    requested: str | None,
    measure_ld: Callable[[Observed, pd.DataFrame | None], LdSample | None] | None = None,
) -> Examination:
    """`places` has every variant's chromosome and position, and `requested` is --inflation."""
    sample, misfits = (measure_ld or ld_sample)(observed, places), []
    inflation = measure_inflation(observed, sample)
    if observed.in_panel is not None and observed.correlation:
        people = np.arange(len(observed.correlation.covariates))
        means = np.concatenate(
            [PackedCalls(calls).moments(people).mean for calls in pieces(fit.subsample)]
        )
        misfits = frequency_warnings(fit.mean[:] / 2, means / 2)
        if sample and not misfits:
            in_all, intercept = observed.information == 1, inflation.ld_score_intercept or 1
            misfits = ld_warnings(observed.z, in_all, sample, intercept)
    if misfits and inflation.ld_score_verdict in ("high", "unknown"):
        misfits[-1] += " The noise may be inflated too, which cannot be measured with this panel."
        inflation = replace(inflation, ld_score_verdict="unknown")
    elif misfits:  # its LD scores can neither rule out inflation nor show genomic control
        inflation = replace(inflation, ld_score_verdict=None)
    if requested == "auto":
        divisor, warnings = _automatic_divisor(inflation, bool(misfits))
    else:
        divisor, warnings = (
            float(requested or 1),
            [] if requested or misfits else inflation.warnings(),
        )
    return Examination(inflation, divisor, bool(misfits), misfits + warnings)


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


def as_examined(observed: Observed, examination: Examination) -> Observed:
    if examination.widening == 1:
        return replace(observed, panel_misfits=examination.panel_misfits)
    halves = observed.halves
    return replace(
        observed,
        standard_error=examination.widening * observed.standard_error,
        halves=None
        if halves is None
        else halves * [1 / examination.widening, 1, examination.widening, 1],
        panel_misfits=examination.panel_misfits,
    )


def ld_sample(
    observed: Observed, places: pd.DataFrame | None, map_over: MapOver = map
) -> LdSample | None:
    if places is None or not observed.correlation or not observed.has_ld.any():
        return None
    rows = np.flatnonzero(observed.has_ld)
    located = places.iloc[observed.variants[rows]]
    chromosome = pd.factorize(located.chromosome)[0].astype(np.int64) << 40
    order = np.argsort(chromosome + located.position.to_numpy(), kind="stable")
    megabases = chromosome + located.position.to_numpy() // DEFAULT_WINDOW
    correlation, for_pcs = observed.correlation, None
    if observed.in_panel is None:
        # A cohort's last covariate is the trait. Taking it out would hide the ancestry it follows.
        for_pcs = correlation.given(correlation.covariates[:, :-1])
    sample = sample_ld(correlation, rows[order], megabases[order], map_over, for_pcs)
    in_mhc = _in_human_mhc(places.iloc[observed.variants[sample.rows]])
    return replace(sample, in_mhc=in_mhc) if in_mhc.any() else sample


def _in_human_mhc(places: pd.DataFrame) -> np.ndarray:
    """Its LD extends beyond the windows. In another species, the regression only loses 10 Mb."""
    codes, names = pd.factorize(places.chromosome)
    spelling = canonical_names(map(str, names))
    is_sixth = np.array([spelling[str(name)] == "6" for name in names])[codes]
    is_inside = is_sixth & places.position.between(*_MHC).to_numpy()
    return is_inside & (not outnumber_humans(spelling.values()))

"""What a study's estimates say of themselves, before any is corrected: inflation, and the panel."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError
from rcc_dask.inputs.block_files import DEFAULT_WINDOW
from rcc_dask.methods.inflation import FEWEST_WINDOWS, Inflation, measure_inflation
from rcc_dask.methods.interface import Observed
from rcc_dask.methods.panel_fit import frequency_warnings, ld_warnings
from rcc_dask.models.chunks import PackedCalls
from rcc_dask.models.ld_scores import LdSample, sample_ld
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.records import MapOver, pieces

_ROUGH = 0.05  # a standard error of the intercept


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
    asked: str | None,
    measure_ld: Callable[[Observed, pd.DataFrame | None], LdSample | None] | None = None,
) -> Examination:
    """`places` has every variant's chromosome and position, and `asked` is --inflation."""
    sample, misfits = (measure_ld or ld_sample)(observed, places), []
    inflation = measure_inflation(observed, sample)
    if observed.in_panel is not None and observed.correlation:
        people = np.arange(len(observed.correlation.covariates))
        means = np.concatenate(
            [PackedCalls(own).moments(people).mean for own in pieces(fit.sketch)]
        )
        misfits = frequency_warnings(fit.mean[:] / 2, means / 2)
        if sample and not misfits:
            misfits = ld_warnings(observed, sample, inflation.ld_score_intercept or 1)
    if asked != "auto":
        # The LD scores of a panel that does not fit would raise a false alarm.
        warnings = [] if asked or misfits else inflation.warnings()
        return Examination(inflation, float(asked or 1), bool(misfits), misfits + warnings)
    intercept, se, warnings = inflation.ld_score_intercept, inflation.ld_score_intercept_se, []
    if intercept is None or se is None or intercept <= 2 * se:
        raise InputError(
            "--inflation auto: these data do not settle the LD score intercept. It needs every "
            f"variant that was tested, in {FEWEST_WINDOWS} windows of a megabase and 400 variants "
            "or more, with unequal LD. Give --inflation a number, or leave it out."
        )
    if se > _ROUGH or misfits:
        why = "the panel does not fit" if misfits else f"its standard error is {se:.2f}"
        warnings.append(f"--inflation auto rests on a rough intercept of {intercept:.2f}: {why}.")
    return Examination(inflation, intercept, bool(misfits), misfits + warnings)


def as_examined(observed: Observed, found: Examination) -> Observed:
    if found.widening == 1:
        return replace(observed, panel_misfits=found.panel_misfits)
    halves = observed.halves
    return replace(
        observed,
        standard_error=found.widening * observed.standard_error,
        halves=None if halves is None else halves * [1 / found.widening, 1, found.widening, 1],
        panel_misfits=found.panel_misfits,
    )


def ld_sample(
    observed: Observed, places: pd.DataFrame | None, map_over: MapOver = map
) -> LdSample | None:
    if places is None or not observed.correlation or not observed.has_ld.any():
        return None
    rows = np.flatnonzero(observed.has_ld)
    own = places.iloc[observed.variants[rows]]
    place = (pd.factorize(own.chromosome)[0].astype(np.int64) << 40) + own.position.to_numpy()
    order = np.argsort(place, kind="stable")
    megabases = (place >> 40 << 40) + own.position.to_numpy() // DEFAULT_WINDOW
    return sample_ld(observed.correlation, rows[order], megabases[order], map_over)

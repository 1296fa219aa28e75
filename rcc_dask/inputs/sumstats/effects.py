"""Each row's beta and standard error, from the columns that give or confirm them."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from rcc_dask.errors import InputError
from rcc_dask.inputs.pieces import Pieces, SpilledTable
from rcc_dask.inputs.sumstats import checks, p_values
from rcc_dask.inputs.sumstats.advice import SE_OF_RATIO
from rcc_dask.inputs.sumstats.column_option import column_option
from rcc_dask.inputs.sumstats.dialects import LIMITS
from rcc_dask.inputs.sumstats.qtl import MANY_DF
from rcc_dask.inputs.sumstats.rounding import Precision, Rounded
from rcc_dask.notes import Notes

_STATISTICS = ("z_of_p", "z")
_COLUMNS = ("beta", "odds_ratio", "standard_error", "ratio_standard_error", *_STATISTICS, *LIMITS)
_USUAL_LEVELS = (95, 90, 99)
_MOST = 0.8  # the share of rows that must agree, for one column to confirm another
_WEAK = 4  # below this |z|, a row is no hit, and its sign matters little


@dataclass(frozen=True)
class Sources:
    """Which columns give beta and its standard error. The methods take some rows of the file."""

    effect: str  # beta, odds_ratio or z
    se: str | None  # standard_error, ratio_standard_error, limits, z or p_value
    precision: dict[str, Precision]  # of each column that has values
    limits_are_ratios: bool = False
    level: int = 95  # of the limits, in percent

    @property
    def statistic(self) -> str | None:
        """The column that gives |z| independently of beta and its standard error."""
        return next((key for key in _STATISTICS if key in self.precision), None)

    def _read(self, rows: pd.DataFrame, key: str, *, log: bool = False) -> Rounded:
        if key not in self.precision:
            return Rounded(*np.full((2, len(rows)), np.nan))
        value, error = self.precision[key].rounded(rows[key].to_numpy())
        return Rounded(np.log(value), error / value) if log else Rounded(value, error)

    def beta(self, rows: pd.DataFrame) -> Rounded:
        return self._read(rows, self.effect, log=self.effect == "odds_ratio")

    def abs_z(self, rows: pd.DataFrame) -> Rounded:
        if self.statistic != "z_of_p":
            z, error = self._read(rows, "z")
            return Rounded(np.abs(z), error)
        z = rows.z_of_p.to_numpy()
        error = self.precision["z_of_p"].rounded(_p_of(z)).error
        return Rounded(z, np.where(error > 0, error * np.sqrt(np.pi / 2) * np.exp(z**2 / 2), 0))

    def limits(self, rows: pd.DataFrame) -> tuple[Rounded, Rounded]:
        """Return their midpoint, and the standard error that they imply."""
        lower, upper = (self._read(rows, key, log=self.limits_are_ratios) for key in LIMITS)
        error, quantile = (lower.error + upper.error) / 2, special.ndtri(0.5 + self.level / 200)
        se = np.abs(upper.value - lower.value) / 2 / quantile
        return Rounded((lower.value + upper.value) / 2, error), Rounded(se, error / quantile)

    def standard_error(self, rows: pd.DataFrame) -> Rounded:
        if self.se == "limits":
            return self.limits(rows)[1]
        if self.se in ("z", "p_value"):
            beta, z = self.beta(rows), rows["z" if self.se == "z" else "z_of_p"].abs().to_numpy()
            return Rounded(np.abs(beta.value) / z, beta.error / z)
        if self.se == "ratio_standard_error":  # by the delta method
            se, ratio = self._read(rows, self.se), np.exp(self.beta(rows).value)
            return Rounded(se.value / ratio, se.error / ratio)
        return self._read(rows, "standard_error")

    def estimates(self, rows: pd.DataFrame) -> dict[str, np.ndarray]:
        beta, se = self.beta(rows).value, self.standard_error(rows).value
        if self.effect == "z":
            se = se if self.se else np.ones(len(rows))
            beta = beta * se
        return {"beta": beta, "standard_error": se}


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def derive_effects(
    table: SpilledTable, names: dict[str, str], path: Path, notes: Notes
) -> tuple[str, str | None]:
    """Set beta and its standard error. Return what each came from.

    `names` has the header's name for each key.
    """
    # Some layouts have every column, and leave those that do not apply empty.
    present = [key for key in _COLUMNS if table.has_values(key)]
    sample = checks.sample_of(table, *present)
    printed = {key: sample[key].to_numpy() for key in present}
    printed |= {key: _p_of(printed[key]) for key in printed.keys() & {"z_of_p"}}
    effect = next((key for key in ("beta", "odds_ratio", "z") if key in present), "beta")
    order = ["ratio_standard_error", "standard_error", "z", "z_of_p"]
    se = next((key for key in (order[1:2] if effect == "z" else order) if key in present), None)
    precision = {key: Precision.of(values) for key, values in printed.items()}
    sources = Sources(effect, "p_value" if se == "z_of_p" else se, precision)

    if effect != "z":
        if effect == "beta" and "odds_ratio" in present:
            _compare_with_ratios(sources, sample, names, path)
        if set(LIMITS) <= set(present):
            sources = _with_limits(sources, sample, names, path, notes)
        if sources.se == "standard_error":
            sources = _with_scale_of_se(sources, table, sample, names, path, notes)
        if "ci_lower" in sources.precision and sources.se != "limits":
            sources = _compare_with_limits(sources, table, sample, names, path, notes)
    is_set = effect != "z" and _undo_rounding(sources, table, sample, path, notes)
    if not is_set and ((effect, sources.se) != ("beta", "standard_error") or "beta" not in table):
        table.assign(sources.estimates, *_COLUMNS)
    table.remove("odds_ratio", "ratio_standard_error", *LIMITS)
    return effect, sources.se


def _p_of(z: np.ndarray) -> np.ndarray:
    return 2 * special.ndtr(-z)


def _differ(first: Rounded, second: Rounded, slack: np.ndarray) -> np.ndarray:
    """NaN marks the rows that lack a value."""
    excess = np.abs(first.value - second.value) - first.error - second.error - slack
    return np.where(np.isfinite(excess), excess > 0, np.nan)


def _mostly_agree(differs: np.ndarray) -> bool:
    return np.nansum(differs) <= (1 - _MOST) * np.isfinite(differs).sum()


def _compare_with_ratios(
    sources: Sources, sample: pd.DataFrame, names: dict[str, str], path: Path
) -> None:
    beta, of_ratio = sources.beta(sample), replace(sources, effect="odds_ratio").beta(sample)
    if not _mostly_agree(_differ(beta, of_ratio, 0.1 * np.abs(beta.value))):
        raise InputError(
            f"{path}: column {names['beta']!r} is not the logarithm of {names['odds_ratio']!r}, so "
            f"they are for different alleles or models. Choose one, with {column_option()} "
            f"beta={names['beta']} or {column_option()} odds_ratio={names['odds_ratio']}."
        )


def _without_limits(
    sources: Sources, problem: str, names: dict[str, str], path: Path, notes: Notes
) -> Sources:
    text = (
        f"{path}: the confidence limits {names['ci_lower']!r} and {names['ci_upper']!r} {problem}"
    )
    if not sources.statistic:  # nothing else can tell which column is right
        ways = f"{column_option()} ci_lower=none to ignore them" if sources.se else ""
        raise InputError(
            f"{text}. Name the right columns with {column_option()} beta=NAME, se=NAME, "
            f"ci_lower=NAME or ci_upper=NAME{ways and ', or pass '}{ways}."
        )
    notes.warn(f"{text}, so they are not used. Check that the columns are of one analysis.")
    return replace(
        sources, precision={k: v for k, v in sources.precision.items() if k not in LIMITS}
    )


def _with_limits(
    sources: Sources, sample: pd.DataFrame, names: dict[str, str], path: Path, notes: Notes
) -> Sources:
    """Find the limits' scale. If there is no column of standard errors, they stand in for it."""
    for are_ratios in (True, False):
        scaled = replace(sources, limits_are_ratios=are_ratios)
        middle, se = scaled.limits(sample)
        # Limits from a profile likelihood are not quite symmetric.
        differs = _differ(middle, sources.beta(sample), 0.3 * se.value)
        if np.isfinite(differs).any() and _mostly_agree(differs):
            break
    else:
        return _without_limits(sources, "are not centred on the effect", names, path, notes)
    in_name = re.search(r"(?<![\d.])(9[059])(?![\d.])", names["ci_lower"])
    scaled = replace(scaled, level=int(in_name[1]) if in_name else 95)
    if sources.se not in (None, "z", "p_value"):
        return scaled
    if not (confirmed := _at_fitting_level(scaled, sample)):
        return _without_limits(sources, "disagree with p or z", names, path, notes)
    notes.remark(
        f"{path}: the standard errors are worked out from {names['ci_lower']!r} and "
        f"{names['ci_upper']!r}, as {confirmed.level}% confidence limits."
    )
    return replace(confirmed, se="limits")


def _differ_from_limits(sources: Sources, rows: pd.DataFrame) -> np.ndarray:
    se = sources.standard_error(rows)
    differs = _differ(se, sources.limits(rows)[1], 0.08 * se.value)
    if sources.se in ("z", "p_value"):  # near zero, their own rounding is too much
        differs[~(sources.abs_z(rows).value > 1)] = np.nan
    return differs


def _at_fitting_level(sources: Sources, sample: pd.DataFrame) -> Sources | None:
    levels = (replace(sources, level=level) for level in (sources.level, *_USUAL_LEVELS))
    return next((at for at in levels if _mostly_agree(_differ_from_limits(at, sample))), None)


def _compare_with_limits(
    sources: Sources,
    table: SpilledTable,
    sample: pd.DataFrame,
    names: dict[str, str],
    path: Path,
    notes: Notes,
) -> Sources:
    if not (confirmed := _at_fitting_level(sources, sample)):
        return _without_limits(sources, "disagree with the standard errors", names, path, notes)
    if sources.statistic == "z_of_p":  # each row is compared with that
        return confirmed
    if (differs := table.each(lambda p: _differ_from_limits(confirmed, p) > 0, *_COLUMNS)).any():
        notes.warn(
            f"{path}: the standard error disagrees with the confidence limits in "
            f"{differs.sum():,} rows: {checks.named(table, differs)}. Ranks go by the standard "
            "error. Check those rows."
        )
    return confirmed


def _with_scale_of_se(
    sources: Sources,
    table: SpilledTable,
    sample: pd.DataFrame,
    names: dict[str, str],
    path: Path,
    notes: Notes,
) -> Sources:
    """The standard error of a ratio is the ratio times that of its logarithm."""
    name, has_limits = names.get("standard_error", ""), "ci_lower" in sources.precision
    if sources.effect != "odds_ratio":
        return sources
    if not has_limits and not sources.statistic:
        if re.search(SE_OF_RATIO, name.lower()):
            notes.warn(
                f"{path}, column {name!r}: it is read as the standard error of the ratio's "
                "logarithm, and no column confirms that. If it is that of the ratio itself, pass "
                f"{column_option()} ratio_standard_error={name} instead."
            )
        return sources
    beta = sources.beta(sample).value
    se = sample.standard_error.to_numpy()
    references = [sources.limits(sample)[1].value, np.abs(beta) / sources.abs_z(sample).value]
    if not any(_grows_with(np.log(se / other), beta, beta / se) for other in references):
        return sources
    notes.remark(
        f"{path}, column {name!r}: the other columns show it to be the standard error of the ratio "
        "itself, so it is divided by the ratio."
    )
    sample["ratio_standard_error"] = sample.standard_error
    table.assign(lambda piece: {"ratio_standard_error": piece.standard_error}, "standard_error")
    precision = sources.precision | {"ratio_standard_error": sources.precision["standard_error"]}
    return replace(sources, se="ratio_standard_error", precision=precision)


def _grows_with(excess: np.ndarray, beta: np.ndarray, z: np.ndarray) -> bool:
    """Say whether the regression of `excess` on beta clearly has a slope of 1."""
    usable = np.isfinite(excess + z) & (np.abs(excess) < 2 * np.abs(beta) + 0.5)  # no outliers
    if usable.sum() < 5:
        return False
    weights = np.fmin(z[usable] ** 2, 9)  # rounding matters most near zero
    x, y = (v[usable] - (v[usable] @ weights) / weights.sum() for v in (beta, excess))
    slope = (weights * x) @ y / ((weights * x) @ x)
    robust_se = np.linalg.norm(weights * x * (y - slope * x)) / ((weights * x) @ x)
    return bool(abs(slope - 1) < 0.1 + 2 * robust_se and slope > 5 * robust_se)


def _against_statistic(sources: Sources, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Mark where beta / se differs from the stated |z|, and where its rounding explains that."""
    beta, se, z = sources.beta(rows), sources.standard_error(rows), sources.abs_z(rows)
    size, slack = np.abs(beta.value), 0.01 + 0.002 * z.value + z.error
    differs = np.isfinite(z.value + size + se.value) & ~(np.abs(size / se.value - z.value) <= slack)
    least = (size - beta.error) / (se.value + se.error)
    most = (size + beta.error) / np.maximum(se.value - se.error, 0)
    is_explained = (least - slack <= z.value) & (z.value <= most + slack) & (se.value >= 0)
    is_explained &= ((size > 0) | (z.value < _WEAK)) & ~p_values.is_floor(z.value, size / se.value)
    return differs, differs & is_explained


def _undo_rounding(
    sources: Sources, table: SpilledTable, sample: pd.DataFrame, path: Path, notes: Notes
) -> bool:
    """Where p is the more precise, make beta / se agree with it. Return whether any were set."""
    if not sources.statistic:
        _warn_of_coarse_estimates(sources, sample, path, notes)
        return False
    if sources.se in ("z", "p_value"):
        return _fill_zero_effects(sources, table, sample, path, notes)
    differs, is_explained = _against_statistic(sources, sample)
    if is_explained.sum() <= max(_MOST * differs.sum(), 0.1 * len(sample), 2):
        return False
    estimates = Pieces.of(sample.assign(**sources.estimates(sample)))
    if "z_of_p" in sample and p_values.students_df(estimates, MANY_DF):
        return False
    counts = []

    def reconciled(rows: pd.DataFrame) -> dict[str, np.ndarray]:
        beta, se, z = sources.beta(rows), sources.standard_error(rows), sources.abs_z(rows).value
        size, changed = np.abs(beta.value), _against_statistic(sources, rows)[1]
        keeps_beta = (beta.error * se.value <= se.error * size) & (size > 0) & (z > 0)
        counts.append(changed.sum())
        by_se = z * np.where(se.value > 0, se.value, se.error)
        size = np.where(keeps_beta, size, by_se.clip(size - beta.error, size + beta.error))
        return {
            "beta": np.where(changed, _signs(sources, rows) * size, beta.value),
            "standard_error": np.where(changed & (z > 0), size / z, se.value),
        }

    table.assign(reconciled, *_COLUMNS)
    name = "z" if sources.statistic == "z" else "p"
    notes.remark(
        f"{path} is coarsely rounded, so ranks and thresholds go by {name}. In {sum(counts):,} "
        f"rows, the less precise of the effect and its standard error is set to agree with {name}. "
        "An effect that was rounded to zero may get either sign."
    )
    return True


def _fill_zero_effects(
    sources: Sources, table: SpilledTable, sample: pd.DataFrame, path: Path, notes: Notes
) -> bool:
    """Beta / z gives no standard error for these, and without them the file would seem cut."""
    se = sources.standard_error(sample).value
    usable = se[np.isfinite(se) & (se > 0)]
    if not len(usable) or not (sources.beta(sample).value == 0).any():
        return False
    typical, counts = np.median(usable), []

    def filled(rows: pd.DataFrame) -> dict[str, np.ndarray]:
        beta, z = sources.beta(rows), sources.abs_z(rows).value
        is_zero, se = (beta.value == 0) & (z < _WEAK), np.fmin(typical, beta.error / z)
        counts.append((is_zero & (se > 0)).sum())
        return {
            "beta": np.where(is_zero, _signs(sources, rows) * z * se, beta.value),
            "standard_error": np.where(is_zero, se, sources.standard_error(rows).value),
        }

    table.assign(filled, *_COLUMNS)
    if sum(counts):
        notes.remark(
            f"{path}: {sum(counts):,} effects were rounded to zero. Each keeps its p, with a "
            "typical standard error and either sign."
        )
    return True


def _signs(sources: Sources, rows: pd.DataFrame) -> np.ndarray:
    """Where no column gives the sign, a digit of |z| does: unbiased, and the same in every run."""
    signs = np.where(np.floor(sources.abs_z(rows).value * 1e6) % 2 == 0, 1.0, -1.0)
    z = rows.z.to_numpy() if "z" in rows and (rows.z < 0).any() else signs
    for values in (z, sources.beta(rows).value):
        signs = np.where(np.abs(values) > 0, np.sign(values), signs)
    return signs


def _warn_of_coarse_estimates(
    sources: Sources, sample: pd.DataFrame, path: Path, notes: Notes
) -> None:
    beta, se = sources.beta(sample), sources.standard_error(sample)
    usable = np.isfinite(beta.value + se.value) & (se.value > 0)
    if usable.sum() < 20:
        return
    # A standard error that is the same in every row shows nothing of its rounding.
    se_error = se.error * (np.ptp(se.value[usable]) > 0)
    if (error := np.median(((beta.error + 5.5 * se_error) / se.value)[usable])) > 0.3:
        notes.warn(
            f"{path} is so coarsely rounded that a z of 5.5 may be off by {error:.1f}, and it has "
            "no p or z to go by. Use a file with more digits, or with p."
        )

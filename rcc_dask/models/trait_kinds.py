"""From a trait's column to the model that suits it, and the coding that is used."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from rcc_dask.errors import InputError, examples
from rcc_dask.models.difference import Difference
from rcc_dask.models.interface import Model
from rcc_dask.models.logistic import Logistic
from rcc_dask.models.table import model_named
from rcc_dask.models.terms import Values

_REFERENCE_WORDS = {
    *("control", "controls", "ctrl", "healthy", "normal", "unaffected", "benign", "negative"),
    *("no", "false", "untreated", "placebo", "vehicle", "wt", "wildtype", "baseline", "before"),
    *("n", "absent", "never", "alive", "well"),
}
_CASE_WORDS = {"case", "cases", "affected", "patient", "disease", "diseased", "yes", "true", "sick"}
_POSITIVE_CODES = [7, 8, 9, 77, 88, 98, 99, 888, 999, 9999]
_MOST_CODES = 5


@dataclass(frozen=True)
class TraitKind:
    model: str
    numbers: np.ndarray  # of two groups, the reference has the lower number
    contrast: str | None = None  # for two groups, which is compared with which
    warning: str | None = None


class Advice(NamedTuple):
    """How a user names codes for a missing value, and a model."""

    missing: str = "pass --missing {}"
    model: str = "pass --model {}"


OF_COMMAND = Advice()


def classify_trait(
    trait: Values, requested: str, has_genotypes: bool, advice: Advice = OF_COMMAND
) -> TraitKind:
    distinct = np.unique(trait.numbers[~np.isnan(trait.numbers)])
    model = for_two_values = model_named(requested)
    if requested == "auto":
        for_two_values = Logistic if has_genotypes else Difference
    if ("genotypes" if has_genotypes else "features") not in model.suits:
        kinds = "features, not for genotypes" if has_genotypes else "genotypes, not for features"
        raise InputError(f"the model {requested} is for {kinds}. Leave the model to rcc-dask.")
    if len(distinct) == 0:
        raise InputError("there is no value for anyone in the cohort. Choose another trait.")
    if len(distinct) == 2 and for_two_values.contrast:
        return _two_groups(for_two_values, trait, distinct)
    if trait.levels is not None:
        raise InputError(
            "it holds text that is neither plain numbers nor two words. Choose another trait.",
            personal=f"Its values include {examples(trait.levels)}.",
        )
    if list(distinct) == [0, 1, 2] and model.is_case_control:
        numbers = np.where(trait.numbers == 0, np.nan, trait.numbers)
        return TraitKind(model.name, numbers, "2 versus 1", "0 is read as missing, as PLINK does.")
    if for_two_values.contrast and (codes := _codes_beside_two_groups(trait.numbers, distinct)):
        also = (
            ", with the codes that are missing now (by default -9)" if trait.coded_missing else ""
        )
        raise InputError(
            f"it holds two groups, and also {codes}, which may stand for no answer. If so, "
            f"{advice.missing.format(codes)}{also}. If they are amounts, "
            f"{advice.model.format('linear')}."
        )
    if model.is_case_control and len(distinct) > 2:
        raise InputError(
            f"it has {len(distinct):,} values, but a {model.name} model needs two. Recode it, or "
            "name the codes for a missing value.",
            personal=f"They start {examples(f'{value:g}' for value in distinct)}.",
        )
    warning = None
    if list(distinct) == [0, 1, 2] and requested == "auto":
        remedy = advice.model.format("logistic") if has_genotypes else advice.missing.format(0)
        warning = (
            "it holds 0, 1 and 2, taken as amounts. If they are PLINK's codes for missing, "
            f"control and case, {remedy}."
        )
    if requested == "auto":
        warning = warning or warning_about_codes(distinct, advice)
    return TraitKind(model.name, trait.numbers, None, warning)


def _codes_beside_two_groups(numbers: np.ndarray, distinct: np.ndarray) -> str:
    """Return the values besides 0 and 1, or 1 and 2, if they all look like missing codes."""
    is_code = ((distinct < 0) & (distinct % 1 == 0)) | np.isin(distinct, _POSITIVE_CODES)
    groups, codes = list(distinct[~is_code]), distinct[is_code]
    if groups not in ([0, 1], [1, 2]) or not 0 < len(codes) <= _MOST_CODES:
        return ""
    is_a_scale = (np.diff(distinct) == 1).all() and np.mean(numbers[~np.isnan(numbers)] < 0) > 0.2
    return "" if is_a_scale else " ".join(f"{code:g}" for code in codes)


def warning_about_codes(numbers: np.ndarray, advice: Advice = OF_COMMAND) -> str | None:
    """Notice a few negative whole numbers among values that are otherwise never negative."""
    codes, rest = np.unique(numbers[numbers < 0]), np.unique(numbers[numbers >= 0])
    if not 0 < len(codes) <= _MOST_CODES or (codes % 1).any() or not len(rest):
        return None
    is_a_run = (np.diff([*codes, rest[0]]) == 1).all()
    if is_a_run and (len(codes) > 1 or len(rest) <= 2):  # a scale such as -2 to 2
        return None
    shown = " ".join(f"{code:g}" for code in codes)
    return (
        f"it holds {shown}, taken as amounts. If they stand for no answer, "
        f"{advice.missing.format(shown)}."
    )


def _two_groups(model: type[Model], trait: Values, distinct: np.ndarray) -> TraitKind:
    """The reference is the lower number, a word that means "control", or the earlier word."""
    names = [trait.levels[int(i)] if trait.levels else f"{i:g}" for i in distinct]
    first, second = ((n.lower() in _CASE_WORDS) - (n.lower() in _REFERENCE_WORDS) for n in names)
    reference, other = names[::-1] if first > second else names
    warning = None
    if model.is_case_control and trait.levels and first == second:
        warning = f"{other!r} is taken for the cases. If that is wrong, code them 1 and the rest 0."
    contrast = f"{other} {model.contrast} {reference}"
    numbers = -trait.numbers if first > second else trait.numbers
    return TraitKind(model.name, numbers, contrast, warning)


def inverse_normal(values: np.ndarray) -> np.ndarray:
    """Return Blom's normal scores, with ties at their mean rank."""
    ranks = pd.Series(values).rank().to_numpy()
    return special.ndtri((ranks - 3 / 8) / (len(values) + 1 / 4))

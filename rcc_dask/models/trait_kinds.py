"""From a trait's column to the model that suits it, and the coding that is used."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from rcc_dask.errors import InputError, examples
from rcc_dask.models.terms import Values

_REFERENCE_WORDS = {
    *("control", "controls", "ctrl", "healthy", "normal", "unaffected", "benign", "negative"),
    *("no", "false", "untreated", "placebo", "vehicle", "wt", "wildtype", "baseline", "before"),
    *("n", "absent", "never", "alive", "well"),
}
_CASE_WORDS = {"case", "cases", "affected", "patient", "disease", "diseased", "yes", "true", "sick"}


@dataclass(frozen=True)
class TraitKind:
    model: str
    numbers: np.ndarray  # of two groups, the reference has the lower number
    contrast: str | None = None  # for two groups, which is compared with which
    warning: str | None = None


def classify_trait(trait: Values, requested: str, has_genotypes: bool) -> TraitKind:
    distinct = np.unique(trait.numbers[~np.isnan(trait.numbers)])
    two_groups = "logistic" if has_genotypes else "difference"
    if requested in {"logistic", "difference"} - {two_groups}:
        kinds = "features, not for genotypes" if has_genotypes else "genotypes, not for features"
        raise InputError(f"the model {requested} is for {kinds}. Leave the model to rcc-dask.")
    if len(distinct) == 0:
        raise InputError("there is no value for anyone in the cohort. Choose another trait.")
    if len(distinct) == 2 and requested in ("auto", two_groups):
        return _two_groups(two_groups, trait, distinct)
    if trait.levels is not None:
        raise InputError(
            f"it holds text ({examples(trait.levels)}) that is neither plain numbers nor two "
            "words. Choose another trait."
        )
    if list(distinct) == [0, 1, 2] and requested == "logistic":
        numbers = np.where(trait.numbers == 0, np.nan, trait.numbers)
        return TraitKind("logistic", numbers, "2 versus 1", "0 is read as missing, as PLINK does.")
    if requested == "logistic" and len(distinct) > 2:
        raise InputError(
            f"it has {len(distinct):,} values ({examples(f'{v:g}' for v in distinct)}), but a "
            "logistic model needs two. Recode it, or name the codes for a missing value."
        )
    warning = None
    if list(distinct) == [0, 1, 2] and requested == "auto":
        warning = (
            "it holds 0, 1 and 2, taken as amounts. If they are PLINK's codes for missing, "
            f"control and case, pass {'--model logistic' if has_genotypes else '--missing 0'}."
        )
    if requested == "auto" and -9 in distinct and set(distinct) <= {-9, 0, 1, 2}:
        warning = "it holds -9, taken as an amount. If that is PLINK's code, make it missing."
    return TraitKind("linear" if requested == "auto" else requested, trait.numbers, None, warning)


def _two_groups(model: str, trait: Values, distinct: np.ndarray) -> TraitKind:
    """The reference is the lower number, a word that means "control", or the earlier word."""
    names = [trait.levels[int(i)] if trait.levels else f"{i:g}" for i in distinct]
    first, second = ((n.lower() in _CASE_WORDS) - (n.lower() in _REFERENCE_WORDS) for n in names)
    reference, other = names[::-1] if first > second else names
    warning = None
    if model == "logistic" and trait.levels and first == second:
        warning = f"{other!r} is taken for the cases. If that is wrong, code them 1 and the rest 0."
    contrast = f"{other} {'versus' if model == 'logistic' else 'minus'} {reference}"
    return TraitKind(model, -trait.numbers if first > second else trait.numbers, contrast, warning)


def inverse_normal(values: np.ndarray) -> np.ndarray:
    """Return Blom's normal scores, with ties at their mean rank."""
    ranks = pd.Series(values).rank().to_numpy()
    return special.ndtri((ranks - 3 / 8) / (len(values) + 1 / 4))

"""Which unused columns could supply what a results file seems to lack, by name and by content."""

import re
import shlex
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product

import numpy as np
import pandas as pd
from scipy import special

from rcc_dask.inputs.sumstats.column_option import column_option
from rcc_dask.inputs.values import MISSING_WORDS

_CHROMOSOME = (
    r"(?i:(?:chr|chrom|chromosome|scaffold|contig|lg)_?[0-9IMUVWXYZ][^:]*?)"
    r"|[0-9]{1,2}[ABDLR]?|[WXYZ]|XY|MT?|N[CW]_[0-9]+\.[0-9]+"
)
_POSITION = r"[0-9]{1,12}|[0-9](?:\.[0-9]+)?e\+0?[0-9]"  # R pastes a round number as 1e+06
PLACE = rf"^(?P<chromosome>{_CHROMOSOME})[:_](?P<position>{_POSITION})(?:[:_]|$)"
# In a column of positions, any contig's name will do.
LOCUS = PLACE.replace(_CHROMOSOME, f"{_CHROMOSOME}|[^:]+")
# The reference allele and then the others, as Hail or pandas writes a list.
ALLELE_LIST = r"""^\[["']?([^"', ]+)["', ]+(.+?)["']?\]$"""
SE_OF_RATIO = r"^(or|hr|odds_?ratio|hazard_?ratio)[._ ]?(se|std_?err)|^(se|std_?err)[._ (]?[oh]r\b"
_FEWEST_COMPARED = 20
_MOST_SUGGESTED = 3


def numbers_in(cells: list[str]) -> np.ndarray:
    """Return the cells as numbers, or nothing if any is not one."""
    with suppress(ValueError):
        return np.array([c for c in cells if c.lower() not in MISSING_WORDS], float)
    return np.empty(0)


def as_numbers(cells: list[str]) -> pd.Series:
    """Keep each cell's place, with NaN for what is no finite number."""
    numbers = pd.to_numeric(pd.Series(cells, dtype=object), errors="coerce").astype(float)
    return numbers.where(np.isfinite(numbers))


def mostly(pattern: str, cells: list[str]) -> bool:
    present = [cell for cell in cells if cell.lower() not in MISSING_WORDS]
    return sum(bool(re.match(pattern, cell)) for cell in present) > 0.8 * len(present)


def _within(low: float, high: float) -> Callable[[list[str]], bool]:
    return lambda cells: bool(len(x := numbers_in(cells)) and low <= x.min() <= x.max() <= high)


def _are_signed(cells: list[str]) -> bool:
    return bool(len(x := numbers_in(cells)) and x.min() < 0 < x.max())


def _are_ratios(cells: list[str]) -> bool:
    return bool(len(x := numbers_in(cells)) and 0 < x.min() < 1 < x.max() and np.median(x) < 1.25)


def _are_qualities(cells: list[str]) -> bool:
    return _within(0, 1.5)(cells) and bool(np.median(numbers_in(cells)) > 0.3)


def _are_sample_sizes(cells: list[str]) -> bool:
    """Positions are large numbers too, but they rise from row to row."""
    rises = np.diff(numbers_in(cells)) > 0
    return _within(20, 1e8)(cells) and not (len(rises) > 5 and rises.mean() > 0.8)


def _are_standard_errors(cells: list[str]) -> bool:
    return bool(len(x := numbers_in(cells)) and x.min() >= 0 and (x % 1).any())


def _are_names(cells: list[str]) -> bool:
    return len(set(cells)) > len(cells) / 2 and not len(numbers_in(cells))


def _are_positions(cells: list[str]) -> bool:
    is_whole = _within(0, 1e10)(cells) and not (numbers_in(cells) % 1).any()
    return (is_whole or mostly(PLACE, cells)) and len(set(cells)) > len(cells) / 2


def _are_chromosomes(cells: list[str]) -> bool:
    pattern = r"(?i)(chr[^:]*|[0-9]{1,2}|[XYZW]|MT?|[a-z_]+[0-9.]+)$"
    return mostly(pattern, cells) and len(set(cells)) <= len(cells) / 2 + 1


def _are_labels(cells: list[str]) -> bool:
    return not len(numbers_in(cells)) and not _are_alleles(cells) and not _are_names(cells)


def _are_alleles(cells: list[str]) -> bool:
    return mostly("(?i)([ACGT]+|[ID])$", cells)


# For each key: what its name tends to hold, and what its cells must look like.
_CRITERIA: dict[str, tuple[str, Callable[[list[str]], bool]]] = {
    "variant": ("id|name|marker|snp|rs|gene|probe", _are_names),
    "chromosome": ("chr|contig|scaffold", _are_chromosomes),
    "trait": ("gene|pheno|trait|prot|probe", _are_labels),
    "base_pair_location": ("pos|bp|beg|start|loc|coord|hg[0-9]|b3[678]", _are_positions),
    "effect_allele": ("", _are_alleles),
    "other_allele": ("", _are_alleles),
    "effect_allele_frequency": ("fre?q|(?<!m)(?<!le)af", _within(0, 1)),
    "maf": ("maf|minor", _within(0, 0.5)),
    "info": ("info|r2|rsq|qual", _are_qualities),
    "n": ("^n(?!.*(stud|cohort|ca|co|ctrl))|size|samples|total", _are_sample_sizes),
    "beta": ("beta|eff|est|coef|slope|fc", _are_signed),
    "odds_ratio": ("or|hr|odds|ratio|exp", _are_ratios),
    "z": ("^[zt]|stat|wald", _are_signed),
    "standard_error": ("se|err|sd|std", _are_standard_errors),
    "p_value": ("^p([^a-z]|$|r[^a-z]|rob)|pval|[._]p$", _within(0, 1)),
}
# Words that give a column of numbers another meaning, whatever its values are.
_OTHER_MEANINGS = r"(^|[._])(het|hwe|hom|min(?!or)|max)|miss|event|censor|callrate|freq_?se"
_NUMERIC = ("effect_allele_frequency", "maf", "info", "n", "standard_error", "p_value")


def _correlation(first: pd.Series, second: pd.Series) -> float:
    """Spearman's; NaN, which fails every comparison, if the rows cannot show it."""
    both = pd.DataFrame({"first": first, "second": second}).dropna()
    if len(both) < _FEWEST_COMPARED or both.nunique().min() < 3:
        return np.nan
    return float(np.corrcoef(both.rank().to_numpy().T)[0, 1])


def _median(values: pd.Series) -> float:
    return float(values.median()) if values.notna().any() else np.nan


def _unknown() -> pd.Series:
    return pd.Series(dtype=float)


@dataclass(frozen=True)
class Known:
    """What the recognised columns say of the first rows. Another column must agree with it."""

    beta: pd.Series = field(default_factory=_unknown)
    standard_error: pd.Series = field(default_factory=_unknown)
    abs_z: pd.Series = field(default_factory=_unknown)

    @classmethod
    @np.errstate(divide="ignore", invalid="ignore")
    def of(cls, cells: dict[str, list[str]]) -> "Known":
        """`cells` has some keys of --column."""
        beta, ratio, se, z, p, log_p = (
            as_numbers(cells.get(key, []))
            for key in (
                "beta",
                "odds_ratio",
                "standard_error",
                "z",
                "p_value",
                "neg_log_10_p_value",
            )
        )
        beta = beta if beta.notna().any() else np.log(ratio)
        sizes = [_z_of(p), _z_of(10 ** -log_p.abs()), z.abs(), (beta / se).abs()]
        return cls(beta, se, next((size for size in sizes if size.notna().any()), _unknown()))

    def is_z(self, values: pd.Series, tolerance: float = 0.05) -> bool:
        gap = (values.abs() - self.abs_z).abs() / (1 + self.abs_z)
        return _median(gap) < tolerance and _correlation(values.abs(), self.abs_z) > 0.5

    def is_p(self, values: pd.Series, tolerance: float = 0.25) -> bool:
        """Say whether these are p-values for the same effects, by any test."""
        return self.is_z(_z_of(values), tolerance)

    @np.errstate(divide="ignore", invalid="ignore")
    def allows(self, key: str, values: pd.Series, *, is_named: bool) -> bool:
        """If the column's name does not suggest the key, its values must positively do so."""
        if key == "p_value":
            falls = _correlation(values, self.abs_z if len(self.abs_z) else self.beta.abs())
            return falls < -0.3 or (is_named and np.isnan(falls))
        if self.is_p(values):
            return False
        if key in ("beta", "odds_ratio"):
            beta = np.log(values) if key == "odds_ratio" else values
            is_unrelated = _correlation(beta.abs(), self.abs_z) < 0.2 and _median(self.abs_z) < 2
            return not (is_unrelated or self.is_z(beta)) and self._are_z(beta / self.standard_error)
        if key == "standard_error":
            falls = _correlation(values, self.beta.abs()) < -0.3
            return not falls and self._are_z(self.beta / values)
        if key == "z":
            is_contrary = _correlation(values, self.beta) < 0.5
            return not is_contrary and self._are_z(values) and (is_named or self.is_z(values))
        if key in ("effect_allele_frequency", "maf"):  # the rarer, the larger the standard error
            return is_named or _correlation(values * (1 - values), self.standard_error) < -0.5
        if key in ("n", "info"):  # most variants have nearly the largest
            is_possible = key == "n" or (values.nunique() > 3 and values.max() <= 1)
            return is_named or (is_possible and _median(values) > 0.8 * values.max())
        return True

    @np.errstate(divide="ignore", invalid="ignore")
    def limits_among(self, columns: dict[str, list[str]]) -> tuple[str, str] | None:
        """Find two columns that lie evenly around the effects, or around their ratios."""
        numbers = pd.DataFrame({name: as_numbers(cells) for name, cells in columns.items()})
        for scaled in (numbers, np.log(numbers)):
            gaps = scaled.sub(self.beta, axis=0)
            below, above = (gaps.columns[(side * gaps > 0).mean() > 0.8] for side in (-1, 1))
            for lower, upper in product(below, above):
                skew = ((gaps[upper] + gaps[lower]) / (gaps[upper] - gaps[lower])).abs()
                middle = scaled[lower] + scaled[upper]
                if _median(skew) < 0.35 and _correlation(middle, self.beta) > 0.8:
                    return lower, upper
        return None

    def _are_z(self, values: pd.Series) -> bool:
        if values.notna().sum() < _FEWEST_COMPARED:
            return True
        if _median(self.abs_z) > 0:
            return 0.7 < _median(values.abs()) / _median(self.abs_z) < 1.4
        return 0.3 < _median(values.abs()) < 15  # the file may start with its hits


def _z_of(p: pd.Series) -> pd.Series:
    return -special.ndtri(p.where((p > 0) & (p <= 1)) / 2)


@dataclass(frozen=True)
class Unused:
    """The columns that a reading does not use, with some of their cells."""

    columns: dict[str, list[str]]
    known: Known = field(default_factory=Known)

    def could_be(self, key: str, *, by_content: bool = False) -> list[str]:
        """Name the columns that fit; with `by_content`, even if no name suggests it."""
        named = [name for name in self.columns if _suggests(name, key)]
        fitting = [name for name in named if self._fits(name, key)]
        if by_content and not fitting:
            fitting = [name for name in self.columns if self._fits(name, key)]
        return fitting[:_MOST_SUGGESTED]

    def _fits(self, name: str, key: str) -> bool:
        cells, is_named = self.columns[name], _suggests(name, key)
        if not (name and cells and _CRITERIA[key][1](cells)):
            return False
        if key == "beta" and not is_named and re.search("stat|score", name.lower()):
            return False
        if key in _NUMERIC:
            is_another = not is_named and any(_suggests(name, other) for other in _NUMERIC)
            if is_another or re.search(_OTHER_MEANINGS, name.lower()):
                return False
        return self.known.allows(key, as_numbers(cells), is_named=is_named)

    def advice(self, *keys: str, by_content: bool = False) -> str:
        """Return a sentence with what to type, or nothing if no column fits."""
        for loosely in (False, by_content):
            pairs = [(key, n) for key in keys for n in self.could_be(key, by_content=loosely)]
            if pairs:
                typed = " or ".join(_typed(key, name) for key, name in pairs)
                return f" If an unused column has it, pass {typed}."
        return ""


def _suggests(name: str, key: str) -> bool:
    return bool(re.search(_CRITERIA[key][0], name.lower()))


def _typed(key: str, name: str) -> str:
    option = f"{column_option()} {shlex.quote(f'{key}={name}')}"
    if key != "standard_error" or not re.search(SE_OF_RATIO, name.lower()):
        return option
    of_ratio = _typed("ratio_standard_error", name)
    return f"{of_ratio} (if it is that of the ratio itself) or {option} (if of its logarithm)"

"""Which unused columns could supply what a results file seems to lack, by name and by content."""

import re
import shlex
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from rcc_dask.inputs.sumstats.column_option import column_option
from rcc_dask.inputs.values import MISSING_WORDS

PLACE = r"^(?P<chromosome>(?:chr)?(?:[0-9]{1,2}|[XY]|MT))[:_](?P<position>[0-9]{1,12})(?:[:_]|$)"
_MOST_SUGGESTED = 3


def numbers_in(cells: list[str]) -> np.ndarray:
    """Return the cells as numbers, or nothing if any is not one."""
    with suppress(ValueError):
        return np.array([c for c in cells if c.lower() not in MISSING_WORDS], float)
    return np.empty(0)


def mostly(pattern: str, cells: list[str]) -> bool:
    present = [cell for cell in cells if cell.lower() not in MISSING_WORDS]
    return sum(bool(re.match(pattern, cell)) for cell in present) > 0.8 * len(present)


def _within(low: float, high: float) -> Callable[[list[str]], bool]:
    return lambda cells: bool(len(x := numbers_in(cells)) and low <= x.min() <= x.max() <= high)


def _are_signed(cells: list[str]) -> bool:
    return bool(len(x := numbers_in(cells)) and x.min() < 0 < x.max())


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
    "effect_allele_frequency": ("fre?q|(?<!m)af", _within(0, 1)),
    "maf": ("maf|minor", _within(0, 0.5)),
    "info": ("info|r2|rsq|qual", _within(0, 1.5)),
    "n": ("^n(?!.*(stud|cohort|ca|co|ctrl))|size|samples|total", _within(20, 1e9)),
    "beta": ("beta|eff|est|coef|slope|fc", _are_signed),
    "standard_error": ("se|err|sd|std", _are_standard_errors),
    "p_value": ("^p|pval", _within(0, 1)),
}


@dataclass(frozen=True)
class Unused:
    """The columns that a reading does not use, with some of their cells."""

    columns: dict[str, list[str]]

    def could_be(self, key: str, *, by_content: bool = False) -> list[str]:
        """Name the columns that fit; with `by_content`, even if no name suggests it."""
        pattern, fits = _CRITERIA[key]
        fitting = [name for name, cells in self.columns.items() if name and cells and fits(cells)]
        named = [name for name in fitting if re.search(pattern, name.lower())]
        if by_content and not named:
            return fitting[:_MOST_SUGGESTED]
        return named[:_MOST_SUGGESTED]

    def advice(self, *keys: str, by_content: bool = False) -> str:
        """Return a sentence with what to type, or nothing if no column fits."""
        for loosely in (False, by_content):
            pairs = [f"{key}={n}" for key in keys for n in self.could_be(key, by_content=loosely)]
            if pairs:
                typed = " or ".join(f"{column_option()} {shlex.quote(pair)}" for pair in pairs)
                return f" If an unused column has it, pass {typed}."
        return ""

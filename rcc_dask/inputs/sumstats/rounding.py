"""How coarsely a column of numbers was rounded, judged from its values."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_MOST_DECIMALS, _MOST_DIGITS = 5, 4  # finer rounding moves no z enough to matter
_TOLERANCE = 2e-7  # relative; a value may have passed through single precision


class Rounded(NamedTuple):
    value: np.ndarray
    error: np.ndarray  # the most by which rounding can have moved it


@dataclass(frozen=True)
class Precision:
    decimals: int | None = None
    digits: int | None = None  # significant ones

    @classmethod
    def of(cls, sample: np.ndarray) -> "Precision":
        size = np.abs(sample[np.isfinite(sample) & (np.abs(sample) > 1e-300)])
        if not len(size):
            return cls()
        # A few values may have more decimals, such as small ones in scientific notation.
        fixed = (d for d in range(_MOST_DECIMALS + 1) if _has_decimals(size, d).mean() > 0.95)
        decimals, decade = next(fixed, None), _decade(size)
        fitting = (d for d in range(1, _MOST_DIGITS + 1) if _has_decimals(size / decade, d).all())
        digits = next(fitting, None)
        # Small values have few digits anyway. Only large ones that lack decimals show a limit.
        if (
            digits
            and decimals is not None
            and (decade > 2 * 10.0 ** (digits - decimals)).sum() < 10
        ):
            digits = None
        return cls(decimals, digits)

    def rounded(self, values: np.ndarray) -> Rounded:
        unit = np.zeros(len(values))
        if self.decimals is not None:
            unit[_has_decimals(np.abs(values), self.decimals)] = 10.0**-self.decimals
        if self.digits is not None:
            unit = np.fmax(unit, _decade(np.abs(values)) * 10.0**-self.digits)
        return Rounded(values, unit / 2)


def _has_decimals(size: np.ndarray, decimals: int) -> np.ndarray:
    scaled = size * 10.0**decimals
    with np.errstate(invalid="ignore"):
        return np.abs(scaled - scaled.round()) <= _TOLERANCE * scaled


def _decade(size: np.ndarray) -> np.ndarray:
    """Return the next power of ten above each value, and 0 for 0."""
    with np.errstate(divide="ignore"):
        return 10 ** (np.floor(np.log10(size) + _TOLERANCE) + 1)

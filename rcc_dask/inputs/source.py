"""The matrix that a run analyses, whether genotypes or features."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
import pandas as pd

from rcc_dask.inputs.samples import Samples


class Rows(Protocol):
    """Reads the matrix itself. It is small or made of plain arrays, and can be pickled."""

    @property
    def kind(self) -> str:
        """One of `calls`, `dosages` and `features`."""

    @property
    def large_files(self) -> dict[Path, int]:
        """Files whose checksum waits for the import, with the first variant of each."""

    @property
    def locked_nanoseconds(self) -> float:
        """About how long reading a value holds Python's lock, which threads cannot share."""

    def read(self, chunks: Sequence[range], scratch: Path) -> Iterator[np.ndarray]:
        """Yield consecutive chunks of variants, coded as the store holds them."""


@dataclass(frozen=True)
class Source:
    samples: Samples
    # `variant`; for genotypes also chromosome, position, effect_allele and other_allele.
    variants: pd.DataFrame
    rows: Rows

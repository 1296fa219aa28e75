"""The matrix that a run analyses, whether genotypes or features."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import pandas as pd

from rcc_dask.inputs.pieces import Pieces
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
    def gil_nanoseconds(self) -> float:
        """About how long reading a value holds the GIL."""

    @property
    def is_sequential(self) -> bool:
        """Whether reaching a variant means passing over all those before it in its file."""

    def read(self, variants: range, scratch: Path) -> Iterator[Any]:
        """Yield the variants, a few at a time: as features, packed calls or dosages' carriers."""


@dataclass(frozen=True)
class Source:
    samples: Samples
    table: Pieces  # `variant`; for genotypes also chromosome, position and the two alleles
    rows: Rows

    @cached_property
    def variants(self) -> pd.DataFrame:
        """The whole table, which a biobank's would not fit in memory."""
        return self.table.frame(*self.table.columns)

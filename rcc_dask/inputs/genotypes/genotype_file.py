"""What each format's module provides."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError
from rcc_dask.inputs.pieces import SpilledTable, SpillFile
from rcc_dask.inputs.samples import Samples
from rcc_dask.limits import require_within
from rcc_dask.models.carriers import Carriers

SITE_COLUMNS = ["chromosome", "variant", "position", "other_allele", "effect_allele"]
Site = tuple[str, str, int, str, str]  # those columns, with commas between alternate alleles
Variants = np.ndarray | Carriers  # rows of packed calls, or dosages

_SITES_IN_PIECE = 200_000
_VALUES_PER_BATCH = 2**20  # small enough to stay in the processor's cache


@dataclass(frozen=True)
class GenotypeFile:
    """A file that has been listed. It holds no open handle, so it can go to another process."""

    path: Path
    n_samples: int
    has_dosages: bool
    alternates: np.ndarray  # per site; each alternate allele becomes a variant
    gil_nanoseconds: ClassVar[float] = 0  # about how long reading a genotype holds the GIL

    def stream(self, sites: range, scratch: Path) -> Iterator[Variants]:
        """Yield the sites' variants, a few rows at a time."""
        raise NotImplementedError

    @property
    def is_sequential(self) -> bool:
        """Whether reaching a site means passing over all those before it."""
        return False

    @property
    def rows_per_batch(self) -> int:
        return max(_VALUES_PER_BATCH // self.n_samples, 1)


def site_pieces(sites: Iterable[Site]) -> Iterator[pd.DataFrame]:
    """Gather sites in batches, since Python strings take ten times the memory."""
    dtypes = dict.fromkeys(SITE_COLUMNS, "string[pyarrow]") | {"position": "int64"}
    remaining = iter(sites)
    while batch := list(islice(remaining, _SITES_IN_PIECE)):
        yield pd.DataFrame(batch, columns=SITE_COLUMNS).astype(dtypes)


class Sites(SpilledTable):
    """A file's sites, with the columns `SITE_COLUMNS`."""

    def __init__(self, pieces: Iterable[pd.DataFrame], path: Path, spill: SpillFile) -> None:
        super().__init__(spill)
        self._path = path
        for piece in pieces:
            self.append(piece.astype({"chromosome": "category"}))
            require_within(len(self), "variants", path, "Filter them first.")
        if not len(self):
            raise InputError(f"{path} holds no variants. Check that it is whole.")

    def count_alternates(self) -> np.ndarray:
        counts = self.each(
            lambda piece: piece.effect_allele.str.count(",").to_numpy(np.int32) + 1, "effect_allele"
        )
        most = int(counts.argmax())
        where = f"{self._path}, variant {self.names_at(np.array([most]))[0]!r}"
        require_within(counts[most] + 1, "alleles at one site", where, "Remove or split that site.")
        return counts.astype(np.uint8)

    def names_at(self, rows: np.ndarray) -> list[str]:
        """Return the names of the first few, for a message."""
        return list(self.take(rows[:4], "variant").variant)

    def chromosomes(self) -> set[str]:
        return {name for part in self.pieces("chromosome") for name in part.chromosome.unique()}


class Listing(NamedTuple):
    file: GenotypeFile
    samples: Samples
    sites: Sites


def damaged(path: Path, cause: object, place: str = "") -> InputError:
    where = f"{path}, {place}," if place else path
    return InputError(
        f"{where} is damaged or cut short ({str(cause).strip().rstrip('.')}). Copy it again."
    )


def require_companion(main: Path, choices: list[Path]) -> Path:
    """Return the first of the names that a companion file may have."""
    for path in choices:
        if path.exists():
            return path
    raise InputError(f"{choices[0]} does not exist. Put it beside {main.name}.")

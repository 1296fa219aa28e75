"""What each format's module provides."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError
from rcc_dask.inputs.samples import Samples
from rcc_dask.limits import require_within
from rcc_dask.models.carriers import Carriers

SITE_COLUMNS = ["chromosome", "variant", "position", "other_allele", "effect_allele"]
Site = tuple[str, str, int, str, str]  # those columns, with commas between alternate alleles
Variants = np.ndarray | Carriers  # rows of packed calls, or dosages

_VALUES_PER_BATCH = 2**20  # small enough to stay in the processor's cache


@dataclass(frozen=True)
class GenotypeFile:
    """A file that has been listed. It holds no open handle, so it can go to another process."""

    path: Path
    n_samples: int
    has_dosages: bool
    alternates: np.ndarray  # per site; each alternate allele becomes a variant
    locked_nanoseconds: ClassVar[float] = 0  # about how long a genotype holds Python's lock

    def stream(self, sites: range, scratch: Path) -> Iterator[Variants]:
        """Yield the sites' variants, a few rows at a time."""
        raise NotImplementedError

    @property
    def rows_per_batch(self) -> int:
        return max(_VALUES_PER_BATCH // self.n_samples, 1)


class Listing(NamedTuple):
    file: GenotypeFile
    samples: Samples
    sites: pd.DataFrame


def site_table(sites: Iterable[Site], path: Path) -> pd.DataFrame:
    """Gather sites in batches, since Python's own strings take ten times the memory."""
    kinds = dict.fromkeys(SITE_COLUMNS, "string[pyarrow]") | {"position": "int64"}
    remaining, batches = iter(sites), []
    while batch := list(islice(remaining, 100_000)):
        batches.append(pd.DataFrame(batch, columns=SITE_COLUMNS).astype(kinds))
        require_within(sum(map(len, batches)), "variants", path, "Filter them first.")
    if not batches:
        raise InputError(f"{path} holds no variants. Check that it is whole.")
    return pd.concat(batches, ignore_index=True)


def count_alternates(sites: pd.DataFrame, path: Path) -> np.ndarray:
    counts = sites.effect_allele.str.count(",").to_numpy(int) + 1
    most = int(counts.argmax())
    where = f"{path}, variant {sites.variant[most]!r}"
    require_within(counts[most] + 1, "alleles at one site", where, "Remove or split that site.")
    return counts.astype(np.uint8)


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

"""Which block each variant belongs to."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcc_dask.records import run_lengths_of, slices


@dataclass(frozen=True)
class Blocks:
    index: np.ndarray  # per variant; -1 for a variant in no block
    names: np.ndarray | None = None  # None if each variant is its own block, named after it
    outside: int = 0  # placed variants that the user's blocks did not hold

    def counts(self) -> dict[str, int]:
        """As run.json gives them. Only blocks that hold a variant count."""
        count = int(np.count_nonzero(np.bincount(self.index + 1)[1:]))
        return {"count": count, "variants_outside": self.outside}

    def names_of(self, rows: np.ndarray, variant_names: np.ndarray) -> np.ndarray:
        return variant_names if self.names is None else self.names[self.index[rows]]


def singletons(n_variants: int) -> Blocks:
    return Blocks(np.arange(n_variants))


def unassigned(n_variants: int) -> Blocks:
    return Blocks(np.full(n_variants, -1, np.int32), np.array([], str))


def from_labels(labels: pd.Series | np.ndarray) -> Blocks:
    index, names = pd.factorize(labels)
    return Blocks(index, np.array(names, str))


def with_singletons(blocks: Blocks, names: np.ndarray) -> Blocks:
    """Give each variant that has no block yet one of its own."""
    assert blocks.names is not None
    pending = blocks.index < 0
    index = np.where(pending, len(blocks.names) + np.cumsum(pending) - 1, blocks.index)
    return Blocks(
        index, np.concatenate([blocks.names, names[pending].astype(str)]), int(pending.sum())
    )


def from_regions(variants: pd.DataFrame, regions: pd.DataFrame) -> Blocks:
    """Put each variant in the first region with start < position <= stop.

    The regions must be sorted by chromosome and start.
    """
    regions = regions.reset_index(drop=True)
    index = np.full(len(variants), -1, np.int32)
    positions = variants.position.to_numpy()
    rows_on = variants.groupby("chromosome", observed=True).indices
    for chromosome, spans in regions.groupby("chromosome"):
        rows = rows_on.get(chromosome, np.array([], int))
        first = np.searchsorted(spans.stop.cummax(), positions[rows]).clip(max=len(spans) - 1)
        start, stop = spans.start.to_numpy()[first], spans.stop.to_numpy()[first]
        inside = (start < positions[rows]) & (positions[rows] <= stop)
        index[rows[inside]] = spans.index[first[inside]]
    return Blocks(index, _region_names(regions.chromosome, regions.start, regions.stop))


def with_windows(blocks: Blocks, variants: pd.DataFrame, width: int) -> Blocks:
    """Give fixed windows to the placed variants that have no block yet."""
    assert blocks.names is not None
    position = variants.position.to_numpy()
    pending = (blocks.index < 0) & (position >= 0)
    if not pending.any():
        return blocks
    chromosome = variants.chromosome.astype("category").cat
    numbers, n_windows = chromosome.codes.to_numpy(), position.max() // width + 1
    keys, lengths = [], []
    for rows in slices(len(pending)):  # only runs of variants in one window are kept
        window = (position[rows][pending[rows]] - 1).clip(min=0) // width
        key = numbers[rows][pending[rows]].astype(np.int64) * n_windows + window
        starts, run_lengths = run_lengths_of(key)
        keys.append(key[starts])
        lengths.append(run_lengths)
    codes, windows = pd.factorize(np.concatenate(keys))
    start = windows % n_windows * width
    names = _region_names(chromosome.categories[windows // n_windows], start, start + width)
    if len(blocks.names):
        names = np.char.add(names, "(window)")
    index = blocks.index.copy()
    index[pending] = np.repeat(
        (len(blocks.names) + codes).astype(np.int32), np.concatenate(lengths)
    )
    outside = int(pending.sum()) if len(blocks.names) else 0
    return Blocks(index, np.concatenate([blocks.names, names]), outside)


def _region_names(chromosome: pd.Series, start: pd.Series, stop: pd.Series) -> np.ndarray:
    return np.array([f"{c}:{a}-{b}" for c, a, b in zip(chromosome, start, stop, strict=True)])

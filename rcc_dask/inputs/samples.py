"""Sample ids, and joining one list of them to another."""

import unicodedata
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError, examples
from rcc_dask.notes import Notes


def as_keys(names: np.ndarray | pd.Series | list[str]) -> pd.Index:
    """Normalise Unicode to NFC. Plain objects match ten times faster than pandas' strings."""
    normalised = [name if name.isascii() else unicodedata.normalize("NFC", name) for name in names]
    return pd.Index(normalised, dtype=object)


@dataclass(frozen=True)
class Samples:
    """People in the order of a file. Ids are text: `007` and `7` are two people."""

    path: Path
    ids: np.ndarray
    families: np.ndarray | None = None

    @classmethod
    def distinct(cls, path: Path, ids: np.ndarray) -> "Samples":
        """Refuse a duplicate id, by its number among the samples."""
        samples = cls(path, ids)
        samples.require_unique(np.arange(1, len(ids) + 1), "samples")
        return samples

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def has_families(self) -> bool:
        return self.families is not None and not (self.families == "0").all()

    def keys(self, with_families: bool = True) -> pd.Index:
        return self._full_keys if with_families and self.families is not None else as_keys(self.ids)

    @cached_property
    def _full_keys(self) -> pd.Index:
        assert self.families is not None
        return as_keys(self.families + "\t" + self.ids)

    def comparable_keys(self, other: "Samples") -> tuple[pd.Index, pd.Index]:
        """Return both lists' keys in one form. A file with one id per person often uses FID_IID.

        Such an id is never split, since either part may hold an underscore itself.
        """
        if self.has_families and other.has_families:
            return self.keys(), other.keys()
        pairs = [(self.keys(False), other.keys(False))]
        if not other.has_families:
            pairs += [(joined, other.keys(False)) for joined in self._joined_like(other)]
        if not self.has_families:
            pairs += [(self.keys(False), joined) for joined in other._joined_like(self)]
        return max(pairs, key=lambda pair: pair[0].isin(pair[1]).sum() if len(pairs) > 1 else 0)

    def _joined_like(self, other: "Samples") -> list[pd.Index]:
        if not any("_" in name for name in other.ids):
            return []
        families: list[np.ndarray | str] = [] if self.families is None else [self.families]
        if all(name.startswith("0_") for name in other.ids):
            families.append("0")
        elif all(name == "_".join([name[: len(name) // 2]] * 2) for name in other.ids):
            families.append(self.ids)
        return [as_keys(family + "_" + self.ids) for family in families]

    def rows_in(self, other: "Samples") -> np.ndarray:
        """Return each person's first row in another list, or -1."""
        ours, theirs = self.comparable_keys(other)
        first = np.flatnonzero(~theirs.duplicated())
        return np.append(first, -1)[theirs[first].get_indexer(ours)]

    def id_order(self) -> np.ndarray:
        """Sort by id, then family: an order that no file's order or format can change."""
        keys = [self.ids] if self.families is None else [self.families, self.ids]
        return np.lexsort([key.astype(str) for key in keys])

    @cached_property
    def withdrawn(self) -> np.ndarray:
        """Biobanks give a negative id to a person who has withdrawn consent."""
        return pd.Series(self.ids).str.fullmatch("(-[0-9]+_|0_)?-[0-9]+").to_numpy(bool)

    def require_unique(self, numbers: np.ndarray, kind: str = "lines") -> None:
        keys = self.keys()
        repeated = keys.duplicated(keep=False) & ~self.withdrawn
        if repeated.any():
            first, second = np.flatnonzero(keys == keys[repeated][0])[:2]
            raise InputError(
                f"{self.path}, {kind} {numbers[first]} and {numbers[second]}: duplicate id "
                f"{_shown(keys[first : first + 1])} ({repeated.sum():,} entries share an id with "
                "another). Keep one per person."
            )


def _shown(keys: pd.Index) -> str:
    return examples(key.replace("\t", " ") for key in keys)


def join(cohort: Samples, listed: Samples, notes: Notes) -> np.ndarray:
    """Return each cohort member's row in the list, or -1."""
    ours, theirs = cohort.comparable_keys(listed)
    usable = np.flatnonzero(~listed.withdrawn)
    for keys, other, source in ((ours, theirs, cohort), (theirs, ours, listed)):
        ambiguous = keys.duplicated() & keys.isin(other) & ~source.withdrawn
        if ambiguous.any():
            raise InputError(
                f"{source.path}: duplicate id {_shown(keys[ambiguous][:1])} in several families, "
                f"so {listed.path} cannot be matched to {cohort.path} by IID alone. "
                "Give the same FID and IID in both."
            )
    usable = usable[~theirs[usable].duplicated()]
    rows = np.append(usable, -1)[theirs[usable].get_indexer(ours)]

    matched = int((rows >= 0).sum())
    if not matched:
        raise InputError(
            f"{listed.path} has no id in common with {cohort.path}: its ids start "
            f"{_shown(theirs)}, and the cohort's start {_shown(ours)}. Use the same ids in both."
        )
    if n_unmatched := len(listed) - matched:
        unmatched = ~theirs.isin(ours[rows >= 0])
        notes.remark(
            f"{listed.path}: {n_unmatched:,} of {len(listed):,} rows match nobody in {cohort.path} "
            "and are not used.",
            personal=f"Their ids start {_shown(theirs[unmatched])}.",
        )
        other_fid = listed.keys(False)[unmatched & ~listed.withdrawn].isin(cohort.ids[rows < 0])
        if other_fid.any():
            notes.warn(
                f"{listed.path}: {other_fid.sum():,} people are left out because their IID is in "
                f"{cohort.path} under another FID. Correct the FIDs, or drop that column."
            )
    return rows

"""Finding one list's variants in another, by position or by name, with their alleles aligned."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rcc_dask.inputs.chromosomes import canonical_names
from rcc_dask.inputs.sumstats.cells import TEXT

_COMPLEMENT = str.maketrans("ACGT", "TGCA")
_ONE_STRAND = 0.01  # if fewer matches than this need the opposite strand, the files share one


class Matches(NamedTuple):
    row: np.ndarray  # in the other list, or -1
    swapped: np.ndarray  # whether that counts the other allele
    turned: int  # variants on the opposite strand, if they are enough to cast doubt on the rest
    doubtful: int  # A/T and C/G variants, which are then left unmatched


def match(ours: pd.DataFrame, theirs: pd.DataFrame) -> Matches:
    """Lists without alleles, as of features, are matched by name alone."""
    row, way = np.full(len(ours), -1), np.zeros(len(ours), int)
    for our_keys, their_keys in _keys(ours, theirs):
        left = np.flatnonzero(row < 0)
        pairs = pd.merge(
            pd.DataFrame({"key": our_keys[left], "ours": left}),
            pd.DataFrame({"key": their_keys, "theirs": np.arange(len(theirs))}),
        )
        pairs["way"] = _agreeing(ours.iloc[pairs.ours], theirs.iloc[pairs.theirs])
        best = pairs.query("way < 4").sort_values(["way", "theirs"]).drop_duplicates("ours")
        row[best.ours], way[best.ours] = best.theirs, best.way
    if (turned := int((way > 1).sum())) <= _ONE_STRAND * (row >= 0).sum():
        return Matches(row, way % 2 == 1, 0, 0)
    doubtful = (row >= 0) & _is_palindromic(theirs)[row]
    return Matches(np.where(doubtful, -1, row), way % 2 == 1, turned, int(doubtful.sum()))


def _keys(ours: pd.DataFrame, theirs: pd.DataFrame) -> list[tuple[np.ndarray, np.ndarray]]:
    """Number both lists' positions alike, and then their names; -1 matches nothing."""
    names = pd.concat([frame.variant.astype(TEXT) for frame in (ours, theirs)], ignore_index=True)
    keys = [pd.factorize(names.mask(names == ""))[0]]
    if "position" in ours and "position" in theirs:
        first, second = (frame.chromosome.astype("category").cat for frame in (ours, theirs))
        spelled = canonical_names(first.categories, second.categories)
        place = second.categories.get_indexer([spelled[name] for name in first.categories])
        chromosome = np.append(place[first.codes], second.codes)
        position = np.append(ours.position, theirs.position)
        site = chromosome * (position.max() + 1) + position
        keys.insert(0, np.where((chromosome < 0) | (position < 0), -1, site))
    # Unmatchable rows get different negative keys on the two sides, or they would all pair up.
    return [(key[: len(ours)], np.where(key < 0, -2, key)[len(ours) :]) for key in keys]


def _agreeing(ours: pd.DataFrame, theirs: pd.DataFrame) -> np.ndarray:
    """Say how alleles agree: 0 as they are, 1 swapped, 2 and 3 on the other strand, 4 not."""
    if "effect_allele" not in ours:
        return np.zeros(len(ours), int)
    (effect, other), (a, b) = _alleles(ours), _alleles(theirs)
    if "other_allele" not in ours or "other_allele" not in theirs:
        ways = [effect == a, (effect == b) | (other == a)]
    else:
        ways = [(effect == a) & (other == b), (effect == b) & (other == a)]
        effect, other = _complement(effect), _complement(other)
        ways += [(effect == a) & (other == b), (effect == b) & (other == a)]
    return np.select([way.to_numpy(bool, na_value=False) for way in ways], range(len(ways)), 4)


def _alleles(variants: pd.DataFrame) -> list[pd.Series]:
    both = variants.reindex(columns=["effect_allele", "other_allele"])
    return [pd.Series(column.array, dtype=TEXT) for _, column in both.items()]


def _complement(alleles: pd.Series) -> pd.Series:
    """Only single bases are turned; an indel's other strand depends on its context."""
    codes, distinct = pd.factorize(alleles.fillna(""))
    turned = [name.translate(_COMPLEMENT) if len(name) == 1 else "" for name in distinct]
    return pd.Series(pd.array(turned, TEXT).take(codes))


def _is_palindromic(variants: pd.DataFrame) -> np.ndarray:
    a, b = _alleles(variants)
    return (_complement(a) == b).to_numpy(bool, na_value=False)

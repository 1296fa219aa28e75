"""One spelling for each chromosome."""

import re
from collections.abc import Iterable

import pandas as pd

_HUMAN_SEX_CHROMOSOMES = {"X": "23", "Y": "24"}
# PLINK names the pseudoautosomal regions separately, but gives them positions on X.
_SYNONYMS = {"M": "MT", "XY": "X", "PAR1": "X", "PAR2": "X"}
MITOCHONDRIAL_BASES = 16_571  # in the longest human reference
# In megabases, over builds 36 to 38: PAR1, PAR2 on Y, the X-transposed region, and PAR2 on X.
_PSEUDOAUTOSOMAL = [(0, 2.8), (56.8, 59.4), (88, 93.5), (154.5, 156.1)]


def _plain(name: str) -> str:
    name = re.sub(r"(?i)^chr(om(osome)?)?_?(?=.)", "", name)
    if number := re.fullmatch(r"(\d+)(\.0)?", name):  # pandas writes 1.0 if any is missing
        return str(int(number[1]))
    return _SYNONYMS.get(name.upper(), name.upper() if len(name) <= 2 else name)


def canonical_names(
    names: Iterable[str], context: Iterable[str] = (), *, may_be_human: bool = True
) -> dict[str, str]:
    """Map `chr1`, `01` and `1.0` to `1`, and `X` to `23`.

    X and Y keep their letters in a species with more autosomes, where 23 is one of those.
    `context` holds other names from the same species.
    """
    plain = {name: _plain(name) for name in names}
    seen = {*plain.values(), *map(_plain, context)}
    has_both = any({*pair} <= {*plain.values()} for pair in _HUMAN_SEX_CHROMOSOMES.items())
    if not may_be_human or has_nonhuman_chromosomes(seen) or has_both:
        return plain
    return {name: _HUMAN_SEX_CHROMOSOMES.get(short, short) for name, short in plain.items()}


def has_nonhuman_chromosomes(names: Iterable[str]) -> bool:
    """PLINK's codes for a human go up to 26."""
    return any(name.isdecimal() and int(name) > 26 for name in names)


def has_human_codes(chromosome: pd.Series, position: pd.Series) -> bool:
    """Say whether 23 to 26 can be codes for X, Y, their common part and MT, and not autosomes."""
    names = set(chromosome.dropna().unique())
    if has_nonhuman_chromosomes(names) or names & {"Z", "W"}:
        return False

    def on(name: str) -> pd.Series:
        return position[chromosome.isin([name]).to_numpy()].dropna().astype(float)

    if "26" in names and (on("26") > MITOCHONDRIAL_BASES).any():
        return False
    # A human X keeps its letter only beside a 23, as what PLINK calls XY, PAR1 or PAR2.
    return all((~_is_pseudoautosomal(on(name))).mean() <= 0.1 for name in names & {"25", "X"})


def _is_pseudoautosomal(position: pd.Series) -> pd.Series:
    megabases = position.clip(lower=0) / 1e6
    return sum(megabases.between(*region) for region in _PSEUDOAUTOSOMAL) > 0


def natural_order(name: str) -> tuple[bool, int, str]:
    return (not name.isdecimal(), int(name) if name.isdecimal() else 0, name)

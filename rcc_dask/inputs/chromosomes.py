"""One spelling for each chromosome."""

import re
from collections.abc import Iterable

_HUMAN_SEX_CHROMOSOMES = {"X": "23", "Y": "24"}
# PLINK names the pseudoautosomal regions separately, but gives them positions on X.
_SYNONYMS = {"M": "MT", "XY": "X", "PAR1": "X", "PAR2": "X"}


def _plain(name: str) -> str:
    name = re.sub(r"(?i)^chr(om(osome)?)?_?(?=.)", "", name)
    if number := re.fullmatch(r"(\d+)(\.0)?", name):  # pandas writes 1.0 if any is missing
        return str(int(number[1]))
    return _SYNONYMS.get(name.upper(), name.upper() if len(name) <= 2 else name)


def canonical_names(names: Iterable[str], context: Iterable[str] = ()) -> dict[str, str]:
    """Map `chr1`, `01` and `1.0` to `1`, and `X` to `23`.

    X and Y keep their letters in a species with more autosomes, where 23 is one of those.
    `context` holds other names from the same species.
    """
    plain = {name: _plain(name) for name in names}
    seen = {*plain.values(), *map(_plain, context)}
    if has_nonhuman_chromosomes(seen) or {"X", "23"} <= {*plain.values()}:
        return plain
    return {name: _HUMAN_SEX_CHROMOSOMES.get(short, short) for name, short in plain.items()}


def has_nonhuman_chromosomes(names: Iterable[str]) -> bool:
    """PLINK's codes for a human go up to 26."""
    return any(name.isdecimal() and int(name) > 26 for name in names)


def natural_order(name: str) -> tuple[bool, int, str]:
    return (not name.isdecimal(), int(name) if name.isdecimal() else 0, name)

"""Which column holds what: from the dialect, the usual names, and --column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rcc_dask.errors import InputError, did_you_mean, examples
from rcc_dask.inputs.sumstats import dialects
from rcc_dask.inputs.sumstats.dialects import ALLELE_NAMES, COMMON, SHORT_KEYS, Dialect

_EFFECTS = ("beta", "odds_ratio", "z")
_COMBINED = ["_meta_hq", "_meta"]  # Pan-UKB's analyses of all ancestries, the better first
_P_VALUES = ("p_value", "neg_log_10_p_value")
_RESULTS = (*_EFFECTS, *_P_VALUES, "standard_error")  # never shared between analyses

_ALLELE = re.compile(f"^({'|'.join(ALLELE_NAMES)})$|allele.?$|^tested")

Names = dict[str, list[str]]


@dataclass(frozen=True)
class Reading:
    dialect: Dialect
    columns: Names  # for each key found, the header's own names; the first counts
    asks_for_allele: str | None  # the message, if nothing says which allele the effect is for


def choose_reading(
    path: Path, header: list[str], mapped: Sequence[str], trait: str | None
) -> Reading:
    plain = [_plain(name) for name in header]
    dialect, given = dialects.recognise(plain), _parse_mapping(path, header, plain, mapped)
    wanted = _candidates(dialect, given, plain)
    ending, columns = _analysis(path, plain, wanted, given, trait), {}
    for key, names in wanted.items():
        if ending and key not in given:
            names = [name + ending for name in names] + names * (key not in _RESULTS)
        found = [name for name in dict.fromkeys(names) if name in plain]
        found = found[: 2 if key == "variant" else 1]  # a second name stands in for a missing one
        if twice := [name for name in found if plain.count(name) > 1]:
            raise InputError(f"{path}: two columns are named {twice[0]!r}. Rename or drop one.")
        if found:
            columns[key] = [header[plain.index(name)] for name in found]
    _require_enough(path, header, dialect, set(columns))
    is_known = "effect_allele" in {*columns, *given} or dialect is dialects.NEALE
    return Reading(dialect, columns, None if is_known else _ask_for_allele(path, header, plain))


def _plain(name: str) -> str:
    return name.lstrip("# ").lower().replace(" ", "_")


def _candidates(dialect: Dialect, given: Names, plain: list[str]) -> Names:
    wanted = {key: names.split() for key, names in (COMMON | dialect.columns).items()}
    for rivals in (_EFFECTS, _P_VALUES):  # the user's choice must not lose to another column
        if given.keys() & set(rivals):
            wanted |= {key: [] for key in rivals}
    allele = next((name for name in (wanted | given)["effect_allele"] if name in plain), "")
    if allele in ALLELE_NAMES:
        other, frequency = ALLELE_NAMES[allele]
        wanted["other_allele"] += other.split()
        wanted["effect_allele_frequency"] += frequency.split()
    if dialect in dialects.PLINK2:
        wanted |= {"ref": ["ref"], "alt": ["alt"]}
    if dialect is dialects.NEALE:
        wanted |= {"minor_allele": ["minor_allele"]}
    return wanted | given


def _parse_mapping(path: Path, header: list[str], plain: list[str], mapped: Sequence[str]) -> Names:
    given, keys = {}, [key for key in COMMON if key != "failed"]
    for item in mapped:
        key, _, name = item.partition("=")
        key, wanted = SHORT_KEYS.get(key.lower(), key.lower()), _plain(name)
        if key not in keys or not name or key in given:
            raise InputError(
                f"--column {item}: write KEY=NAME, with each key once. The keys are "
                f"{', '.join(keys)}."
            )
        if wanted not in [*plain, "none"]:
            raise InputError(
                f"--column {item}: {path} has no column {name!r}.{did_you_mean(name, header)} "
                f"Its columns are {examples(header, 30)}."
            )
        given[key] = [wanted] if wanted in plain else []
    return given


def _analysis(
    path: Path,
    plain: list[str],
    wanted: Names,
    given: Names,
    trait: str | None,
) -> str:
    """Return the ending of the columns to use, in a file with several analyses side by side."""
    if any(name in plain for key in _EFFECTS for name in wanted[key] if key not in given):
        return ""
    chosen = [name for key in _EFFECTS for name in given.get(key, [])]
    spreads = [name for key in (*_P_VALUES, "standard_error") for name in COMMON[key].split()]
    endings = {
        match[1]: name
        for name in chosen or plain
        if (match := re.fullmatch("(?:beta|b|or|effect)([._].+)", name))
        and any(spread + match[1] in plain for spread in spreads)
    }
    named = [ending for ending in endings if ending[1:] == (trait or "").lower()]
    choices = named or [ending for ending in _COMBINED if ending in endings][:1] or list(endings)
    if len(choices) > 1:
        raise InputError(
            f"{path} holds several analyses ({examples(endings.values(), 8)}). Choose one, as in "
            f"--column beta={next(iter(endings.values()))}; its other columns are then found."
        )
    return choices[0] if choices else ""


def _require_enough(path: Path, header: list[str], dialect: Dialect, found: set[str]) -> None:
    has_spread = found & {"standard_error", "z", "p_value", "neg_log_10_p_value"}
    needs = {
        "an effect (beta, odds_ratio or z)": found & set(_EFFECTS),
        "a standard error, or a z or p_value to work it out from": has_spread,
        "the variants' names or positions": "variant" in found
        or {"chromosome", "base_pair_location"} <= found,
    }
    for what, is_there in needs.items():
        if not is_there:
            raise InputError(
                f"{path} ({dialect.name}) has no column for {what}. Its columns are "
                f"{examples(header, 30)}. If it is among them, name it, as in --column beta=NAME."
            )


def _ask_for_allele(path: Path, header: list[str], plain: list[str]) -> str:
    alleles = [name for name, short in zip(header, plain, strict=True) if _ALLELE.search(short)]
    if alleles:
        return (
            f"{path}: nothing says which of {examples(alleles, 4)} the effect is for, and programs "
            f"differ. See the study's documentation, and name it: --column effect_allele=NAME."
        )
    return (
        f"{path} has no column for the effect allele, so an effect's sign means nothing. Name one "
        "with --column effect_allele=NAME, or go on without by --column effect_allele=none."
    )

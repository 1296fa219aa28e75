"""Which column holds what: from the dialect, the usual names, --column, and the first rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rcc_dask.errors import InputError, did_you_mean, examples
from rcc_dask.inputs.sumstats import analyses, dialects
from rcc_dask.inputs.sumstats.advice import PLACE, Unused, mostly, numbers_in
from rcc_dask.inputs.sumstats.column_option import column_option
from rcc_dask.inputs.sumstats.dialects import ALLELE_NAMES, AUXILIARY, COMMON, SHORT_KEYS, Dialect
from rcc_dask.inputs.sumstats.scales import EffectScale, stated_scale
from rcc_dask.inputs.values import MISSING_WORDS

P_VALUES = ("p_value", "neg_log_10_p_value", "ln_p_value")
_EFFECTS = ("beta", "odds_ratio", "z")
_RESULTS = (*_EFFECTS, *P_VALUES, "standard_error")  # never shared between analyses

_ALLELE = re.compile(f"^({'|'.join(ALLELE_NAMES)})$|allele.?$|^tested")

Names = dict[str, list[str]]


@dataclass(frozen=True)
class Request:
    """What the user said of a results file."""

    mapped: Sequence[str] = ()  # as --column
    trait: str | None = None
    test: str | None = None
    is_qtl: bool = False
    # If not, as for a replication, a file with one analysis need not name it.
    must_have_trait: bool = True


@dataclass(frozen=True)
class Reading:
    dialect: Dialect
    columns: Names  # for each key found, the header's own names; the first counts
    given: frozenset[str]  # the keys that the user set
    unused: Unused
    asks_for_allele: str | None  # the message, if nothing says which allele the effect is for
    kind: str = "variants"  # or qtl, or burden; their blocks are genes
    effect_scale: EffectScale | None = None  # None if the file does not say


def choose_reading(
    path: Path, header: list[str], sample: list[list[str]], request: Request
) -> Reading:
    """`sample` holds some cells of each column."""
    plain = list(map(dialects.plain, header))
    dialect, given = dialects.recognise(plain), _parse_mapping(path, header, plain, request.mapped)
    if dialect.refusal:
        raise InputError(f"{path} is from {dialect.name}, but {dialect.refusal}")
    wanted = _candidates(dialect, given, plain)
    suffix, columns = _analysis(path, plain, wanted, given, request), {}
    for key, names in wanted.items():
        if suffix and key not in given:
            shared = [] if key in _RESULTS else names
            names = [name + suffix for name in names] + shared
            names += [f"b{suffix}_se"] * (key == "standard_error")  # as tensorQTL has it
        present = names if key in given else dialects.find(names, plain)
        present = present[: 2 if key == "variant" else 1]  # a second id column fills in missing ids
        if twice := [name for name in present if plain.count(name) > 1]:
            raise InputError(f"{path}: two columns are named {twice[0]!r}. Rename or drop one.")
        if present:
            columns[key] = [header[plain.index(name)] for name in present]
    cells = dict(zip(header, sample, strict=True))
    _go_by_content(columns, cells, dialect, given)
    kind = _kind(columns, cells, request)
    used = {name for key, names in columns.items() for name in names if key != "gene"}
    unused = Unused({name: column for name, column in cells.items() if name not in used})
    _require_enough(path, header, dialect, set(columns), unused)
    if kind == "qtl" and "block" not in columns:
        raise InputError(
            f"--qtl: {path} has no column that names each row's gene or other phenotype."
            + (unused.advice("trait", by_content=True) or f" Pass {column_option()} trait=NAME.")
        )
    is_known = {"effect_allele", "alleles_in_name"} & {*columns, *given} or dialect.lacks_alleles
    question = None if is_known or dialect.of_features else _ask_for_allele(path, header, unused)
    filled = [name for name in header if set(map(str.lower, cells[name])) - set(MISSING_WORDS)]
    effects = [columns[key][0] for key in _EFFECTS if key in columns]
    scale = stated_scale(dialect, filled, next((name for name in effects if name in filled), ""))
    return Reading(dialect, columns, frozenset(given), unused, question, kind, scale)


def _kind(columns: Names, cells: Names, request: Request) -> str:
    """Say what the rows are. Any column of genes gets the key `block`."""
    if request.is_qtl:
        if gene := columns.pop("trait", None) or columns.pop("gene", None):
            columns["block"] = gene
        return "qtl"
    if "mask" in columns:
        return "burden"
    # REGENIE writes a mask's name for one allele, and ref for the other.
    others = cells[columns["other_allele"][0]] if "other_allele" in columns else []
    is_mask = "ref" in others and mostly("ref$", others)
    return "burden" if is_mask and {"variant", "effect_allele"} <= columns.keys() else "variants"


def _candidates(dialect: Dialect, given: Names, plain: list[str]) -> Names:
    wanted = {key: names.split() for key, names in (COMMON | AUXILIARY | dialect.columns).items()}
    for alternatives in (_EFFECTS, P_VALUES):  # the user's choice must not lose to another column
        if given.keys() & set(alternatives):
            wanted |= {key: [] for key in alternatives}
    if dialect.of_features:
        wanted |= {key: [] for key in ("gene", "chromosome", "base_pair_location")}
    allele = next(iter(dialects.find((wanted | given)["effect_allele"], plain)), "")
    if allele in ALLELE_NAMES:
        other, frequency = ALLELE_NAMES[allele]
        wanted["other_allele"] += other.split()
        wanted["effect_allele_frequency"] += frequency.split()
    # The effect may be for either of these, from row to row.
    if allele and {"ref", "alt"} <= set(plain) and "other_allele" not in given:
        wanted |= {"ref": ["ref"], "alt": ["alt"]}
    if "effect_allele_frequency" in given:
        wanted |= {"case_frequency": [], "control_frequency": []}
    if given.get("n") == []:  # their sum would stand in for it
        wanted |= {"cases": [], "controls": []}
    return wanted | given


def _go_by_content(columns: Names, cells: Names, dialect: Dialect, given: Names) -> None:
    """Correct the choice where the cells show that a name misleads."""
    if dialect.of_features and "variant" not in given:
        first, values = next(iter(cells.items()))
        are_row_numbers = values == [str(row + 1) for row in range(len(values))]
        is_spare = first not in {name for names in columns.values() for name in names}
        if (not first and not are_row_numbers) or ("variant" not in columns and is_spare):
            columns["variant"] = [first]
    for key in columns.keys() & {"beta", "z", "cases", "controls"} - given.keys():
        [name] = columns[key]  # B may be an allele, and T a type
        if (len(name) == 1 or key in AUXILIARY) and mostly(r"[^-+−.,\d]|\d+,\d{3}$", cells[name]):
            del columns[key]
    if (position := columns.get("base_pair_location")) and mostly(PLACE, cells[position[0]]):
        columns["place"] = columns.pop("base_pair_location")
    p = numbers_in(cells[columns["p_value"][0]] if "p_value" in columns else [])
    if len(p) and max(p) <= 0 and min(p) < 0:
        columns["log_p_value"] = columns.pop("p_value")  # to a base that is not yet known
    if (pattern := dialect.alleles_in_name) and "effect_allele" not in {*columns, *given}:
        named = [name for name in columns.get("variant", []) if mostly(f".*{pattern}", cells[name])]
        columns |= {"alleles_in_name": named[:1]} if named else {}
    if "trait" in columns:
        columns.pop("gene", None)


def _parse_mapping(path: Path, header: list[str], plain: list[str], mapped: Sequence[str]) -> Names:
    given = {}
    for item in mapped:
        key, _, name = item.partition("=")
        key, wanted = SHORT_KEYS.get(key.lower(), key.lower()), dialects.plain(name)
        if key not in COMMON or not name or key in given:
            raise InputError(
                f"{column_option()} {item}: write KEY=NAME, with each key once. The keys are "
                f"{', '.join(COMMON)}."
            )
        if wanted not in [*plain, "none"]:
            raise InputError(
                f"{column_option()} {item}: {path} has no column "
                f"{name!r}.{did_you_mean(name, header)}",
                personal=f"Its columns are {examples(header, 30)}.",
            )
        given[key] = [wanted] if wanted in plain else []
    return given


def _analysis(path: Path, plain: list[str], wanted: Names, given: Names, request: Request) -> str:
    """Return the suffix of the columns to use, in a file with several analyses side by side."""
    suffixes = analyses.side_by_side(plain, plain)
    if request.test and not dialects.find((wanted | given)["test"], plain):
        if (
            suffix := analyses.suffix_of_test(suffixes, request.test)
        ) or not request.must_have_trait:
            return suffix
        choices = f" Its analyses are {examples(s[1:] for s in suffixes)}." if suffixes else ""
        raise InputError(
            f"--test {request.test}: {path} has no column of tests.{choices} Leave the option out, "
            f"or name the column with {column_option()} test=NAME."
        )
    if chosen := [name for key in _EFFECTS for name in given.get(key, [])]:
        return next(iter(analyses.side_by_side(chosen, plain)), "")
    has_plain = any(dialects.find(wanted[key], plain) for key in _EFFECTS)
    return analyses.choose_suffix(
        path, suffixes, request.trait, has_plain=has_plain, must_have=request.must_have_trait
    )


def _require_enough(
    path: Path, header: list[str], dialect: Dialect, keys: set[str], unused: Unused
) -> None:
    is_placed = {"chromosome", "base_pair_location"} <= keys or "place" in keys
    needs = {
        "beta": ("an effect (beta, odds_ratio or z)", keys & set(_EFFECTS)),
        "standard_error": (
            "a standard error, or a z or p_value to work it out from",
            keys & {"standard_error", "z", *P_VALUES, "log_p_value"},
        ),
        "variant": ("the variants' names or positions", keys & {"variant", "mask"} or is_placed),
    }
    for key, (what, is_there) in needs.items():
        if not is_there:
            others = {"standard_error": ["p_value"], "variant": ["base_pair_location"]}.get(key, [])
            advice = unused.advice(key, *others, by_content=True)
            raise InputError(
                f"{path} ({dialect.name}) has no column for {what}.",
                # The wrong file may have been given, with a person in its first line.
                personal=f"Its columns are {examples(header, 30)}."
                + (advice or f" If it is among them, name it: {column_option()} {key}=NAME."),
            )


def _ask_for_allele(path: Path, header: list[str], unused: Unused) -> str:
    alleles = [name for name in header if _ALLELE.search(dialects.plain(name))]
    if alleles := alleles or unused.could_be("effect_allele"):
        return (
            f"{path}: nothing says which of {examples(alleles, 4)} the effect is for, and programs "
            f"differ. See the study's documentation, and name it: {column_option()} "
            "effect_allele=NAME."
        )
    return (
        f"{path} has no column for the effect allele, so an effect's sign means nothing. Name one "
        f"with {column_option()} effect_allele=NAME, or go on without by {column_option()} "
        "effect_allele=none."
    )

"""Which column holds what: from the dialect, the usual names, --column, and the first rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from rcc_dask.effect_scales import EffectScale
from rcc_dask.errors import InputError, did_you_mean, examples
from rcc_dask.inputs.sumstats import analyses, dialects
from rcc_dask.inputs.sumstats.advice import (
    ALLELE_LIST,
    LOCUS,
    Known,
    Unused,
    as_numbers,
    mostly,
    numbers_in,
)
from rcc_dask.inputs.sumstats.column_option import column_option
from rcc_dask.inputs.sumstats.dialects import (
    ALLELE_NAMES,
    AUXILIARY,
    COMMON,
    LIMITS,
    SHORT_KEYS,
    Dialect,
)
from rcc_dask.inputs.sumstats.scales import stated_scale
from rcc_dask.inputs.values import MISSING_WORDS

P_VALUES = ("p_value", "neg_log_10_p_value", "ln_p_value")
_EFFECTS = ("beta", "odds_ratio", "z")
_SPREADS = ("standard_error", "ratio_standard_error")
_RESULTS = (*_EFFECTS, *P_VALUES, *_SPREADS, *LIMITS, "chi_square")  # never shared between analyses
_ANNOTATIONS = ("gene", "gene_name")  # their columns may have other uses too

_ALLELE = re.compile(f"^({'|'.join(ALLELE_NAMES)})$|allele.?$|^tested")
# A p that the program itself has improved on, or that is conditional on other variants.
_LESSER_P = re.compile(r"[._](na|nospa|norm|linreg|c)$|^score.pval$|^p[cj]$")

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
    # Unused columns that test the same effects, each with the key of --column that reads it.
    other_p: dict[str, str] = field(default_factory=dict)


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
    if not _unused(cells, columns).keys() & columns.get("gene_name", []):
        columns.pop("gene_name", None)  # it names the rows or their blocks already
    known = Known.of({key: cells[names[0]] for key, names in columns.items()})
    may_have_limits = wanted["ci_lower"] and not suffix and given.keys().isdisjoint(LIMITS)
    if may_have_limits and "ci_lower" not in columns:
        limits = known.limits_among(_unused(cells, columns)) or ()
        columns |= {key: [name] for key, name in zip(LIMITS, limits, strict=False)}
    unused = Unused(_unused(cells, columns), known)
    has_allele = {"effect_allele", "alleles_in_name", "allele_list"} & {*columns, *given}
    is_settled = has_allele or dialect.lacks_alleles or dialect.of_features
    question = None if is_settled else _ask_for_allele(path, header, unused)
    _require_enough(path, header, dialect, set(columns), unused, question, kind)
    for key in sorted(columns.keys() & {"effect_allele_frequency", "maf", "info"}):
        if known.is_p(as_numbers(cells[name := columns[key][0]]), tolerance=0.05):
            raise InputError(
                f"{path}, column {name!r}: it holds the p-values of these effects, so it is not "
                f"the {key}. Name another column, or pass {column_option()} {key}=none."
            )
    others = {} if suffix or kind != "variants" or dialect.of_features else _other_p(unused, plain)
    # A quantitative trait may have such columns too, so the counts are judged once they are read.
    counts = {*columns.get("cases", []), *columns.get("controls", [])}
    empty = {*MISSING_WORDS, "0", "0.0"}
    filled = [n for n in header if n not in counts and set(map(str.lower, cells[n])) - empty]
    effects = [columns[key][0] for key in _EFFECTS if key in columns]
    scale = stated_scale(dialect, filled, next((name for name in effects if name in filled), ""))
    return Reading(dialect, columns, frozenset(given), unused, question, kind, scale, others)


def _unused(cells: Names, columns: Names) -> Names:
    used = {name for key, names in columns.items() for name in names if key not in _ANNOTATIONS}
    return {name: column for name, column in cells.items() if name not in used}


def _other_p(unused: Unused, plain: list[str]) -> dict[str, str]:
    analyses_beside, keys = tuple(analyses.side_by_side(plain, plain)), {}
    for name, cells in unused.columns.items():
        if _LESSER_P.search(name.lower()) or name.lower().endswith(analyses_beside):
            continue
        if unused.known.is_p(values := as_numbers(cells)):
            keys[name] = "p"
        elif "log" in name.lower() and unused.known.is_p(10 ** -values.abs()):
            keys[name] = "neg_log_10_p_value"
    return keys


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
    ignored: list[str] = []  # the user's choice must not lose to another column
    has_se_or_p = any(dialects.find((wanted | given)[key], plain) for key in (*_SPREADS, *P_VALUES))
    if any(map(given.get, _EFFECTS)) and has_se_or_p:
        ignored += _EFFECTS
    elif given.get("beta") or given.get("odds_ratio"):  # z is needed for the standard error
        ignored += ["beta", "odds_ratio"]
    if given.keys() & set(P_VALUES):
        ignored += P_VALUES
    if given.keys() & set(_SPREADS):
        ignored += _SPREADS
    if given.get("standard_error") == []:  # so that p gives it
        ignored += [*LIMITS, *["z"] * any(map(given.get, P_VALUES))]
    if dialect.of_features:
        ignored += ["gene", "chromosome", "base_pair_location", *LIMITS]
    wanted |= {key: [] for key in ignored}
    allele = next(iter(dialects.find((wanted | given)["effect_allele"], plain)), "")
    if allele in ALLELE_NAMES:
        other, frequency = ALLELE_NAMES[allele]
        wanted["other_allele"] += other.split()
        wanted["effect_allele_frequency"] += frequency.split()
    # The effect may be for either of these, from row to row.
    if allele and {"ref", "alt"} <= set(plain) and "other_allele" not in given:
        wanted |= {"ref": ["ref"], "alt": ["alt"]}
    if "effect_allele_frequency" in given:
        stand_ins = ("case_frequency", "control_frequency", "allele_count", "mean_dosage")
        wanted |= {key: [] for key in stand_ins}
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
    if position := columns.get("base_pair_location"):
        is_empty_locus = not cells[position[0]] and "chromosome" not in columns  # refused as empty
        if is_empty_locus or mostly(LOCUS, cells[position[0]]):
            columns["place"] = columns.pop("base_pair_location")
    p = numbers_in(cells[columns["p_value"][0]] if "p_value" in columns else [])
    if len(p) and max(p) <= 0 and min(p) < 0:
        columns["log_p_value"] = columns.pop("p_value")  # to a base that is not yet known
    if (pattern := dialect.alleles_in_name) and "effect_allele" not in {*columns, *given}:
        named = [name for name in columns.get("variant", []) if mostly(f".*{pattern}", cells[name])]
        columns |= {"alleles_in_name": named[:1]} if named else {}
    for key in columns.keys() & {"effect_allele", "other_allele"}:
        if mostly(ALLELE_LIST, cells[columns[key][0]]):
            columns["allele_list"] = columns.pop(key)
    if "trait" in columns:
        columns.pop("gene", None)
    # It has no sign, and may have several degrees of freedom, so it is the last resort.
    has_effect = columns.keys() & {"beta", "odds_ratio"}
    if not has_effect or {*columns, *given} & {"z", *P_VALUES, "log_p_value"}:
        columns.pop("chi_square", None)
    if not columns.keys() >= set(LIMITS):
        for key in LIMITS:
            columns.pop(key, None)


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
    path: Path,
    header: list[str],
    dialect: Dialect,
    keys: set[str],
    unused: Unused,
    question: str | None,
    kind: str,
) -> None:
    """Say all that is lacking at once. `question` is the one on the effect allele, if any."""
    is_placed = {"chromosome", "base_pair_location"} <= keys or "place" in keys
    # For each need: the keys that advice may name, and whether it is met.
    needs = {
        "an effect (beta, odds_ratio or z)": (_EFFECTS, keys & set(_EFFECTS)),
        "a standard error, or confidence limits, z or p to work it out from": (
            ("standard_error", "p_value", "z"),
            keys & {*_SPREADS, *LIMITS, "z", "chi_square", *P_VALUES, "log_p_value"},
        ),
        "the variants' names or positions": (
            ("variant", "base_pair_location"),
            keys & {"variant", "mask"} or is_placed,
        ),
        "each row's gene or other phenotype, which --qtl needs": (
            ("trait",),
            kind != "qtl" or "block" in keys,
        ),
    }
    if not (lacking := {what: by for what, (by, is_met) in needs.items() if not is_met}):
        return
    if keys.isdisjoint(_EFFECTS) and (effects := unused.could_be("beta", by_content=True)):
        likely = replace(unused.known, beta=as_numbers(unused.columns[effects[0]]))
        unused = replace(unused, known=likely)  # to judge the standard errors by
    sentences = [f"Its columns are {examples(header, 30)}."]
    for what, by in lacking.items():
        advice = unused.advice(*by, by_content=True)
        advice = advice or f" If it is among them, name it: {column_option()} {by[0]}=NAME."
        subject = f"For {re.split(r'[,(]', what)[0].strip()}: i"
        sentences.append(subject + advice[2:] if len(lacking) > 1 or question else advice[1:])
    raise InputError(
        f"{path} ({dialect.name}) has no column for {'; and none for '.join(lacking)}.",
        # The wrong file may have been given, with a person in its first line.
        personal=" ".join([*sentences, *[f"Also, {question}"] * bool(question)]),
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

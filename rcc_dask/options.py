"""Options: read from YAML, checked against the schema, and completed with defaults."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from rcc_dask.bundle import SCHEMA
from rcc_dask.errors import InputError, did_you_mean, examples
from rcc_dask.files import read_json

Config = dict[str, Any]  # options by name, as a user gives them

WINDOW = re.compile(r"(?i)([0-9]+(?:\.[0-9]+)?(?:e[0-9])?) ?(bp|kb|mb|b|k|m)?")
_TOO_DEEP = "is nested too deeply. Give each option one value, or a plain list of values."
_TABLES = [
    *("features", "phenotypes", "covariates", "loco", "replication"),
    *("keep", "remove", "extract", "exclude", "blocks", "families", "variants", "genes"),
]
_EVERY_GENE = 1_000_000
VARIANT_KEYWORDS = ("clumped", "all")


@dataclass(frozen=True)
class Options:
    """Every option, checked. The schema says what each means, and a test keeps the two in sync."""

    genotypes: list[str]
    sample: str | None
    store: str | None
    filter_store: bool
    no_copy: bool
    features: str | None
    sumstats: str | list[str] | None  # a list only if there are several
    column: list[str]
    qtl: bool
    test: str | None
    effect_scale: str | None
    ld_reference: list[str]
    samples_in: str
    phenotypes: str | None
    trait: list[str]
    covariates: str | None
    covariate: list[str]
    categorical: list[str]
    missing: list[str]
    loco: str | None
    blocks: str | None
    out: str | None
    top: int
    variants: str | None
    genes: str | None
    no_report: bool
    model: str
    method: str
    compare: list[str]
    threshold: str
    clump_r2: float | None
    clump_kb: float | None
    inflation: str | None
    self_check: bool
    level: float
    replicates: int
    seed: int
    scale: str
    rank_by: str
    buckets: int | None
    families: str | None
    inverse_normal: bool
    replication_n: int | None
    replication_cases: int | None
    replication_controls: int | None
    replication_alpha: float
    discovery_n: int | None
    discovery_cases: int | None
    discovery_controls: int | None
    replication: str | None
    replication_column: list[str]
    keep: str | None
    remove: str | None
    extract: str | None
    exclude: str | None
    min_maf: float
    min_mac: float
    max_missing: float
    min_info: float
    chunk_size: int | None
    shards: int | None
    keep_work: bool
    dask: str
    dask_interface: str | None
    dask_workers: int
    dask_option: list[str]
    cores: int | None
    profile: str | None
    dry_run: bool
    unlock: bool
    verbose: bool
    # Not an option. Burden tests are filtered by frequency only if that was asked for.
    is_min_maf_given: bool

    def without(self, *groups: str) -> Config:
        """Return a config that resolves to the same options, outside these groups."""
        config = vars(self) | {"min_maf": self.min_maf if self.is_min_maf_given else None}
        return {key: config[key] for key, d in declarations().items() if d["x-group"] not in groups}

    def invalidating(self, work: str) -> Config:
        """Return the options for which `work` is the first stage that a change invalidates."""
        first = {key: d.get("x-invalidates", "marginal") for key, d in declarations().items()}
        return {key: value for key, value in vars(self).items() if first.get(key) == work}

    @property
    def tables(self) -> dict[str, Path]:
        """The input files other than genotypes and summary statistics, by option."""
        given = {key: getattr(self, key) for key in _TABLES}
        return {key: Path(text) for key, text in given.items() if text and names_a_file(key, text)}

    @property
    def variant_lists(self) -> str:
        """Name the options that choose variants by a list, if any is given."""
        return " with ".join(flag(key) for key in ("extract", "exclude") if getattr(self, key))

    @property
    def variants_table(self) -> str:
        return "variants.tsv.gz" if self.variants == "all" else "variants.tsv"

    @property
    def plans_replication(self) -> bool:
        return bool(self.replication_n or self.replication_cases)

    @property
    def cuts_blocks(self) -> bool:
        return means_by_ld(self.blocks)

    @property
    def results_files(self) -> list[Path]:
        given = self.sumstats or []
        return list(map(Path, [given] if isinstance(given, str) else given))

    @property
    def results_by_trait(self) -> list[list[Path]]:
        """Under one name, the files are the parts of one study."""
        files = self.results_files
        return [files] if len(self.trait) == 1 and files else [[path] for path in files]


def means_by_ld(blocks: object) -> bool:
    return str(blocks).lower() == "ld"


def names_a_file(key: str, text: str) -> bool:
    """Three options take a keyword in place of a file."""
    if key == "blocks":
        return text.lower() != "none" and not means_by_ld(text) and not WINDOW.fullmatch(text)
    if key == "variants":
        return text.lower() not in VARIANT_KEYWORDS
    return key != "families" or text.upper() != "FID"


@cache
def declarations() -> dict[str, dict[str, Any]]:
    """Return each option's declaration, by config key."""
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    return yaml.load(SCHEMA.read_bytes(), loader)["properties"]


def flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def types_of(option: Mapping[str, Any]) -> list[str]:
    return [option["type"]] if isinstance(option["type"], str) else option["type"]


def read_config(path: Path) -> Config:
    """Read a YAML file, keeping every value as typed: a trait may be called `007` or `no`."""
    try:
        content = path.read_bytes()
        document = yaml.compose(content, yaml.BaseLoader)
        given = yaml.load(content, yaml.BaseLoader)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path given to --config.") from None
    except RecursionError:
        raise InputError(f"{path} {_TOO_DEEP}") from None
    except yaml.YAMLError as error:
        cause = str(error).replace('in "<byte string>", ', "at ")
        raise InputError(f"{path} is not valid YAML in UTF-8: {cause}") from None
    if document is None or not isinstance(given, dict):
        raise InputError(f"{path} must hold lines of the form 'option: value'.")
    keys = [key.value.replace("-", "_") for key, _ in document.value]
    if repeated := {key for key in keys if keys.count(key) > 1}:
        raise InputError(f"{path} sets {examples(repeated)} more than once. Keep one.")
    for key, value in document.value:
        inner = value.value if isinstance(value, yaml.SequenceNode) else [value]
        if not all(isinstance(node, yaml.ScalarNode) for node in inner):
            raise InputError(f"{path}, line {key.start_mark.line + 1}: {key.value!r} {_TOO_DEEP}")
    empty = ("", "~", "null", "Null", "NULL")
    return {
        key: None if value in empty else value
        for key, value in zip(keys, given.values(), strict=True)
    }


def read_record(path: Path) -> dict[str, Any] | None:
    """Return a run's record, or None if the file is anything else."""
    try:
        record = read_json(path)
        is_record = {"format_version", "config", "inputs"} <= record.keys()
        return record if is_record and "replicates" in record["config"] else None
    except (OSError, ValueError, AttributeError, TypeError, RecursionError):
        return None


def resolve(given: Mapping[str, Any], base: Path) -> Options:
    """Return every option, checked, with relative paths taken from `base`."""
    config = {key: _typed(option["default"], option) for key, option in declarations().items()}
    for name, value in given.items():
        key = str(name).replace("-", "_")
        if key not in config:
            raise InputError(f"There is no option {name!r}.{did_you_mean(key, config)}")
        if value is not None:
            config[key] = _with_absolute_paths(
                checked(key, value, flag(key)), declarations()[key], base
            )
    if means_by_ld(config["blocks"]) and (base / config["blocks"]).is_file():
        config["blocks"] = absolute(config["blocks"], base)  # as it was before ld was a keyword
    if variants := config["variants"]:
        is_file = names_a_file("variants", variants) or (base / variants).is_file()
        config["variants"] = absolute(variants, base) if is_file else variants.lower()
    for key in ("blocks", "families"):
        if config[key] and names_a_file(key, config[key]):
            config[key] = absolute(config[key], base)
    if len(files := config["sumstats"] or []) < 2:  # run.json names a single file as a string
        config["sumstats"] = next(iter(files), None)
    given_keys = {str(name).replace("-", "_") for name, value in given.items() if value is not None}
    if config["qtl"] and "top" not in given_keys:
        config["top"] = _EVERY_GENE
    return Options(**config, is_min_maf_given="min_maf" in given_keys)


def checked(key: str, value: Any, label: str) -> Any:
    """Return an option's value in its declared type. Errors call the option `label`."""
    option = declarations()[key]
    value = _typed(value, option)
    error = jsonschema.exceptions.best_match(
        jsonschema.Draft202012Validator(option).iter_errors(value)
    )
    if error or value != value:  # NaN passes every range check
        cause = error.message if error else "nan is not a number"
        hint = did_you_mean(str(value), filter(None, option.get("enum", [])))
        raise InputError(f"{label}: {cause}.{hint}\nIt sets: {option['description']}.")
    return value


def _with_absolute_paths(value: Any, option: Mapping[str, Any], base: Path) -> Any:
    if option.get("format") == "path":
        return absolute(value, base)
    if option.get("items", {}).get("format") == "path":
        return [absolute(item, base) for item in value]
    return value


def absolute(path: str, base: Path) -> str:
    # Links stay unresolved: a .bed's companions are looked for beside the link.
    return str(base / Path(path).expanduser())


def _typed(value: Any, option: Mapping[str, Any]) -> Any:
    """Convert text to the declared type where that loses nothing; the schema refuses the rest."""
    types = types_of(option)
    if "array" in types and value is not None:
        items = value if isinstance(value, list | tuple) else [value]
        return [_typed(item, option["items"]) for item in items]
    if "string" in types:
        is_number = type(value) is int or (isinstance(value, float) and "number" in types)
        return str(value) if is_number or isinstance(value, Path) else value
    if "boolean" in types:
        words = {"true": True, "yes": True, "false": False, "no": False}
        return words.get(str(value).lower(), value)
    if isinstance(value, bool):
        return value
    if "integer" in types and str(value).isdecimal():
        return int(value)
    try:
        number = float(value)
    except (TypeError, ValueError):
        return value
    return int(number) if "integer" in types and number.is_integer() else number

"""Options: read from YAML, checked against the schema, and completed with defaults."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from rcc_dask.bundle import SCHEMA
from rcc_dask.errors import InputError, did_you_mean, examples
from rcc_dask.files import read_json

Config = dict[str, Any]


@cache
def options() -> dict[str, dict[str, Any]]:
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
    except yaml.YAMLError as error:
        cause = str(error).replace('in "<byte string>", ', "at ")
        raise InputError(f"{path} is not valid YAML in UTF-8: {cause}") from None
    if document is None or not isinstance(given, dict):
        raise InputError(f"{path} must hold lines of the form 'option: value'.")
    keys = [key.value.replace("-", "_") for key, _ in document.value]
    if repeated := {key for key in keys if keys.count(key) > 1}:
        raise InputError(f"{path} sets {examples(repeated)} more than once. Keep one.")
    empty = ("", "~", "null", "Null", "NULL")
    return {
        key: None if value in empty else value
        for key, value in zip(keys, given.values(), strict=True)
    }


def read_record(path: Path) -> dict[str, Any] | None:
    """Return a run's record, or None if the file is anything else."""
    try:
        record = read_json(path)
        return record if {"format_version", "config", "inputs"} <= record.keys() else None
    except (OSError, ValueError, AttributeError):
        return None


def resolve(given: Mapping[str, Any], base: Path) -> Config:
    """Return every option, checked, with relative paths taken from `base`."""
    config = {key: _typed(option["default"], option) for key, option in options().items()}
    for name, value in given.items():
        key = str(name).replace("-", "_")
        if key not in config:
            raise InputError(f"There is no option {name!r}.{did_you_mean(key, config)}")
        if value is not None:
            config[key] = _with_absolute_paths(checked(key, value, flag(key)), options()[key], base)
    return config


def checked(key: str, value: Any, label: str) -> Any:
    """Return an option's value in its declared type. Errors call the option `label`."""
    option = options()[key]
    value = _typed(value, option)
    error = jsonschema.exceptions.best_match(
        jsonschema.Draft202012Validator(option).iter_errors(value)
    )
    if error or value != value:  # NaN passes every range check
        cause = error.message if error else "nan is not a number"
        hint = did_you_mean(str(value), option.get("enum", []))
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
    kinds = types_of(option)
    if "array" in kinds:
        items = value if isinstance(value, list | tuple) else [value]
        return [_typed(item, option["items"]) for item in items]
    if "string" in kinds:
        is_number = type(value) is int or (isinstance(value, float) and "number" in kinds)
        return str(value) if is_number or isinstance(value, Path) else value
    if "boolean" in kinds:
        words = {"true": True, "yes": True, "false": False, "no": False}
        return words.get(str(value).lower(), value)
    if isinstance(value, bool):
        return value
    if "integer" in kinds and str(value).isdecimal():
        return int(value)
    try:
        number = float(value)
    except (TypeError, ValueError):
        return value
    return int(number) if "integer" in kinds and number.is_integer() else number

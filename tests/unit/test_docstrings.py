"""The docstrings are the API's reference, so they must keep up with the signatures."""

import inspect
import re

import pytest

import rcc_dask
from rcc_dask import methods

PUBLIC = {name: getattr(module, name) for module in (rcc_dask, methods) for name in module.__all__}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if not inspect.isclass(value)} | {
    f"{name}.{member}": function
    for name, value in PUBLIC.items()
    if inspect.isclass(value)
    for member, function in vars(value).items()
    if inspect.isfunction(function) and not member.startswith("_")
}


def sections(value):
    """Return the text under each underlined heading."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}$", inspect.getdoc(value) or "", flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def documented_parameters(value):
    entries = re.findall(r"^\w[^:\n]*", sections(value).get("Parameters", ""), re.MULTILINE)
    return [name.strip() for entry in entries for name in entry.split(",")]


@pytest.mark.parametrize("name", [*FUNCTIONS, "Bootstrap"])
def test_the_parameters_are_those_of_the_signature(name):
    value = (PUBLIC | FUNCTIONS)[name]
    expected = [
        parameter for parameter in inspect.signature(value).parameters if parameter != "self"
    ]
    assert documented_parameters(value) == expected


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_says_what_it_returns(name):
    assert sections(FUNCTIONS[name]).get("Returns", "").strip()


@pytest.mark.parametrize("name", PUBLIC | FUNCTIONS)
def test_a_docstring_starts_with_a_summary(name):
    summary = ((PUBLIC | FUNCTIONS)[name].__doc__ or "").partition("\n")[0]
    assert summary.endswith(".")

"""The parts of the manual that are made from the code. Each replaces a `<!-- name -->`."""

import io
import re
from collections.abc import Iterator
from contextlib import redirect_stdout, suppress
from typing import Any

from pygments.lexers import PythonLexer

import rcc_dask
from rcc_dask import methods
from rcc_dask.command.cli import main
from rcc_dask.methods.table import FAMILIES
from rcc_dask.options import declarations, flag, types_of

CONTENTS = {
    "Start": "tutorial example-consortium example-biobank example-expression glossary",
    "Use": (
        "inputs genotypes sumstats qtl outputs safety variants independence checks replication "
        "follow-up"
    ),
    "Run": "snakemake clusters api",
    "Methods": "choosing block-prior methods threshold bayes benchmarks speed",
    "Reference": "options functions /CHANGELOG",
    "Develop": "/CONTRIBUTING architecture /tests/reference/README",
}


def contents() -> Iterator[str]:
    for caption, names in CONTENTS.items():
        pages = [name if name[0] == "/" else f"/docs/{name}" for name in names.split()]
        yield from ["```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```"]


def options() -> Iterator[str]:
    for group in dict.fromkeys(option["x-group"] for option in declarations().values()):
        yield from ["", f"### {group.capitalize()}", "| option | default | meaning |", "|-|-|-|"]
        for key, option in declarations().items():
            if option["x-group"] == group:
                yield _row(*_described(key, option))


def _described(key: str, option: dict[str, Any]) -> list[str]:
    value = option.get("x-metavar") or "|".join(option.get("enum", []))
    default, is_list = option["default"], "array" in types_of(option)
    default = " ".join(default or []) if is_list else default
    usage = f"{flag(key)} {value}{' ...' * is_list}".strip()
    is_set = default is not None and default is not False and default != ""
    return [f"`{usage}`", f"`{default}`" * is_set, option["description"]]


def _row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def commands() -> Iterator[str]:
    for command in ("export", "verify", "prune"):
        with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
            main([command, "--help"])
        yield from [f"### {command}", "```text", printed.getvalue().strip(), "```"]


def method_names() -> Iterator[str]:
    for family, own in FAMILIES.items():
        yield from ["", f"**{family}**", "", "| name | promises | needs |", "|-|-|-|"]
        yield from (_row(f"`{name}`", m.promise, m.needs.value) for name, m in own.items())


def functions() -> Iterator[str]:
    for module in (rcc_dask, methods):
        yield f"## {module.__name__}"
        for name in module.__all__:
            kind = "class" if isinstance(getattr(module, name), type) else "function"
            yield from ["```{eval-rst}", f".. auto{kind}:: {module.__name__}.{name}", "```"]


_PARTS = {part.__name__: part for part in (contents, options, commands, method_names, functions)}


def _fill(app: Any, page: str, source: list[str]) -> None:
    source[0] = re.sub(r"<!-- (\w+) -->", lambda found: "\n".join(_PARTS[found[1]]()), source[0])


def _keep_bars(app: Any, what: str, name: str, value: Any, options: Any, lines: list[str]) -> None:
    """Sphinx would take a docstring's |z| for a substitution."""
    lines[:] = [re.sub(r"\|(\w+)\|", r"\\|\1\\|", line) for line in lines]


def setup(app: Any) -> None:
    app.add_lexer("snakemake", PythonLexer)
    app.connect("source-read", _fill)
    app.connect("autodoc-process-docstring", _keep_bars)

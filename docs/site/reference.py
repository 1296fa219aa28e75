"""Write the pages options, functions and references from the code. `make reference` runs this."""

import argparse
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

import rcc_dask
from rcc_dask import methods
from rcc_dask.command.cli import _parser
from rcc_dask.methods.table import FAMILIES
from rcc_dask.options import declarations, flag, types_of

DOCS = Path(__file__).resolve().parents[1]
_NOTICE = "<!-- Do not edit: `make reference` writes this page from the code. -->"


def options() -> Iterator[str]:
    yield "# Options"
    yield "`rcc-dask COMMAND --help` and `rcc-dask methods` print the same in a terminal."
    yield "## run, plan and demo"
    yield (
        "`run` analyses your data. `plan` only checks the inputs and estimates the cost. `demo` "
        "simulates its own inputs, and takes every other option. Anything after `--` goes to "
        "Snakemake."
    )
    yield (
        "Each option is also a key of a YAML file, with `_` for `-`: `--min-maf 0.05` is "
        "`min_maf: 0.05`. Give that file to `--config`, or give the `run.json` of a run to repeat. "
        "Flags override the file."
    )
    for group in dict.fromkeys(option["x-group"] for option in declarations().values()):
        in_group = {key: o for key, o in declarations().items() if o["x-group"] == group}
        yield f"### {group.capitalize()}"
        yield _table(["option", "default", "meaning"], [*map(_option, in_group, in_group.values())])
    yield from _other_commands()
    yield "## Method names"
    yield (
        "These are the values of `--method` and `--compare`. "
        "[Choosing a method](choosing.md) says which to use when."
    )
    for family, members in FAMILIES.items():
        rows = [[f"`{name}`", m.promise, m.needs.value] for name, m in members.items()]
        yield from [f"**{family}**", _table(["name", "promises", "needs"], rows)]


def _option(key: str, option: dict[str, Any]) -> list[str]:
    value = option.get("x-metavar") or "|".join(option.get("enum", []))
    default, is_list = option["default"], "array" in types_of(option)
    default = " ".join(default or []) if is_list else default
    usage = f"{flag(key)} {value}{' ...' * is_list}".strip()
    is_set = default is not None and default is not False and default != ""
    return [f"`{usage}`", f"`{default}`" * is_set, option["description"]]


def _other_commands() -> Iterator[str]:
    [commands] = [a for a in _parser()._actions if isinstance(a, argparse._SubParsersAction)]
    for command in commands._choices_actions:
        if command.dest in ("run", "plan", "demo"):
            continue
        yield from [f"## {command.dest}", f"{command.help[0].upper()}{command.help[1:]}."]
        arguments = [a for a in commands.choices[command.dest]._actions if a.dest != "help"]
        if arguments:
            yield _table(["argument", "meaning"], [*map(_argument, arguments)])


def _argument(action: argparse.Action) -> list[str]:
    value = action.metavar or "|".join(action.choices or [])
    usage = " ".join([*action.option_strings, value, "..." * (action.nargs == "+")]).strip()
    return [f"`{usage}`" + " (required)" * action.required, action.help]


def _table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(
        "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"
        for cells in [header, ["---"] * len(header), *rows]
    )


def functions() -> Iterator[str]:
    yield "# Functions"
    yield "These are the docstrings of every public name. [Another page](api.md) introduces them."
    for module in (rcc_dask, methods):
        yield f"## {module.__name__}"
        yield ", ".join(f"[`{name}`](#{_anchor(module, name)})" for name in module.__all__)
        for name in module.__all__:
            value = getattr(module, name)
            yield from _entry(name, value)
            for member, function in vars(value).items() if inspect.isclass(value) else []:
                if inspect.isfunction(function) and not member.startswith("_"):
                    yield from _entry(f"{name}.{member}", function)


def _anchor(module: Any, name: str) -> str:
    """A second heading that differs only in case gets a number."""
    earlier = module.__all__[: module.__all__.index(name)]
    return name.lower() + "-1" * (name.lower() in map(str.lower, earlier))


def _entry(name: str, value: Any) -> Iterator[str]:
    """Turn a NumPy-style docstring into Markdown."""
    text = inspect.getdoc(value).replace("``", "`")
    summary, *parts = re.split(r"^(\w[\w ]*)\n-{3,}$", text, flags=re.MULTILINE)
    sections = dict(zip(parts[::2], map(str.strip, parts[1::2]), strict=True))
    yield f"### `{name}`"
    if inspect.isfunction(value) or "Parameters" in sections:
        yield f"```python\n{_signature(name, value)}\n```"
    yield summary.strip()
    for title, body in sections.items():
        yield f"**{title}**"
        if title == "Examples":
            yield f"```python\n{body}\n```"
        elif title in ("Parameters", "Attributes", "Returns", "Raises", "Warns"):
            yield "\n".join(map(_item, re.split(r"\n(?=\S)", body)))
        else:
            yield body


def _signature(name: str, value: Any) -> str:
    """The docstrings give the types."""
    parameters = inspect.signature(value).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    words = re.sub(r"<(?:function|class) '?([\w.]+)[^>]*>", r"\1", str(inspect.Signature(bare)))
    lines = [name]
    for word in re.split(r"(?<=,) ", words):
        if len(lines[-1]) + len(word) >= 100:
            lines.append("   ")
        lines[-1] += word if lines == [name] else f" {word}"
    return "\n".join(lines)


def _item(entry: str) -> str:
    head, _, description = entry.partition("\n")
    names, _, kind = head.partition(" : ")
    term = f"`{names}`" + f" ({kind})" * bool(kind)
    return f"- {term}: {' '.join(description.split())}".removesuffix(": ")


def references() -> Iterator[str]:
    sources = yaml.safe_load((DOCS.parent / "rcc_dask/report/sources.yaml").read_bytes())
    yield "# References"
    yield (
        "These are the sources of the methods. Each run's report cites those that it used. To cite "
        "rcc-dask itself, see [CITATION.cff](../CITATION.cff). [Benchmarks](benchmarks.md#data) "
        "credits the data."
    )
    yield "\n".join(f"- {work}" for work in sorted(sources["references"].values()))


def pages() -> dict[Path, str]:
    return {
        DOCS / f"{page.__name__}.md": "\n\n".join([_NOTICE, *page()]) + "\n"
        for page in (options, functions, references)
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")

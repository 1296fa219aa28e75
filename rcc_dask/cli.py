"""The rcc-dask command. Its options come from the config schema."""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from rcc_dask import __version__
from rcc_dask.config import Config, flag, options, read_config, resolve, types_of
from rcc_dask.errors import InputError, RunError, did_you_mean


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(allow_abbrev=False, argument_default=argparse.SUPPRESS, **settings)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    split = arguments.index("--") if "--" in arguments else len(arguments)
    try:
        command, given = _parse(arguments[:split])
        if command == "methods":
            print(*import_module("rcc_dask.report.method_list").lines(), sep="\n")
        else:
            _run(given, arguments[split + 1 :], is_demo=command == "demo")
    except (InputError, RunError, OSError) as error:
        print(f"rcc-dask: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("\nrcc-dask: stopped. The same command resumes the run.", file=sys.stderr)
        return 1
    return 0


def _parse(arguments: list[str]) -> tuple[str, Config]:
    parser = _Parser(
        prog="rcc-dask",
        description="Corrected effects and intervals for the top hits of a GWAS.",
    )
    parser.add_argument("--version", action="version", version=f"rcc-dask {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    epilog = "Anything after -- goes to Snakemake."
    run = commands.add_parser("run", help="analyse your own data", epilog=epilog)
    run.add_argument("--config", metavar="FILE", help="YAML file of options; flags override it")
    _add_options(run, options())
    demo = commands.add_parser("demo", help="analyse a simulated cohort", epilog=epilog)
    _add_options(demo, {key: o for key, o in options().items() if o["x-group"] != "inputs"})
    commands.add_parser("methods", help="list the methods, with what each needs and promises")

    parsed, unknown = parser.parse_known_args(arguments)
    given = vars(parsed)
    command = given.pop("command")
    if unknown:
        name = unknown[0].split("=")[0]
        others = [flag(key) for key in [*options(), "config"] if flag(key) != name]
        hint = did_you_mean(name, others) if name.startswith("-") and command == "run" else ""
        raise InputError(f"{command} has no option {name!r}.{hint} See rcc-dask {command} --help.")
    if "config" in given:
        given = read_config(Path(given.pop("config"))) | given
    return command, given


def _add_options(parser: argparse.ArgumentParser, declared: dict[str, dict[str, Any]]) -> None:
    groups: dict[str, Any] = {}
    for key, option in declared.items():
        if option["x-group"] not in groups:
            groups[option["x-group"]] = parser.add_argument_group(option["x-group"])
        settings: dict[str, Any] = {"action": "store_true"}
        if "boolean" not in types_of(option):
            settings = {"metavar": option.get("x-metavar") or "|".join(option["enum"])}
        default = option["default"]
        if "array" in types_of(option):
            settings |= {"nargs": "+", "action": "extend"}
            default = " ".join(default)
        text = option["description"] + (f" (default: {default})" if default else "")
        groups[option["x-group"]].add_argument(flag(key), help=text, **settings)


def _run(given: Config, for_snakemake: list[str], *, is_demo: bool) -> None:
    config = resolve(given, Path.cwd())
    # Imported late, so that --help and mistyped options answer at once.
    import pyarrow

    from rcc_dask.files import read_json
    from rcc_dask.report import summary
    from rcc_dask.stages import check, demo, launch

    if is_demo:
        config |= demo.prepare(Path(config["out"] or Path.cwd() / demo.DEFAULT_OUT))
    plan = check.make_plan(config, Path.cwd())
    pyarrow.default_memory_pool().release_unused()  # this process lives on beside the jobs
    print(*summary.inputs(plan.record), "", sep="\n", flush=True)
    if launch.launch(plan, config, for_snakemake):
        out = plan.layout.out
        shown = out.relative_to(Path.cwd()) if out.is_relative_to(Path.cwd()) else out
        print(*summary.results(read_json(plan.layout.record), shown), sep="\n")
        if is_demo:
            print(*demo.verdict(out), sep="\n")

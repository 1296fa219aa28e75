"""The rcc-dask command. Its options come from the config schema."""

import argparse
import errno
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from rcc_dask import __version__
from rcc_dask.command.exports import FORMATS
from rcc_dask.errors import DISK_FULL, InputError, RunError, did_you_mean, is_disk_full
from rcc_dask.execution.process import relax_garbage_collection
from rcc_dask.options import Config, declarations, flag, read_config, read_record, resolve, types_of


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(allow_abbrev=False, argument_default=argparse.SUPPRESS, **settings)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    split = arguments.index("--") if "--" in arguments else len(arguments)
    if argv is None:  # the process is ours
        relax_garbage_collection()
        os.environ["OPENBLAS_NUM_THREADS"] = "1"  # idle threads would spin during the imports
    try:
        _do(*_parse(arguments[:split]), arguments[split + 1 :])
    except (InputError, RunError, OSError) as error:
        cause = DISK_FULL if is_disk_full(error) else str(error)
        exit_status = 2 if isinstance(error, InputError) else 1
        if isinstance(error, OSError) and error.errno == errno.EROFS:
            cause = f"{error.filename} is on a read-only file system. Choose another folder."
            exit_status = 2
        print(f"rcc-dask: {cause}", file=sys.stderr)
        return exit_status
    except KeyboardInterrupt:
        print("\nrcc-dask: stopped. The same command resumes the run.", file=sys.stderr)
        return 1
    return 0


def _parser() -> _Parser:
    parser = _Parser(
        prog="rcc-dask",
        description="Corrected effects and intervals for the top hits of a GWAS.",
    )
    parser.add_argument("--version", action="version", version=f"rcc-dask {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    epilog = "Anything after -- goes to Snakemake."
    for subparser in (
        commands.add_parser("run", help="analyse your own data", epilog=epilog),
        commands.add_parser("plan", help="check a run's inputs, and estimate what it will cost"),
    ):
        text = "YAML file of options, or the run.json of a run to repeat; flags override it"
        subparser.add_argument("--config", metavar="FILE", help=text)
        _add_options(subparser, declarations())
    demo = commands.add_parser("demo", help="analyse a simulated cohort", epilog=epilog)
    _add_options(demo, {key: o for key, o in declarations().items() if o["x-group"] != "inputs"})
    _add_export(
        commands.add_parser("export", help="write a trait's results for a paper or a program")
    )
    commands.add_parser("methods", help="list the methods, with what each needs and promises")
    verify = commands.add_parser("verify", help="check a store or a result folder for damage")
    prune = commands.add_parser(
        "prune", help="delete the work that a folder's last run did not use"
    )
    for subparser in (verify, prune):
        subparser.add_argument("folder", metavar="DIR", help="the folder")
    return parser


def _parse(arguments: list[str]) -> tuple[str, Config]:
    parsed, unknown = _parser().parse_known_args(arguments)
    given = vars(parsed)
    command = given.pop("command")
    if unknown:
        name = unknown[0].split("=")[0]
        others = [flag(key) for key in [*declarations(), "config"] if flag(key) != name]
        has_hint = name.startswith("-") and command in ("run", "plan")
        hint = did_you_mean(name, others) if has_hint else ""
        raise InputError(f"{command} has no option {name!r}.{hint} See rcc-dask {command} --help.")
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
            default = " ".join(default or [])
        text = option["description"] + (f" (default: {default})" if default else "")
        groups[option["x-group"]].add_argument(flag(key), help=text, **settings)


def _add_export(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="DIR", help="the --out of a finished run")
    formats = "; ".join(
        f"{name}: {export_format.content}" for name, export_format in FORMATS.items()
    )
    add("--to", metavar="FORMAT", required=True, help=formats)
    add("--output", metavar="FILE", required=True, help="the file to write; .gz compresses it")
    add("--trait", metavar="NAME", help="the trait, if the folder has several")
    text = (
        "the rows to export: the independent leads (the default), or those of the run's --variants"
    )
    add("--from", choices=["leads", "variants"], help=text)
    text = "the p-value that a hit must pass (default: the run's; none with --from variants)"
    add("--threshold", metavar="P", help=text)
    text = "for the catalogues and the table, the positions' build: GRCh38, GRCh37 or NCBI36"
    add("--build", metavar="BUILD", help=text)
    text = "what a run cannot know, such as case_count=5000 or sample_ancestry_category=European"
    add("--metadata", metavar="KEY=VALUE", nargs="+", action="extend", help=text)


def _do(command: str, given: Config, for_snakemake: list[str]) -> None:
    """Modules are imported late, so that --help and mistyped options answer at once."""
    if command == "methods":
        return print(*import_module("rcc_dask.command.method_list").lines(), sep="\n")
    if command == "export":
        return print(*import_module("rcc_dask.command.export").export(**given), sep="\n")
    if command == "verify":
        return print(import_module("rcc_dask.command.verify").verify(Path(given["folder"])))
    if command == "prune":
        return print(import_module("rcc_dask.command.run").prune(Path(given["folder"])))
    earlier = None
    if "config" in given:
        earlier = read_record(path := Path(given.pop("config")))
        given = (earlier["config"] if earlier else read_config(path)) | given
    options = resolve(given, Path.cwd())
    commands = import_module("rcc_dask.command.run")
    if command == "plan":
        return commands.show_plan(options)
    commands.run(options, for_snakemake, earlier, is_demo=command == "demo")

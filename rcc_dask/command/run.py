"""`rcc-dask run`, `demo` and `plan`, from the checks to the last line printed."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rcc_dask.command import demo, estimate, launch
from rcc_dask.command.leftovers import clear_after_dead_run
from rcc_dask.command.profiles import find_profile, most_threads, require_submittable
from rcc_dask.config import Config
from rcc_dask.errors import Damaged
from rcc_dask.files import read_json
from rcc_dask.garbage import release_memory
from rcc_dask.report import summary
from rcc_dask.stages import check
from rcc_dask.stages.clusters import check_scheduler
from rcc_dask.stages.layout import Layout
from rcc_dask.stages.plan import Plan


def run(
    config: Config, for_snakemake: Sequence[str], earlier: dict[str, Any] | None, *, is_demo: bool
) -> None:
    """`earlier` is the record of a run that this one repeats."""
    config |= {"profile": find_profile(config["profile"])}
    check_scheduler(config)
    if is_demo:
        config["out"] = config["out"] or str(Path.cwd() / demo.DEFAULT_OUT)
    if config["out"]:
        folders = Layout(Path(config["out"]), {}, config["store"])
        if config["profile"]:
            require_submittable(folders.out)
        clear_after_dead_run(folders, trust_user=config["unlock"])
    if config["unlock"]:
        return print("No lock is left.")
    if is_demo:
        config |= demo.prepare(Path(config["out"]))
    if plan := _run_and_mend(config, for_snakemake, earlier):
        out, record = plan.layout.out, read_json(plan.layout.record)
        shown = out.relative_to(Path.cwd()) if out.is_relative_to(Path.cwd()) else out
        _say(summary.results(record, shown) + summary.against(earlier, record))
        _say(demo.verdict(out) if is_demo else [])


def show_plan(config: Config) -> None:
    config |= {"profile": find_profile(config["profile"], to_run=False)}
    plan = check.make_plan(config, Path.cwd())
    rows = _estimate(plan, config)
    _say([*summary.inputs(plan.record), "", *estimate.describe(rows)])
    _say(estimate.disk_warnings(plan, rows))


def _run_and_mend(
    config: Config, for_snakemake: Sequence[str], earlier: dict[str, Any] | None
) -> Plan | None:
    """Start again whenever a damaged file turns up that can be made anew."""
    mended: set[str] = set()
    while True:
        try:
            plan = check.make_plan(config, Path.cwd())
            release_memory()  # this process lives on beside the jobs
            if not mended:
                warnings = summary.against(earlier, plan.record)
                warnings += estimate.disk_warnings(plan, _estimate(plan, config))
                _say([*summary.inputs(plan.record), *warnings, ""])
            return plan if launch.launch(plan, config, for_snakemake) else None
        except Damaged as damage:
            if not damage.remove or str(damage) in mended:
                raise
            mended.add(str(damage))
            for path in damage.remove:
                path.unlink(missing_ok=True)
            _say([f"Warning: {damage} It is being made again."])


def _estimate(plan: Plan, config: Config) -> list[estimate.Row]:
    return estimate.estimate(plan, most_threads(config))


def _say(lines: list[str]) -> None:
    print(*lines, sep="\n", end="\n" * bool(lines), flush=True)

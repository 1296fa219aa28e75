"""`rcc-dask run`, `demo`, `plan` and `prune`, from the checks to the last line printed."""

import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from rcc_dask.command import estimate
from rcc_dask.command.launch import RunOutcome, launch
from rcc_dask.command.profiles import find_profile, most_threads, require_submittable
from rcc_dask.errors import Damaged, InputError
from rcc_dask.execution.process import release_memory
from rcc_dask.execution.schedulers import check_scheduler
from rcc_dask.files import read_json, temporary_folder
from rcc_dask.options import Options, read_record, resolve
from rcc_dask.report import terminal
from rcc_dask.stages.outputs import require_free_outputs, work_paths
from rcc_dask.stages.stage_table import STAGES
from rcc_dask.workdir import cleanup
from rcc_dask.workdir.layout import DEMO_FILES, DEMO_OUT, Layout, demo_options
from rcc_dask.workdir.locks import output_lock
from rcc_dask.workdir.ownership import require_free_demo
from rcc_dask.workdir.saved_plan import Plan, last_plan, request_of
from rcc_dask.workdir.work_files import has_valid_checksum

# The most bytes that are read to check the inputs at once. The job that reads them all starts in
# a moment, unless it has to queue.
_CHECKED_AT_ONCE, _CHECKED_BEFORE_QUEUING = 2e6, 1e8
_PLANNED_WITHOUT_A_JOB = 5e7  # bytes of input
_NOT_READ_TO_PLAN = (".bed", ".pgen")
# These take a second to load, which mistyped options and --unlock need not wait for.
_PLANNER, _DEMO = "rcc_dask.planning.planner", "rcc_dask.stages.demo"
_DRY_RUN = re.compile(r"--dry-?run|-[pqkfF]*n[a-zA-Z0-9]*")  # as Snakemake spells it


def run(
    options: Options, for_snakemake: Sequence[str], earlier: dict[str, Any] | None, *, is_demo: bool
) -> None:
    """`earlier` is the record of a run that this one repeats."""
    options = replace(options, profile=find_profile(options.profile))
    check_scheduler(options)
    if given := [word for word in for_snakemake if word.startswith(("--config", "-C"))]:
        raise InputError(
            f"{given[0]} was passed to Snakemake, where it would have no effect on the checks. "
            "Give it as an option of rcc-dask, before the --."
        )
    if any(map(_DRY_RUN.fullmatch, for_snakemake)):
        options = replace(options, dry_run=True)
    if is_demo:
        options = replace(options, **demo_options(Path(options.out or Path.cwd() / DEMO_OUT)))
    layout = Layout(Path(options.out or ""))
    if options.unlock:
        if options.out and layout.private.is_dir() and not options.dry_run:
            with output_lock(layout, break_remote=True):
                cleanup.clear_after_dead_run(layout)
        return print("No lock is left.")
    if options.profile:
        require_submittable(layout.out)

    outcome = _run_with_repairs(options, layout, for_snakemake, earlier, is_demo=is_demo)
    if outcome.has_results:
        out, record = layout.out, read_json(layout.record)
        shown = out.relative_to(Path.cwd()) if out.is_relative_to(Path.cwd()) else out
        _say(terminal.results(record, shown) + terminal.against(earlier, record))
        if is_demo:
            _say(import_module(_DEMO).verdict(out))
    if outcome.error:
        raise outcome.error


def _run_with_repairs(
    options: Options,
    layout: Layout,
    for_snakemake: Sequence[str],
    earlier: dict[str, Any] | None,
    *,
    is_demo: bool,
) -> RunOutcome:
    """Restart the workflow whenever a damaged file can be rebuilt."""
    is_described, repaired = False, set[str]()

    def describe(plan: Plan | None) -> None:
        nonlocal is_described
        if plan and not is_described:
            warnings = terminal.against(earlier, plan.record)
            warnings += estimate.disk_warnings(plan, estimate.estimate(plan, threads))
            _say([*terminal.inputs(plan.record_in_full), *warnings, ""])
            is_described = True

    with ExitStack() as held:
        planner, threads = import_module(_PLANNER), most_threads(options)
        if is_demo and not all((layout.simulated / name).exists() for name in DEMO_FILES):
            require_free_demo(layout, options)
            folder = held.enter_context(temporary_folder()) if options.dry_run else layout.out
            import_module(_DEMO).run(folder)
            options = replace(replace(options, **demo_options(folder)), out=options.out)
        most = _CHECKED_BEFORE_QUEUING if options.profile or options.dry_run else _CHECKED_AT_ONCE
        if plan := planner.check_quickly(options, most):
            require_free_outputs(plan)
            describe(plan)
        elif not options.dry_run:
            _say(["The headers are in order. Reading and checking the rest..."])
        release_memory()  # this process stays alive while the jobs run
        if options.dry_run:
            return launch(options, layout, for_snakemake, lambda: None)
        held.enter_context(output_lock(layout))
        held.callback(cleanup.clear_temporary_folders, layout)
        while True:
            cleanup.clear_after_dead_run(layout)
            if not options.profile and not for_snakemake:  # which may deploy other software
                _plan_if_small(options, layout)
            outcome = launch(
                options, layout, for_snakemake, lambda: describe(Plan.find(layout.plan))
            )
            if not isinstance(damage := outcome.error, Damaged) or str(damage) in repaired:
                return outcome
            repaired.add(str(damage))
            _say([f"Warning: {damage} It is being made again."])


def _plan_if_small(options: Options, layout: Layout) -> None:
    """Do what the rule plan would, where that takes less time than starting its job."""
    from rcc_dask.inputs.input_files import input_files
    from rcc_dask.stages.plan import save_plan

    files = input_files(options)
    if not files or not all(map(Path.is_file, files)):
        return
    read = [file for file in files if file.suffix not in _NOT_READ_TO_PLAN]
    if sum(file.stat().st_size for file in read) > _PLANNED_WITHOUT_A_JOB:
        return
    options, earlier = resolve(options.without("snakemake"), Path.cwd()), Plan.find(layout.plan)
    if not earlier or not earlier.matches(request_of(options)):
        save_plan(options)
        release_memory()


def show_plan(options: Options) -> None:
    options = replace(options, profile=find_profile(options.profile, to_run=False))
    plan = import_module(_PLANNER).make_plan(options)
    require_free_outputs(plan)
    rows = estimate.estimate(plan, most_threads(options))
    _say([*terminal.inputs(plan.record_in_full), "", *estimate.describe(rows)])
    _say(estimate.disk_warnings(plan, rows))


def prune(out: Path) -> str:
    layout = Layout(out.absolute())
    has_run = read_record(layout.record) or has_valid_checksum(layout.last_plan)
    if not layout.work.is_dir() or not has_run:
        raise InputError(f"{out} is not a result folder with work in it. Check the path.")
    with output_lock(layout):
        plan = last_plan(layout)
        needed = set(work_paths(plan)) if plan else {layout.plan, layout.last_plan}
        cleanup.clear_after_dead_run(layout)
        freed = cleanup.prune(layout, ["plan", *STAGES], needed)
    return f"Freed {estimate.size(freed)} of work that the last run in {out} did not use."


def _say(lines: list[str]) -> None:
    for line in lines:
        print(line, flush=True)

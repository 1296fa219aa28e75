"""`rcc-dask run`, `demo`, `plan` and `prune`, from the checks to the last line printed."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from rcc_dask.command import estimate
from rcc_dask.command.launch import Ending, launch, waiting_snakemake
from rcc_dask.command.loaded_jobs import loaded_jobs, suits
from rcc_dask.command.profiles import find_profile, most_threads, require_submittable
from rcc_dask.errors import Damaged, InputError
from rcc_dask.execution.process import release_memory
from rcc_dask.execution.schedulers import check_scheduler
from rcc_dask.files import read_json
from rcc_dask.options import Options
from rcc_dask.report import terminal
from rcc_dask.stages.stage_table import STAGES, jobs_of
from rcc_dask.workdir import cleanup
from rcc_dask.workdir.layout import DEMO_OUT, Layout, demo_options
from rcc_dask.workdir.locks import output_lock
from rcc_dask.workdir.saved_plan import Plan

# The most bytes that are read to check the inputs at once. The job that reads them all starts in
# a moment, unless it has to queue.
_CHECKED_AT_ONCE, _CHECKED_BEFORE_QUEUING = 2e6, 1e8
# These take a second to load, in which Snakemake can load too.
_PLANNER, _DEMO = "rcc_dask.planning.planner", "rcc_dask.stages.demo"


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
    if is_demo:
        options = replace(options, **demo_options(Path(options.out or Path.cwd() / DEMO_OUT)))
    layout = Layout(Path(options.out or ""))
    if options.unlock:
        if options.out and layout.work.is_dir():
            with output_lock(layout, break_remote=True):
                cleanup.clear_after_dead_run(layout)
        return print("No lock is left.")
    if options.profile:
        require_submittable(layout.out)

    ending = _run_and_mend(options, layout, for_snakemake, earlier, is_demo=is_demo)
    if ending.has_results:
        out, record = layout.out, read_json(layout.record)
        shown = out.relative_to(Path.cwd()) if out.is_relative_to(Path.cwd()) else out
        _say(terminal.results(record, shown) + terminal.against(earlier, record))
        _say(import_module(_DEMO).verdict(out) if is_demo else [])
    if ending.error:
        raise ending.error


def _run_and_mend(
    options: Options,
    layout: Layout,
    for_snakemake: Sequence[str],
    earlier: dict[str, Any] | None,
    *,
    is_demo: bool,
) -> Ending:
    """Start again whenever a damaged file turns up that can be made anew."""
    is_described, mended = False, set[str]()

    def describe(plan: Plan | None) -> None:
        nonlocal is_described
        if plan and not is_described:
            warnings = terminal.against(earlier, plan.record)
            warnings += estimate.disk_warnings(plan, estimate.estimate(plan, threads))
            _say([*terminal.inputs(plan.record), *warnings, ""])
            is_described = True

    with ExitStack() as held:
        process = held.enter_context(waiting_snakemake())
        planner, threads, open_jobs = import_module(_PLANNER), most_threads(options), None
        if suits(options, for_snakemake):
            open_jobs = held.enter_context(loaded_jobs(options, process))
        if is_demo and not (layout.out / "simulated" / "truth.tsv").exists():
            import_module(_DEMO).run(layout.out / "simulated")
        most = _CHECKED_BEFORE_QUEUING if options.profile or options.dry_run else _CHECKED_AT_ONCE
        describe(planner.check_quickly(options, most))
        if not is_described and not options.dry_run:
            _say(["The headers are in order. Reading and checking the rest..."])
        release_memory()  # this process lives on beside the jobs
        _make_work_folder(layout)
        held.enter_context(output_lock(layout))
        while True:
            cleanup.clear_after_dead_run(layout)
            ending = launch(
                process,
                options,
                layout,
                for_snakemake,
                lambda: describe(Plan.find(layout.plan)),
                open_jobs,
            )
            if not isinstance(damage := ending.error, Damaged) or str(damage) in mended:
                return ending
            mended.add(str(damage))
            _say([f"Warning: {damage} It is being made again."])
            process, open_jobs = held.enter_context(waiting_snakemake()), None


def _make_work_folder(layout: Layout) -> None:
    try:
        layout.work.mkdir(parents=True, exist_ok=True)
    except PermissionError as error:
        raise InputError(f"You may not write to {error.filename}. Choose another folder.") from None


def show_plan(options: Options) -> None:
    options = replace(options, profile=find_profile(options.profile, to_run=False))
    plan = import_module(_PLANNER).make_plan(options)
    rows = estimate.estimate(plan, most_threads(options))
    _say([*terminal.inputs(plan.record), "", *estimate.describe(rows)])
    _say(estimate.disk_warnings(plan, rows))


def prune(out: Path) -> str:
    layout = Layout(out.absolute())
    if not layout.work.is_dir() or not (layout.logs.is_dir() or layout.record.exists()):
        raise InputError(f"{out} is not a result folder with work in it. Check the path.")
    with output_lock(layout):
        needed = {layout.plan, layout.last_plan}
        if plan := Plan.find(layout.last_plan):
            needed |= {layout.plan.parent / name for name in plan.files}
            needed |= {layout.output(s, **job) for s in STAGES for job in jobs_of(plan, s)}
        cleanup.clear_after_dead_run(layout)
        freed = cleanup.prune(layout, ["plan", *STAGES], needed)
    return f"Freed {estimate.size(freed)} of work that the last run in {out} did not use."


def _say(lines: list[str]) -> None:
    print(*lines, sep="\n", end="\n" * bool(lines), flush=True)

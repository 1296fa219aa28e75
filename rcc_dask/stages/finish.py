"""Rule finish: sum up the run, and fail if any trait did."""

import sys
from importlib import import_module
from pathlib import Path

from rcc_dask.execution import status
from rcc_dask.files import read_json
from rcc_dask.report import terminal
from rcc_dask.stages.job_records import Failure, failures_in, raise_failures, read_records
from rcc_dask.workdir.layout import demo_options
from rcc_dask.workdir.ownership import open_log
from rcc_dask.workdir.saved_plan import Plan


def run(path: Path) -> None:
    plan = Plan.load(path)
    layout, record = plan.layout, read_json(plan.layout.record)
    lines = terminal.results(record, layout.out)
    if plan.options.genotypes == demo_options(layout.out)["genotypes"] and not status.is_followed():
        lines += import_module(f"{__package__}.demo").verdict(layout.out)
    if not status.is_followed():
        print(*lines, sep="\n", file=sys.stderr)
    status.post("finish", finished=True)
    failures = {name: Failure(why, 2) for name, why in plan.record["failed_traits"].items()}
    if failures := failures | failures_in(read_records(plan, "publish")):
        raise_failures(failures, finished=len(record["traits"]))
    with open_log(layout.summary) as summary:
        print(*lines, sep="\n", file=summary)

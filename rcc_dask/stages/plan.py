"""Rule plan: read and check the inputs, and save the plan that all later jobs follow."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from rcc_dask.errors import InputError
from rcc_dask.execution import status
from rcc_dask.options import Options
from rcc_dask.planning.planner import make_plan
from rcc_dask.planning.study_kind import PlanFile
from rcc_dask.report import terminal
from rcc_dask.stages.job_records import JobOutputs, record_of, write_record
from rcc_dask.stages.outputs import WorkFolder, require_free_outputs
from rcc_dask.stages.stage_table import OF_STORE, jobs_of
from rcc_dask.workdir.layout import Layout
from rcc_dask.workdir.ownership import make_private_folder
from rcc_dask.workdir.saved_plan import Plan
from rcc_dask.workdir.work_files import WorkFile

_MAY_NOT_WRITE = "You may not write to {}. Choose another folder."


def run(path: Path) -> None:
    """The options come as JSON on standard input, since they may be too long for a command."""
    status.post("plan", stage="plan", share=0)
    plan = save_plan(Options(**json.load(sys.stdin)))
    if not status.is_followed():
        print(*terminal.inputs(plan.record_in_full), sep="\n", file=sys.stderr)


def save_plan(options: Options) -> Plan:
    work = WorkFolder(Layout(Path(str(options.out))))
    with _needing_permission("You may not read {}. Check its permissions."):
        plan = make_plan(options, partial(_save_if_lacking, work))
    require_free_outputs(plan)
    with _needing_permission(_MAY_NOT_WRITE):
        make_private_folder(plan.layout)
        # A complete store needs no job, whichever run made it.
        for stage in [] if plan.imports else OF_STORE:
            for job in jobs_of(plan, stage):
                if not record_of(plan.layout, stage, job).exists():
                    write_record(plan, stage, job, JobOutputs(), {})
        plan.save()
    return plan


def _save_if_lacking(work: WorkFolder, content: PlanFile, file: WorkFile) -> None:
    with _needing_permission(_MAY_NOT_WRITE):
        if not file.is_intact():
            work.require_free(file.path)
            content.save(file)


@contextmanager
def _needing_permission(refusal: str) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        raise InputError(refusal.format(error.filename)) from None

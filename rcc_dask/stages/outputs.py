"""All that a plan's jobs will write, and the check that they would overwrite no foreign file."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from rcc_dask.manifest import require_free
from rcc_dask.stages.job_records import record_of
from rcc_dask.stages.stage_table import OF_TRAITS, STAGES, jobs_of
from rcc_dask.workdir.layout import Layout
from rcc_dask.workdir.ownership import require_free_logs, require_free_traits
from rcc_dask.workdir.saved_plan import Plan, last_plan
from rcc_dask.workdir.work_files import has_valid_checksum


def work_paths(plan: Plan) -> Iterator[Path]:
    """Yield every file that the plan has in `work`, but for the cache's."""
    layout = plan.layout
    yield from (layout.plan, layout.last_plan, *(plan.file(name).path for name in plan.files))
    if plan.options.cuts_blocks:
        yield plan.regions_file.path
    for stage in STAGES:
        for job in jobs_of(plan, stage):
            yield (record := record_of(layout, stage, job))
            for trait in plan.batches[job["batch"]] if stage in OF_TRAITS[:-1] else []:
                yield record.with_name(f"{plan.studies[trait].about['folder']}.arrow")


class WorkFolder:
    """A damaged work file has no valid checksum, so the last plan identifies it as ours."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout

    def require_free(self, path: Path) -> None:
        require_free(path, lambda path: path in self._planned or has_valid_checksum(path))

    @cached_property
    def _planned(self) -> set[Path]:
        plan = last_plan(self._layout)
        return set(work_paths(plan)) if plan else set()


def require_free_results_and_logs(plan: Plan) -> None:
    layout = plan.layout
    require_free_traits(layout, plan.options, plan.trait_in, plan.stamps)
    for stage in ["publish"] if plan.is_one_job else STAGES:
        require_free_logs(layout.log(stage, **job) for job in jobs_of(plan, stage))
    require_free_logs([layout.log("analyse")] * plan.is_one_job)
    require_free_logs(layout.log(f"results.{folder}") for folder in plan.trait_in)


def require_free_outputs(plan: Plan) -> None:
    """For a plan that is not saved yet."""
    require_free_results_and_logs(plan)
    work = WorkFolder(plan.layout)
    for path in work_paths(plan):
        work.require_free(path)

"""What the Snakefile calls, so that rules hold no logic. It reads none of the user's files."""

import atexit
import json
import os
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from rcc_dask.bundle import PACKAGE, STAGE_SCRIPT, software
from rcc_dask.command.snakemake_internals import Workflow, on_job_error
from rcc_dask.errors import InputError, RunError
from rcc_dask.execution import slurm_jobs, status
from rcc_dask.execution.schedulers import check_scheduler
from rcc_dask.inputs.genotypes.extensions import FORMAT_OF_EXTENSION
from rcc_dask.options import Config, declarations, resolve
from rcc_dask.planning.costs import Cost, of_planning
from rcc_dask.stages.forcing import discard_forced_work
from rcc_dask.stages.job_records import RECORD, outdated_jobs, record_of
from rcc_dask.stages.outputs import require_free_results_and_logs
from rcc_dask.stages.stage_table import INTERMEDIATE, OF_STORE, cost_of
from rcc_dask.workdir.layout import (
    DEMO_OUT,
    LINK_TO_OUT,
    Layout,
    demo_options,
    require_known_format,
    trait_folders,
)
from rcc_dask.workdir.locks import output_lock
from rcc_dask.workdir.ownership import (
    optional_results,
    require_free_demo,
    require_free_folder,
    require_free_traits,
)
from rcc_dask.workdir.run_record import published
from rcc_dask.workdir.saved_plan import ONE_JOB, Plan, request_of

# Fresh memory for each chunk's buffers would cost more in page faults than the copying does, and
# BLAS would start threads that are never used.
_ENVIRONMENT = (
    "MALLOC_ARENA_MAX=1 MALLOC_MMAP_MAX_=0 MALLOC_TRIM_THRESHOLD_=2000000000 OPENBLAS_NUM_THREADS=1"
)
_BEFORE_THE_TRAITS = [*OF_STORE, "cut_blocks"]
_COMPANIONS = {".bed": [".bim", ".fam"]}


class Run:
    """One start of the workflow, as the main Snakefile or as a module of another."""

    def __init__(self, config: Config, workflow: Any, checkpoints: Any) -> None:
        self._workflow, self._checkpoints, self._held = Workflow(workflow), checkpoints, ExitStack()
        with _plain_errors():
            typed, defaults = resolve(config, Path()).without(), resolve({}, Path()).without()
            inputs = [
                key for key, option in declarations().items() if option["x-group"] == "inputs"
            ]
            self.is_demo = all(typed[key] == defaults[key] for key in inputs)
            if self.is_demo:
                typed = typed | demo_options(Path(typed["out"] or DEMO_OUT))
            # Snakemake matches files by their spelling, so the rules keep the user's.
            self._typed, self.options = resolve(typed, Path()), resolve(typed, Path.cwd())
            if not self.options.out or not self._typed.out:
                raise InputError("The config needs out, the folder for the results.")
            self._layout = Layout(Path(self.options.out))
            self.out, self.work = self._folders(Path(self._typed.out))
            if self._workflow.is_main_process:
                check_scheduler(self.options)
                _require_shared_file_system(self._workflow)
                self._require_free_folder()
        if self._workflow.is_main_process and status.is_followed():
            # A job that is killed reports nothing itself.
            on_job_error(lambda job_id, **details: status.post(f"ended.{job_id}", **details))

    def _require_free_folder(self) -> None:
        """Snakemake deletes a job's outputs and its log before the job can check anything."""
        layout, options = self._layout, self.options
        inputs = [*options.tables.values(), *options.results_files]
        require_known_format(layout.record)
        require_free_folder(layout, options, inputs)
        require_free_traits(layout, options, trait_folders(options.trait), inputs)
        if self.is_demo:
            require_free_demo(layout, options)

    def require_free_results(self, folder: str) -> None:
        """For a trait that is asked for by name, perhaps to be deleted, before there is a plan."""
        if self._workflow.is_main_process:
            with _plain_errors():
                require_free_traits(self._layout, self.options, [folder], [])

    def _folders(self, out: Path) -> tuple[Path, Path]:
        """Snakemake would read braces as wildcards. `rcc-dask run` starts it inside `work`."""
        if Path.cwd() == self._layout.private.resolve():
            out, work = Path(os.path.relpath(self._layout.out.resolve())), Path(os.pardir)
        elif status.is_followed() and Path(LINK_TO_OUT).is_symlink():
            out, work = Path(LINK_TO_OUT), Path(LINK_TO_OUT, "work")
        else:
            out = Path(os.path.relpath(out)) if _has_braces(out) else out
            work = out / "work"
        if _has_braces(out):
            raise InputError(
                f"Snakemake takes the braces in {out} for wildcards. Use rcc-dask run."
            )
        return out, work

    @property
    def stage_command(self) -> str:
        python = "python" if "conda" in self._workflow.deployment_methods else sys.executable
        return f"{_ENVIRONMENT} {shlex.join([python, str(STAGE_SCRIPT), str(PACKAGE)])}"

    @property
    def options_as_json(self) -> str:
        return json.dumps(vars(resolve(self.options.without("snakemake"), Path.cwd())))

    @property
    def optional_results(self) -> list[str]:
        return optional_results(self.options)

    def input_files(self, wildcards: object) -> list[str]:
        """Return the files that the options name, which other rules may have to make first."""
        if self._needs_planning:
            self._workflow.force(self.work / "plan/plan.json")
        files = [*self._typed.tables.values(), *map(Path, filter(None, [self._typed.sample]))]
        # Under `rcc-dask run` no rule could make a missing one, which then fails by itself.
        files += [p for p in self._typed.results_files if p.exists() or not status.is_followed()]
        for path in map(Path, self._typed.genotypes + self._typed.ld_reference):
            if path.name.lower().endswith(
                tuple(FORMAT_OF_EXTENSION)
            ):  # and not a prefix, or a store
                files += [path, *map(path.with_suffix, _COMPANIONS.get(path.suffix, []))]
        return [str(path) for path in files if not _has_braces(path)]

    @cached_property
    def _needs_planning(self) -> bool:
        """Snakemake's mtimes would miss a new option, or an input replaced by an older file."""
        if not self._workflow.is_main_process:
            return False
        if self._workflow.executes_jobs:
            discard_forced_work(self.options, self._forced_rules())
        plan = Plan.find(self._layout.plan)
        if not plan or not plan.matches(request_of(self.options)):
            return True
        # Jobs that have an environment of their own compare their software themselves.
        is_deployed = bool(self._workflow.deployment_methods)
        return (not is_deployed and plan.software != software()) or _has_other_inputs(plan)

    def _forced_rules(self) -> set[str]:
        """Name ours as they are written, since a module's user may rename them."""
        logs = self._workflow.logs_of_forced_rules()
        return {log.name.partition(".")[0] for log in logs if log.parent == self.out / "logs"}

    def plan(self) -> Plan:
        """Return the plan, or tell Snakemake to ask again when the checkpoint has made it."""
        if self._workflow.is_main_process:
            self._checkpoints.plan.get()
        return self._plan

    @cached_property
    def _plan(self) -> Plan:
        with _plain_errors():
            plan = Plan.load(self._layout.plan)
            if self._workflow.is_main_process:
                require_free_results_and_logs(plan)
        if self._workflow.is_main_process:
            self._redo_outdated_jobs(plan)
        return plan

    def _redo_outdated_jobs(self, plan: Plan) -> None:
        outdated = outdated_jobs(plan)
        for stage, jobs in outdated.items():
            for output in (record_of(self._layout, stage, job) for job in jobs):
                # Work that was deleted is made again only if something needs it.
                if output.exists() or stage in (*_BEFORE_THE_TRAITS, "publish"):
                    self._workflow.force(self.work / output.relative_to(self._layout.work))
        # That job does these too, but has not all their records for outputs.
        if plan.is_one_job and any(map(outdated.get, [*_BEFORE_THE_TRAITS, *INTERMEDIATE])):
            self._workflow.force(self.work / "reduce" / f"batch-{ONE_JOB}" / RECORD)
        finished = published(plan)
        for folder in {*plan.trait_in, *(p.parent.name for p in self.out.glob("*/intervals.tsv"))}:
            if plan.trait_in.get(folder) not in finished:
                self._workflow.force(self.out / folder / "intervals.tsv")
        status.post("plan", jobs={stage: len(jobs) for stage, jobs in outdated.items()})

    def threads(self, rule: str) -> Callable[..., int]:
        return lambda wildcards: self._cost(rule, wildcards).most_threads

    def memory(self, rule: str) -> Callable[..., int]:
        return lambda wildcards, threads, attempt: self._cost(rule, wildcards).megabytes(
            threads, attempt
        )

    def minutes(self, rule: str) -> Callable[..., int]:
        return lambda wildcards, threads, attempt: self._cost(rule, wildcards).minutes(
            max(threads, 1), attempt
        )

    def _cost(self, rule: str, wildcards: Any) -> Cost:
        if rule != "plan":
            return cost_of(self.plan(), rule, wildcards.get("batch"))
        genotypes = _bytes(map(Path, self.options.genotypes + self.options.ld_reference))
        tables = _bytes(self.options.tables.values())
        results = list(map(_bytes, self.options.results_by_trait))  # read one at a time
        at_once = of_planning(genotypes, tables + max(results, default=0))
        return at_once._replace(seconds=of_planning(genotypes, tables + sum(results)).seconds)

    def started(self) -> None:
        """Snakemake calls this for the main Snakefile only."""
        atexit.register(self.ended)
        slurm_jobs.patch_executor()
        with _plain_errors():
            if not status.is_followed():  # `rcc-dask run` holds the lock itself
                self._held.enter_context(output_lock(self._layout))
            if self.options.dask == "slurm":
                from rcc_dask.execution.slurm_workers import slurm_workers

                self._held.enter_context(slurm_workers(self.options, self._layout))

    def ended(self) -> None:
        self._held.close()


def _has_braces(path: Path) -> bool:
    return not {"{", "}"}.isdisjoint(str(path))


def _bytes(paths: Any) -> int:
    return sum(path.stat().st_size for path in paths if path.is_file())


def _has_other_inputs(plan: Plan) -> bool:
    """A companion may have appeared, such as a .sample file beside a BGEN."""
    from rcc_dask.inputs.input_files import input_files  # slow to import

    try:
        return input_files(plan.options) != set(map(Path, plan.stamps))
    except InputError:  # planning will report it
        return True


def _require_shared_file_system(workflow: Workflow) -> None:
    if not workflow.has_shared_file_system:
        raise InputError(
            "rcc-dask needs a shared file system: its jobs read the inputs, the store and work in "
            "place. Leave out Snakemake's --default-storage-provider and --shared-fs-usage, and "
            "use an executor whose nodes share a file system, such as Slurm's. To use a bucket, "
            "mount it on every node."
        )


@contextmanager
def _plain_errors() -> Iterator[None]:
    """Snakemake would wrap them in a traceback."""
    try:
        yield
    except (InputError, RunError) as error:
        exit_status = 2 if isinstance(error, InputError) else 1
        status.post("error.start", error=str(error), exit_status=exit_status)
        print(f"rcc-dask: {error}", file=sys.stderr)
        raise SystemExit(exit_status) from None

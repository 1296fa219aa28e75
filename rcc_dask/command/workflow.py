"""What the Snakefile calls, so that rules hold no logic."""

import atexit
import os
import shlex
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from rcc_dask.bundle import PACKAGE, STAGE_SCRIPT
from rcc_dask.command import leftovers
from rcc_dask.command.costs import Costs
from rcc_dask.config import Config, options, resolve
from rcc_dask.errors import InputError, RunError, examples
from rcc_dask.files import read_json
from rcc_dask.garbage import collect_seldom
from rcc_dask.report import summary
from rcc_dask.stages import clusters, status
from rcc_dask.stages.plan import Plan

# Set by `rcc-dask run`, which has made the checks already.
PLAN_KEY, DASK_KEY = "_plan", "_dask"
# Fresh memory for each chunk's buffers would cost more in page faults than the copying does, and
# BLAS would start threads that are never used.
_ENVIRONMENT = (
    "MALLOC_ARENA_MAX=1 MALLOC_MMAP_MAX_=0 MALLOC_TRIM_THRESHOLD_=2000000000 OPENBLAS_NUM_THREADS=1"
)


class Run:
    """One start of the workflow. Snakemake works inside the output folder's `work`."""

    def __init__(
        self, config: Config, base: str, deployment: Iterable[object], is_main: bool
    ) -> None:
        """A cluster job reads the Snakefile again, and is then not `is_main`."""
        collect_seldom()
        uses_conda = any(str(method) == "conda" for method in deployment)
        self._python = "python" if uses_conda else sys.executable
        self.is_demo = False
        self._held = ExitStack()
        with _plain_errors():
            self.plan, self._dask = self._plan(config, Path(base), is_main)
        self.layout, self.costs = self.plan.layout, Costs(self.plan)
        # A whole store is a plain input, which no change of rules or dates can cause to be rebuilt.
        self.builds_store = self.plan.builds_store() if is_main else self.plan.n_parts > 0

    def _plan(self, config: Config, base: Path, is_main: bool) -> tuple[Plan, Config]:
        if PLAN_KEY in config:
            if ignored := [key for key in config if key not in (PLAN_KEY, DASK_KEY)]:
                raise InputError(
                    f"{examples(ignored)} was passed to Snakemake as config, where it would have "
                    "no effect. Give it as an option of rcc-dask, before the --."
                )
            return Plan.load(Path(config[PLAN_KEY])), config[DASK_KEY]
        from rcc_dask.command import demo
        from rcc_dask.stages import check

        inputs = [key for key, option in options().items() if option["x-group"] == "inputs"]
        self.is_demo = all(config.get(key) in (None, options()[key]["default"]) for key in inputs)
        if self.is_demo:
            out = base / (config.get("out") or demo.DEFAULT_OUT)
            config = config | demo.prepare(out)
        config = resolve(config, base)
        clusters.check_scheduler(config)
        plan = check.make_plan(config, base)
        if is_main:
            with suppress(RunError):  # a dry run may look at a live one; `started` refuses the rest
                leftovers.clear_after_dead_run(plan.layout)
        return plan, config

    def memory(self, stage: str) -> Callable[..., int]:
        return lambda wildcards, threads, attempt: self.costs.megabytes(stage, threads, attempt)

    def minutes(self, stage: str) -> Callable[..., int]:
        return lambda wildcards, threads, attempt: self.costs.minutes(stage, threads, attempt)

    def path(self, path: Path) -> str:
        """Relative, since Snakemake would read braces in the user's folders as wildcards."""
        work = self.layout.work
        if path.is_relative_to(work):
            return str(path.relative_to(work))
        return os.path.relpath(path.resolve(), work.resolve())

    def paths(self, path_of: Callable[[int], Path], indices: Iterable[int]) -> list[str]:
        return [self.path(path_of(index)) for index in indices]

    def done(self, stage: str, *indices: int | str) -> list[str]:
        return [self.path(self.layout.done(stage, index)) for index in indices]

    def log(self, name: str) -> str:
        return self.path(self.layout.logs / f"{name}.log")

    def define_stage_command(self) -> str:
        """Define the shell function `stage NAME INDEX THREADS LOG`.

        It keeps the plan's name out of the rules, which Snakemake reruns if their text changes.
        """
        script = [self._python, str(STAGE_SCRIPT), str(PACKAGE), self.path(self.layout.plan)]
        script.append(self._dask["dask"])
        definition = f'stage() {{ {_ENVIRONMENT} {shlex.join(script)} "$@"; }}; '
        return definition.replace("{", "{{").replace("}", "}}")

    def started(self) -> None:
        """Hold the folders. Snakemake's own lock misses runs whose work has other keys."""
        atexit.register(self.ended)
        with _plain_errors():
            for take in [leftovers.lock_output] + [leftovers.lock_store] * self.builds_store:
                lock = take(self.layout)
                self._held.callback(lock.release)
                lock.sign()
        if self._dask["dask"] == "slurm":
            self.layout.logs.mkdir(exist_ok=True)
            self._held.enter_context(clusters.slurm_workers(self._dask, self.layout))
        self._say(summary.inputs(self.plan.record))

    def ended(self) -> None:
        self._held.close()

    def succeeded(self) -> None:
        self.ended()
        if self.layout.record.exists():
            self._say(summary.results(read_json(self.layout.record), self.layout.out))
        if self.is_demo and self.layout.record.exists():
            from rcc_dask.command import demo

            self._say(demo.verdict(self.layout.out))

    def _say(self, lines: list[str]) -> None:
        print(*lines, sep="\n", file=sys.stderr)


@contextmanager
def _plain_errors() -> Iterator[None]:
    """Snakemake would wrap them in a traceback."""
    try:
        yield
    except (InputError, RunError) as error:
        exit_status = 2 if isinstance(error, InputError) else 1
        status.post("start", 0, error=str(error), exit_status=exit_status)
        print(f"rcc-dask: {error}", file=sys.stderr)
        raise SystemExit(exit_status) from None

"""What every stage is given, and how it spreads its work over chunks or traits."""

import traceback
import uuid
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from pathlib import Path
from threading import Lock
from typing import TYPE_CHECKING, Any, TypeVar

from rcc_dask.errors import InputError, RunError
from rcc_dask.execution.worker_checks import guarding
from rcc_dask.stages.job_records import Failure
from rcc_dask.workdir.saved_plan import Plan

if TYPE_CHECKING:
    from rcc_dask.stages.loader import Loader

T = TypeVar("T")
Maker = Callable[["Loader", Any], Callable[[Any], T]]  # sets up a function of one chunk or trait

# Errors that one trait's data can cause. Out-of-memory and disk errors fail the whole job.
_TRAIT_ERRORS = (ValueError, ArithmeticError, LookupError, AssertionError)
_SETTING_UP = Lock()


@dataclass(frozen=True)
class Job:
    plan: Plan
    threads: int
    progress: Callable[[int, int], None]
    client: Any = None  # of Dask's distributed scheduler, if threads do not do the work
    failures: dict[str, Failure] = field(default_factory=dict)  # so far, by trait
    finished: Collection[str] = ()  # the traits that no longer need this stage
    batch: str = ""
    shard: int = 0
    part: int = 0

    @cached_property
    def loader(self) -> "Loader":
        return _loader(self.plan, self.threads)

    @property
    def traits(self) -> list[str]:
        """Those left to do. One with variants of its own may not reach this shard."""
        skipped = {*self.failures, *self.finished}
        left = (trait for trait in self.plan.batches[self.batch] if trait not in skipped)
        return [trait for trait in left if self.shard < self.plan.studies[trait].shards.n_jobs]

    def map(
        self,
        make: Maker[T],
        argument: Any,
        items: Sequence[Any],
        combine: Callable[[list[T]], T] | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> list[T]:
        """Apply the function `make(loader, argument)` to each item, as a task of its own."""
        function = self.function(make, argument, elsewhere=bool(self.client))
        job = replace(self, progress=progress) if progress else self
        return job.run_tasks([partial(function, item) for item in items], combine)

    def run_tasks(
        self,
        tasks: Sequence[Callable[[], T]],
        combine: Callable[[list[T]], T] | None = None,
        *,
        in_processes: bool = False,
    ) -> list[T]:
        """Run them on Dask's workers, if the job has any."""
        from rcc_dask.execution.graphs import run_tasks

        run = partial(run_tasks, threads=self.threads, progress=self.progress, client=self.client)
        if not self.client:
            return run(tasks, combine=combine, in_processes=in_processes)
        with guarding(self.plan.layout.temporary) as guard:
            return run(list(map(guard, tasks)), combine=combine and guard(combine))

    def together(self, function: Callable[[list[str]], None], traits: list[str]) -> None:
        """Apply a function to the traits at once; if that fails, bisect to find which failed."""
        if not traits or not (failure := attempt(partial(function, traits))):
            return
        if len(traits) == 1:
            self.failures[traits[0]] = failure
            return
        self.together(function, traits[: len(traits) // 2])
        self.together(function, traits[len(traits) // 2 :])

    def one_by_one(self, step: Callable[["Loader", str], None], traits: list[str]) -> None:
        """Apply a step to each trait, in processes if that pays.

        Such work mostly holds the GIL, so threads would not speed it up.
        """
        if not traits:
            return
        from rcc_dask.execution.graphs import each, run_tasks

        workers = min(self.threads, self.plan.trait_processes(traits))
        function = self.function(_with_loader, step, elsewhere=workers > 1)
        tasks = each(attempt, each(function, traits))
        ends = run_tasks(tasks, threads=workers, progress=self.progress, in_processes=workers > 1)
        self.failures.update({trait: end for trait, end in zip(traits, ends, strict=True) if end})

    def function(self, make: Maker[T], argument: Any, *, elsewhere: bool) -> Callable[[Any], T]:
        """Return `make(loader, argument)`, or a picklable proxy for another process."""
        if elsewhere:
            return _Setup(
                uuid.uuid4().hex, make, self.plan.layout.plan, self.plan.identity, argument
            )
        return make(self.loader, argument)


def _with_loader(loader: "Loader", step: Callable[["Loader", str], None]) -> Callable[[str], None]:
    return partial(step, loader)


def attempt(task: Callable[[], None]) -> Failure | None:
    try:
        task()
    except InputError as error:
        return Failure(error.text, 2)
    except _TRAIT_ERRORS as error:
        return Failure(type(error).__name__, 1, traceback.format_exc())
    return None


def _loader(plan: Plan, threads: int) -> "Loader":
    """Imported on demand, as Dask is: a job that only copies results need not wait for them."""
    from rcc_dask.stages.loader import Loader

    return Loader(plan, threads)


@dataclass(frozen=True)
class _Setup:
    """What is sent to a worker: names only. It reads the data from the shared file system."""

    token: str
    make: Maker
    plan_file: Path
    plan_identity: str
    argument: Any = field(compare=False)

    def __call__(self, item: Any) -> Any:
        with _SETTING_UP:
            function = _set_up(self)
        return function(item)


@lru_cache(2)
def _set_up(setup: _Setup) -> Callable[[Any], Any]:
    from threadpoolctl import threadpool_limits

    plan = Plan.find(setup.plan_file)
    if not plan or plan.identity != setup.plan_identity:
        raise RunError(
            f"A worker does not see this run's plan in {setup.plan_file}. Check that all nodes "
            "share the folder, and that no other run uses it."
        )
    loader = _loader(plan, 1)
    threadpool_limits(1)
    return setup.make(loader, setup.argument)

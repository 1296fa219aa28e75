"""What every stage is given, and how it spreads its work over chunks or traits."""

import traceback
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from importlib import import_module
from pathlib import Path
from threading import Lock
from typing import TYPE_CHECKING, Any, TypeVar

from rcc_dask.errors import InputError, RunError
from rcc_dask.execution.process import release_memory
from rcc_dask.execution.worker_checks import guarding
from rcc_dask.stages.job_records import Failure
from rcc_dask.workdir.saved_plan import Plan

if TYPE_CHECKING:
    from rcc_dask.studies.study import Study

T = TypeVar("T")
Maker = Callable[["Study", Any], Callable[[Any], T]]  # sets up a function of one chunk or trait

# Imported on demand, as Dask is: a job that only copies results need not wait for them.
_STUDIES = {
    "genotypes": ("individual_data", "GenotypeStudy"),
    "features": ("individual_data", "FeatureStudy"),
    "sumstats": ("summary_data", "SummaryStudy"),
}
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
    batch: str = ""
    shard: int = 0
    part: int = 0
    whole: "Job | None" = None  # of which this is one group of traits

    @cached_property
    def study(self) -> "Study":
        return self.whole.study if self.whole else _open_study(self.plan, self.threads)

    @property
    def traits(self) -> list[str]:
        """Those that have not failed. One with variants of its own may not reach this shard."""
        left = (trait for trait in self.plan.batches[self.batch] if trait not in self.failures)
        return [trait for trait in left if self.shard < self.plan.of_trait(trait).n_shards]

    def apart(self) -> Iterator["Job"]:
        """Yield a job for each group of traits that have the same variants."""
        plans = self.plan.apart(self.batch)

        def progress(index: int, done: int, total: int) -> None:
            self.progress(index * total + done, len(plans) * total)

        for index, plan in enumerate(plans):
            yield replace(self, plan=plan, progress=partial(progress, index), whole=self)

    def over_chunks(
        self, make: Maker[T], argument: Any, combine: Callable[[list[T]], T] | None = None
    ) -> list[T]:
        """Apply the function `make(study, argument)` to each of the shard's chunks."""
        function = self._function(make, argument, elsewhere=bool(self.client))
        chunks = self.plan.shards.chunks(self.shard)
        return self.run_tasks([partial(function, chunk) for chunk in chunks], combine)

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
        if not traits or not (failure := _attempt(partial(function, traits))):
            return
        if len(traits) == 1:
            self.failures[traits[0]] = failure
            return
        self.together(function, traits[: len(traits) // 2])
        self.together(function, traits[len(traits) // 2 :])

    def one_by_one(self, make: Maker[None], traits: list[str]) -> None:
        """Apply `make(study, None)` to each trait, in processes if that pays.

        Such work mostly holds the GIL, so threads would not speed it up.
        """
        if not traits:
            return
        from rcc_dask.execution.graphs import each, run_tasks

        workers = min(self.threads, self.plan.trait_processes(len(traits)))
        function = self._function(_trait_by_trait, make, elsewhere=workers > 1)
        tasks = each(_attempt, each(function, traits))
        ends = run_tasks(tasks, threads=workers, progress=self.progress, in_processes=workers > 1)
        self.failures.update({trait: end for trait, end in zip(traits, ends, strict=True) if end})

    def _function(self, make: Maker[T], argument: Any, *, elsewhere: bool) -> Callable[[Any], T]:
        """Return `make(study, argument)`, or a picklable proxy for another process."""
        if elsewhere:
            return _Setup(
                uuid.uuid4().hex, make, self.plan.layout.plan, self.plan.identity, argument
            )
        return make(self.study, argument)


def _trait_by_trait(study: "Study", make: Maker[None]) -> Callable[[str], None]:
    if not study.plan.own:
        return make(study, None)

    def by_itself(trait: str) -> None:
        make(study.of_trait(trait), None)(trait)
        release_memory()

    return by_itself


def _attempt(task: Callable[[], None]) -> Failure | None:
    try:
        task()
    except InputError as error:
        return Failure(error.text, 2)
    except _TRAIT_ERRORS as error:
        return Failure(type(error).__name__, 1, traceback.format_exc())
    return None


def _open_study(plan: Plan, threads: int) -> "Study":
    module, name = _STUDIES[plan.study]
    return getattr(import_module(f"rcc_dask.studies.{module}"), name)(plan, threads)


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
    study = _open_study(plan, 1)
    threadpool_limits(1)
    return setup.make(study, setup.argument)

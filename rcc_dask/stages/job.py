"""What every stage is given."""

import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from rcc_dask import records
from rcc_dask.methods.interface import Settings
from rcc_dask.methods.threshold.selection import Threshold
from rcc_dask.models.design import Design
from rcc_dask.models.filters import Selection
from rcc_dask.models.marginal import Marginal
from rcc_dask.ranking.blocks import Blocks
from rcc_dask.ranking.replicates import Ranking
from rcc_dask.stages.graphs import Progress, each, run_tasks, sum_over
from rcc_dask.stages.plan import Plan, has_source_files
from rcc_dask.store.read import Store

T = TypeVar("T")

_SETTING_UP = Lock()


@dataclass(frozen=True)
class Job:
    plan: Plan
    index: int  # which part or shard
    threads: int
    progress: Progress
    client: Any = None  # of Dask's distributed scheduler, if threads do not do the work

    def store(self) -> Store:
        can_rebuild = has_source_files(self.plan.config)
        return Store(self.plan.layout.store, self.plan.keys["store"], can_rebuild=can_rebuild)

    def design(self, trait: int) -> Design:
        return records.load(self.plan.layout.design(trait), Design)

    def selection(self) -> Selection:
        return records.load(self.plan.layout.selection, Selection)

    def blocks(self) -> Blocks:
        return records.load(self.plan.layout.blocks, Blocks)

    def neighbourhoods(self) -> Blocks:
        return records.load(self.plan.layout.neighbourhoods, Blocks)

    def about(self, trait: int) -> dict[str, Any]:
        """What the checks recorded of a trait."""
        return self.plan.record["traits"][self.plan.traits[trait]]

    @property
    def chunks(self) -> list[range]:
        """The shard's chunks."""
        return self.plan.shards.chunks(self.index)

    def within_shard(self, chunk: range) -> slice:
        first = self.plan.shards.variants(self.index).start
        return slice(chunk.start - first, chunk.stop - first)

    @property
    def settings(self) -> Settings:
        config = self.plan.config
        ranking = Ranking(config["rank_by"], config["scale"], config["top"])
        adder = partial(sum_over, threads=self.threads)
        threshold = Threshold(config["threshold"])
        return Settings(config["replicates"], config["seed"], ranking, adder, threshold)

    def fit(self, shard: int, trait: int, *, without: Sequence[str] = ()) -> Marginal:
        path = self.plan.layout.fit(shard, trait)
        return records.load(path, Marginal, **dict.fromkeys(without))

    def whole_fit(self, trait: int, *, sketch: bool) -> Marginal:
        """Join the shards' fits, without their largest parts."""
        without = ["loadings"] if sketch else ["loadings", "sketch"]
        shards = range(self.plan.n_shards)
        return records.concatenate([self.fit(shard, trait, without=without) for shard in shards])

    def over_chunks(
        self,
        make: Callable[["Job", Any], Callable[[range], T]],
        argument: Any,
        combine: Callable[[list[T]], T] | None = None,
    ) -> list[T]:
        """Apply the function `make(job, argument)` to each of the shard's chunks."""
        if self.client:
            setup = _Setup(uuid.uuid4().hex, make, self.plan.layout.plan, self.index, argument)
            return run_tasks(each(setup, self.chunks), combine=combine, client=self.client)
        tasks = each(make(self, argument), self.chunks)
        return run_tasks(tasks, threads=self.threads, progress=self.progress, combine=combine)

    def over_traits(self, make: Callable[["Job", Any], Callable[[int], T]]) -> list[T]:
        """Apply `make(job, None)` to each trait, in processes if that pays.

        Such work is mostly Python's own, which threads cannot share.
        """
        traits, workers = range(len(self.plan.traits)), min(self.threads, self.plan.trait_processes)
        if workers < 2:
            return run_tasks(each(make(self, None), traits), threads=1, progress=self.progress)
        tasks = each(_Setup(uuid.uuid4().hex, make, self.plan.layout.plan, 0, None), traits)
        return run_tasks(tasks, threads=workers, progress=self.progress, in_processes=True)


@dataclass(frozen=True)
class _Setup:
    """What is sent to a worker: names only. It reads the data from the shared file system."""

    token: str
    make: Callable[[Job, Any], Callable[[Any], Any]]
    plan_file: Path
    index: int
    argument: Any = field(compare=False)

    def __call__(self, item: Any) -> Any:
        with _SETTING_UP:
            function = _set_up(self)
        return function(item)


@lru_cache(2)
def _set_up(setup: _Setup) -> Callable[[Any], Any]:
    threadpool_limits(1)
    job = Job(Plan.load(setup.plan_file), setup.index, 1, lambda done, total: None)
    return setup.make(job, setup.argument)

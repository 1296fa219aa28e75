"""What every stage is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from rcc_dask import records
from rcc_dask.methods.interface import Settings
from rcc_dask.methods.threshold.selection import Threshold
from rcc_dask.models.design import Design
from rcc_dask.models.filters import Selection
from rcc_dask.models.marginal import Marginal
from rcc_dask.ranking.blocks import Blocks
from rcc_dask.ranking.replicates import Ranking
from rcc_dask.stages.graphs import Progress, each, run_tasks, sum_over
from rcc_dask.stages.plan import Plan
from rcc_dask.store.read import Store

T = TypeVar("T")


@dataclass(frozen=True)
class Job:
    plan: Plan
    index: int  # which part or shard
    threads: int
    progress: Progress

    def store(self) -> Store:
        return Store(self.plan.layout.store, self.plan.keys["store"])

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
        tasks = each(make(self, argument), self.chunks)
        return run_tasks(tasks, threads=self.threads, progress=self.progress, combine=combine)

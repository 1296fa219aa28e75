"""What every stage is given."""

from dataclasses import dataclass

from rcc_dask import records
from rcc_dask.models.design import Design
from rcc_dask.ranking.replicates import Ranking
from rcc_dask.stages.graphs import Progress
from rcc_dask.stages.plan import Plan
from rcc_dask.store.read import Store


@dataclass(frozen=True)
class Job:
    plan: Plan
    index: int  # which part or shard
    threads: int
    progress: Progress

    def store(self) -> Store:
        return Store(self.plan.layout.store, self.plan.keys["store"])

    def designs(self) -> list[Design]:
        paths = map(self.plan.layout.design, range(len(self.plan.traits)))
        return [records.load(path, Design) for path in paths]

    @property
    def chunks(self) -> list[range]:
        """The shard's chunks."""
        return self.plan.chunks(self.index, self.plan.n_shards)

    @property
    def ranking(self) -> Ranking:
        config = self.plan.config
        return Ranking(config["rank_by"], config["scale"], config["top"])

"""What every stage is given."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from rcc_dask import records
from rcc_dask.files import read_json
from rcc_dask.methods.choice import Choice
from rcc_dask.methods.interface import Settings
from rcc_dask.models.design import Design
from rcc_dask.models.filters import Selection
from rcc_dask.models.marginal import Marginal
from rcc_dask.ranking.replicates import Ranking
from rcc_dask.stages.graphs import Progress, sum_over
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

    def selection(self) -> Selection:
        return records.load(self.plan.layout.selection, Selection)

    @property
    def chunks(self) -> list[range]:
        """The shard's chunks."""
        return self.plan.shards.chunks(self.index)

    @property
    def settings(self) -> Settings:
        config = self.plan.config
        ranking = Ranking(config["rank_by"], config["scale"], config["top"])
        adder = partial(sum_over, threads=self.threads)
        return Settings(config["replicates"], config["seed"], ranking, adder)

    def whole_fit(self, trait: int, *, sketch: bool) -> Marginal:
        """Join the shards' fits, without their largest parts."""
        unread = dict.fromkeys(["loadings"] if sketch else ["loadings", "sketch"])
        paths = [self.plan.layout.fit(shard, trait) for shard in range(self.plan.n_shards)]
        return records.concatenate([records.load(path, Marginal, **unread) for path in paths])

    def observed_leads(self, trait: int) -> np.ndarray:
        return records.load(self.plan.layout.observed_leads(trait), dict)["rows"]

    def choice(self, trait: int) -> Choice:
        return Choice(**read_json(self.plan.layout.choice(trait)))

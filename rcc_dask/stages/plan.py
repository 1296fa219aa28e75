"""The plan: what the checks found, and how the work is divided into jobs."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from rcc_dask.config import Config
from rcc_dask.sealing import load_json, save_json
from rcc_dask.stages.layout import Layout
from rcc_dask.store.contents import contents

_GENOTYPES_PER_JOB = 5 * 10**10  # minutes of work, against the seconds that a job takes to start
_WORTH_PROCESSES = 4  # traits
_RESULTS_AT_ONCE = 4_000_000  # variants times traits


def default_jobs(n_people: int, n_variants: int) -> int:
    if not n_people:  # summary statistics with no panel take a few microseconds each
        return -(-n_variants // 20_000_000)
    return max(-(-n_people * n_variants // _GENOTYPES_PER_JOB), -(-n_variants // 2_000_000))


def has_source_files(config: Config) -> bool:
    """Whether the store could be built again."""
    return any(config[key] for key in ("genotypes", "ld_reference", "features"))


class Division(NamedTuple):
    n_variants: int
    chunk_size: int
    n_jobs: int

    def variants(self, job: int) -> range:
        """Return the whole chunks that one of the jobs covers, as one run."""
        n_chunks = -(-self.n_variants // self.chunk_size)
        start, stop = (j * n_chunks // self.n_jobs * self.chunk_size for j in (job, job + 1))
        return range(self.n_variants)[start:stop]

    def chunks(self, job: int) -> list[range]:
        own = self.variants(job)
        return [own[i : i + self.chunk_size] for i in range(0, len(own), self.chunk_size)]


@dataclass(frozen=True)
class Plan:
    config: Config
    keys: dict[str, Any]
    methods: list[str]  # as asked for: the main one, then those compared
    stamps: dict[str, list[int]]  # of every input file, when it was checked
    parts: Division  # of the store's files among the jobs that fill it; none if it needs no store
    chunk_size: int  # of the store
    read_nanoseconds: float  # about what reading one genotype from the inputs takes
    shards: Division  # of the jobs in each later pass
    origin: dict[str, Any]  # what the store is to remember of its source
    record: dict[str, Any]  # the start of run.json

    @classmethod
    def load(cls, path: Path) -> "Plan":
        saved = load_json(path)
        return cls(**saved | {key: Division(*saved[key]) for key in ("parts", "shards")})

    def save(self) -> None:
        save_json(self.layout.plan, vars(self))

    @property
    def layout(self) -> Layout:
        return Layout(Path(self.config["out"]), self.keys, self.config["store"])

    def builds_store(self) -> bool:
        stored = contents(self.layout.store) if self.n_parts else None
        return self.n_parts > 0 and not (
            stored and stored.is_whole and stored.key == self.keys["store"]
        )

    @property
    def is_one_job(self) -> bool:
        return self.n_shards == 1 and self.n_parts <= 1

    def stages_of(self, rule: str) -> list[str]:
        """The rule `analyse` takes all that is left to do into one job."""
        if rule != "analyse":
            return [rule]
        passes = ["marginal", "prior", "replicates", "reduce"]
        return ["create_store", "fill_store"] * self.builds_store() + passes

    def jobs(self) -> dict[str, int]:
        """Count the jobs of each rule, in order."""
        if self.is_one_job:
            return {"analyse": 1, "publish": 1}
        store = {"create_store": 1, "fill_store": self.n_parts} if self.builds_store() else {}
        passes = {"marginal": self.n_shards, "prior": 1, "replicates": self.n_shards}
        return store | passes | {"reduce": 1, "publish": 1}

    @property
    def traits(self) -> list[str]:
        return list(self.record["traits"])

    @property
    def traits_at_once(self) -> int:
        """The traits that share one reading of a shard, within a job's memory."""
        return max(_RESULTS_AT_ONCE // len(self.shards.variants(0)), 1)

    @property
    def trait_processes(self) -> int:
        """The most processes that may each hold a trait's results for all the variants."""
        if len(self.traits) < _WORTH_PROCESSES:
            return 1
        return max(_RESULTS_AT_ONCE // self.shards.n_variants, 1)

    @property
    def n_parts(self) -> int:
        return self.parts.n_jobs

    @property
    def n_shards(self) -> int:
        return self.shards.n_jobs

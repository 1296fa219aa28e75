"""The plan: what the checks found, and how the work is divided into jobs."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from rcc_dask.config import Config
from rcc_dask.files import read_json, write_json
from rcc_dask.records import runs
from rcc_dask.stages.layout import Layout

_GENOTYPES_PER_JOB = 5 * 10**10  # minutes of work, against the seconds that a job takes to start


def default_jobs(n_people: int, n_variants: int) -> int:
    if not n_people:  # summary statistics with no panel take a few microseconds each
        return -(-n_variants // 20_000_000)
    return max(-(-n_people * n_variants // _GENOTYPES_PER_JOB), -(-n_variants // 2_000_000))


class Division(NamedTuple):
    n_variants: int
    chunk_size: int
    n_jobs: int

    def chunks(self, job: int) -> list[range]:
        """Return the runs of variants that one of the jobs covers."""
        chunks = runs(range(self.n_variants), self.chunk_size)
        return chunks[job * len(chunks) // self.n_jobs : (job + 1) * len(chunks) // self.n_jobs]


@dataclass(frozen=True)
class Plan:
    config: Config
    keys: dict[str, str]
    stamps: dict[str, list[int]]  # of every input file, when it was checked
    parts: Division  # of the jobs that fill the store; there are none if the run needs no store
    shards: Division  # of the jobs in each later pass
    origin: dict[str, Any]  # what the store is to remember of its source
    record: dict[str, Any]  # the start of run.json

    @classmethod
    def load(cls, path: Path) -> "Plan":
        saved = read_json(path)
        return cls(**saved | {key: Division(*saved[key]) for key in ("parts", "shards")})

    def save(self) -> None:
        write_json(self.layout.plan, vars(self))

    @property
    def layout(self) -> Layout:
        return Layout(Path(self.config["out"]), self.keys, self.config["store"])

    @property
    def traits(self) -> list[str]:
        return list(self.record["traits"])

    @property
    def n_parts(self) -> int:
        return self.parts.n_jobs

    @property
    def n_shards(self) -> int:
        return self.shards.n_jobs

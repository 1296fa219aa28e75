"""What each job will cost, from the size of the data. Rules ask for it; `rcc-dask plan` adds it up.

The rates are for one core of the machine in docs/speed.md; benchmarks/plan.py checks them.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from rcc_dask.store.format import bytes_per_variant, table_files
from rcc_dask.workdir.saved_plan import Plan, StorePlan

MOST_THREADS = 64  # Snakemake lowers this to the cores that it was given

_START_SECONDS, _START_BYTES = 2.0, 0.3e9
_SKETCH_BYTES = 128
_MOST_COPIES = 2048  # of blocks, in each replicate of the block prior's library
_NANO = 1e-9


class Cost(NamedTuple):
    """Of one job."""

    seconds: float  # of one core
    memory: float  # bytes, besides those of its threads
    thread_memory: float = 0
    most_threads: int = 1
    disk: float = 0
    files: int = 0

    def memory_with(self, threads: int) -> float:
        return self.memory + min(threads, self.most_threads) * self.thread_memory

    def megabytes(self, threads: int, attempt: int) -> int:
        """Twice the estimate, with room for the two Snakemakes that wrap a cluster job."""
        return math.ceil((2 * self.memory_with(threads) / 1e6 + 500) * 2 ** (attempt - 1))

    def minutes(self, threads: int, attempt: int) -> int:
        """A cluster's cores and disks may be several times slower."""
        return math.ceil((5 * self.seconds / threads / 60 + 10) * 2 ** (attempt - 1))


def of_job(stages: Iterable[Cost]) -> Cost:
    seconds, memory, thread_memory, most_threads, disk, files = zip(*stages, strict=True)
    return Cost(
        sum(seconds) + _START_SECONDS,
        max(memory) + _START_BYTES,
        max(thread_memory),
        min(max(most_threads), MOST_THREADS),
        sum(disk),
        sum(files),
    )


def of_planning(genotype_bytes: float, table_bytes: float) -> Cost:
    """Nothing is known yet but the files' sizes. At worst the genotypes are a compressed VCF."""
    seconds = _NANO * (30 * genotype_bytes + 200 * table_bytes)
    return of_job([Cost(seconds, min(genotype_bytes, 4e9) + 12 * table_bytes, most_threads=4)])


@dataclass(frozen=True)
class Costs:
    """Of each stage, for one batch of traits and the largest part or shard."""

    plan: Plan
    batch: str

    def create_store(self) -> Cost:
        m = self._store.parts.n_variants
        return Cost(3e-6 * m, 400 * m, disk=15 * m, files=table_files(m, self._people))

    def fill_store(self) -> Cost:
        parts, row = self._store.parts, self._row_bytes
        m, files = len(parts.variants(0)), len(parts.chunks(0))
        read = sum(file["bytes"] for file in self._store.origin["inputs"].values()) / parts.n_jobs
        seconds = _NANO * (m * self._people * 2 * self._store.read_nanoseconds + 2 * read + m * row)
        stored = m * row * (0.4 if self._kind == "dosages" else 1)
        per_thread = 3 * parts.chunk_size * row + 0.3e9 * bool(self._store.read_nanoseconds)
        return Cost(seconds, 0, per_thread, files + 1, stored, files + 1)

    def marginal(self) -> Cost:
        m = self._shard
        per_result = 100 + self._sketch_bytes + 8 * self._terms
        per_term = 0.04 if self._kind == "calls" else 0.08
        sums = self._people * sum(per_term * max(self._terms, 12) * w for w in self._weights)
        seconds = _NANO * m * (self._reading + sums + 4000 * len(self._traits))
        at_once = len(self._traits)
        memory = m * (300 + 2 * per_result * at_once) + self._designs(at_once)
        disk = m * per_result * len(self._traits)
        return Cost(seconds, memory, self._per_thread, self._chunks, disk, len(self._traits))

    def prior(self) -> Cost:
        m, traits = self.plan.shards.n_variants, len(self._traits)
        per_variant = 8000 if self._people else 1000
        memory = m * (200 + 2 * self._sketch_bytes)
        return Cost(
            traits * (1 + _NANO * per_variant * m),
            memory,
            self._per_process(memory),
            4,
            traits * m,
            traits,
        )

    def replicates(self) -> Cost:
        plan, m, replicates = self.plan, self._shard, self.plan.options.replicates
        sums = 0.0
        for trait in self._traits if self._people else []:
            units = trait.get("buckets") or trait.get("people_in_panel") or 2 * self._people
            sums += replicates * (15 + (0.015 if trait.get("buckets") else 0.025) * units)
            sums += 18 * replicates * self._simulated_share
            sums += self._people * (0.25 if self._kind == "calls" else 0.8)
            if trait.get("cases"):  # the leads' full fits
                sums += 15 * self._terms * self._people * self._ranks / plan.shards.n_variants
        leads = 24 * replicates * self._ranks
        at_once = len(self._traits)
        memory = at_once * (m * (50 + 8 * self._terms) + 4 * leads / plan.n_shards)
        memory += self._designs(at_once) + 20 * plan.shards.n_variants
        library = 16 * self._simulated_blocks / plan.n_shards
        memory += at_once * 3 * library
        disk = len(self._traits) * (leads * min(1, 2 / plan.n_shards + 0.2) + library)
        seconds = _NANO * m * (self._reading + sums)
        return Cost(seconds, memory, self._per_thread, self._chunks, disk, len(self._traits))

    def reduce(self) -> Cost:
        plan, m = self.plan, self.plan.shards.n_variants
        leads, methods = plan.options.replicates * self._ranks, len(plan.methods)
        report = not plan.options.no_report
        seconds = (
            0.5
            + 2 * report
            + _NANO * (leads * (400 + 10 * plan.n_shards) + m * (500 + 4000 * (methods - 1)))
        )
        traits = len(self._traits)
        memory, disk = 150 * (m + leads + self._simulated_blocks), traits * (1e6 + 2e6 * report)
        seconds += _NANO * 1200 * self._simulated_blocks
        if plan.options.self_check:
            seconds, memory = seconds + 4 + _NANO * 4000 * m, memory + 250 * m
        return Cost(
            traits * seconds,
            memory,
            self._per_process(memory),
            min(traits * methods, 4),
            disk,
            traits,
        )

    def publish(self) -> Cost:
        results = self.plan.shards.n_variants * len(self._traits)
        traits, report = len(self._traits), not self.plan.options.no_report
        disk = 45 * results + traits * (1e6 + 2e6 * report)
        return Cost(1e-6 * results, 0, disk=disk, files=traits * (3 + 10 * report) + 1)

    @property
    def _traits(self) -> list[dict[str, Any]]:
        return [self.plan.traits[name] for name in self.plan.batches[self.batch]]

    @property
    def _store(self) -> StorePlan:
        assert self.plan.store
        return self.plan.store

    @property
    def _people(self) -> int:
        return self.plan.record["cohort"].get("people", 0)

    @property
    def _kind(self) -> str:
        return self.plan.record["cohort"].get("values", "calls")

    @property
    def _row_bytes(self) -> int:
        return bytes_per_variant(self._kind, self._people)

    @property
    def _reading(self) -> float:
        return self._row_bytes * (2 if self._kind == "dosages" else 0.5)

    @property
    def _sketch_bytes(self) -> int:
        return _SKETCH_BYTES * (8 if self._kind == "features" else bool(self._people))

    @property
    def _shard(self) -> int:
        return len(self.plan.shards.variants(self.plan.n_shards - 1))

    @property
    def _chunks(self) -> int:
        return math.ceil(self._shard / self.plan.shards.chunk_size)

    @property
    def _per_thread(self) -> float:
        return (
            50e6
            + 3
            * min(self.plan.store.chunk_size if self.plan.store else 1, self._shard)
            * self._row_bytes
        )

    @property
    def _terms(self) -> int:
        return 1 + max(len(t.get("covariates", [])) for t in self._traits)

    @property
    def _weights(self) -> list[float]:
        """Each trait's cost in the first pass, beside a plain quantitative one's."""
        traits = [trait for trait in self._traits if "people" in trait]
        return [1 + 0.3 * bool(t.get("cases")) + 1.5 * bool(t.get("families")) for t in traits]

    @property
    def _ranks(self) -> int:
        return min(self.plan.options.top, self.plan.record["blocks"]["count"])

    @property
    def _simulated_share(self) -> float:
        """Of the blocks, for the block prior's library."""
        return self.plan.simulated_blocks / self.plan.record["blocks"]["count"]

    @property
    def _simulated_blocks(self) -> float:
        return min(13 * self.plan.simulated_blocks, _MOST_COPIES) * self.plan.options.replicates

    def _per_process(self, memory: float) -> float:
        return (memory + _START_BYTES) * (self.plan.trait_processes(len(self._traits)) > 1)

    def _designs(self, count: int) -> float:
        return count * self._people * (self._terms + 6) * 24

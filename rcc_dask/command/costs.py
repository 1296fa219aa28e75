"""What each job will cost, from the size of the data. Rules ask for it; `rcc-dask plan` adds it up.

The rates are for one core of the machine in docs/speed.md; benchmarks/plan.py checks them.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from rcc_dask.methods.blockwise.own_ld import MOST_BLOCKS
from rcc_dask.methods.choice import FEWEST_BLOCKS
from rcc_dask.stages.plan import Plan
from rcc_dask.store.format import bytes_per_variant, table_files

MOST_THREADS = 64  # Snakemake lowers this to the cores that it was given

_START_SECONDS, _START_BYTES = 2.0, 0.3e9
_SKETCH_BYTES = 128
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


@dataclass(frozen=True)
class Costs:
    plan: Plan

    def of(self, rule: str) -> Cost:
        stages = [getattr(self, f"_{stage}")() for stage in self.plan.stages_of(rule)]
        seconds, memory, thread_memory, most_threads, disk, files = zip(*stages, strict=True)
        return Cost(
            sum(seconds) + _START_SECONDS,
            max(memory) + _START_BYTES,
            max(thread_memory),
            max(most_threads),
            sum(disk),
            sum(files),
        )

    def threads(self, rule: str) -> int:
        return min(self.of(rule).most_threads, MOST_THREADS)

    def megabytes(self, rule: str, threads: int, attempt: int) -> int:
        """Twice the estimate, with room for the two Snakemakes that wrap a cluster job."""
        return math.ceil((2 * self.of(rule).memory_with(threads) / 1e6 + 500) * 2 ** (attempt - 1))

    def minutes(self, rule: str, threads: int, attempt: int) -> int:
        """A cluster's cores and disks may be several times slower."""
        return math.ceil((5 * self.of(rule).seconds / threads / 60 + 10) * 2 ** (attempt - 1))

    def is_trivial(self, rule: str) -> bool:
        """Whether waiting in a queue would take longer, and a login node would not mind it."""
        return self.of(rule).seconds < 30 and self.of(rule).memory_with(1) < 2e9

    def _create_store(self) -> Cost:
        m = self.plan.parts.n_variants
        return Cost(3e-6 * m, 400 * m, disk=15 * m, files=table_files(m, self._people))

    def _fill_store(self) -> Cost:
        parts, row = self.plan.parts, self._row_bytes
        m, files = len(parts.variants(0)), len(parts.chunks(0))
        read = sum(file["bytes"] for file in self.plan.origin["inputs"].values()) / parts.n_jobs
        seconds = _NANO * (m * self._people * 2 * self.plan.read_nanoseconds + 2 * read + m * row)
        stored = m * row * (0.4 if self._kind == "dosages" else 1)
        per_thread = 3 * parts.chunk_size * row + 0.3e9 * bool(self.plan.read_nanoseconds)
        return Cost(seconds, 0, per_thread, files + 1, stored, files + 1)

    def _marginal(self) -> Cost:
        plan, m = self.plan, self._shard
        per_result = 100 + self._sketch_bytes + 8 * self._terms
        per_term = 0.04 if self._kind == "calls" else 0.08
        sums = self._people * sum(per_term * max(self._terms, 12) * w for w in self._weights)
        sums *= not plan.config["sumstats"]
        seconds = _NANO * m * (self._reading + sums + 4000 * len(plan.traits))
        at_once = min(plan.traits_at_once, len(plan.traits))
        memory = m * (300 + 2 * per_result * at_once) + self._designs(at_once)
        disk = m * per_result * len(plan.traits)
        return Cost(seconds, memory, self._per_thread, self._chunks, disk, len(plan.traits))

    def _prior(self) -> Cost:
        m, traits = self.plan.shards.n_variants, len(self.plan.traits)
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

    def _replicates(self) -> Cost:
        plan, m, replicates = self.plan, self._shard, self.plan.config["replicates"]
        sums = 0.0
        for trait in plan.record["traits"].values() if self._people else []:
            units = trait.get("buckets") or trait.get("people_in_panel") or 2 * self._people
            sums += replicates * (15 + (0.015 if trait.get("buckets") else 0.025) * units)
            sums += 18 * replicates * self._simulated_share
            sums += self._people * (0.25 if self._kind == "calls" else 0.8)
            if trait.get("cases"):  # the leads' full fits
                sums += 15 * self._terms * self._people * self._ranks / plan.shards.n_variants
        leads = 24 * replicates * self._ranks
        at_once = min(plan.traits_at_once, len(plan.traits))
        memory = at_once * (m * (50 + 8 * self._terms) + 4 * leads / plan.n_shards)
        memory += self._designs(at_once) + 20 * plan.shards.n_variants
        library = 16 * self._simulated_blocks / plan.n_shards
        memory += at_once * 3 * library
        disk = len(plan.traits) * (leads * min(1, 2 / plan.n_shards + 0.2) + library)
        seconds = _NANO * m * (self._reading + sums)
        return Cost(seconds, memory, self._per_thread, self._chunks, disk, len(plan.traits))

    def _reduce(self) -> Cost:
        plan, m = self.plan, self.plan.shards.n_variants
        leads, methods = plan.config["replicates"] * self._ranks, len(plan.methods)
        report = not plan.config["no_report"]
        seconds = (
            0.5
            + 2 * report
            + _NANO * (leads * (400 + 10 * plan.n_shards) + m * (500 + 4000 * (methods - 1)))
        )
        traits = len(plan.traits)
        memory, disk = 150 * (m + leads + self._simulated_blocks), traits * (1e6 + 2e6 * report)
        seconds += _NANO * 1200 * self._simulated_blocks
        if plan.config["self_check"]:
            seconds, memory = seconds + 4 + _NANO * 4000 * m, memory + 250 * m
        return Cost(
            traits * seconds,
            memory,
            self._per_process(memory),
            min(traits * methods, 4),
            disk,
            traits,
        )

    def _publish(self) -> Cost:
        results = self.plan.shards.n_variants * len(self.plan.traits)
        traits, report = len(self.plan.traits), not self.plan.config["no_report"]
        disk = 45 * results + traits * (1e6 + 2e6 * report)
        return Cost(1e-6 * results, 0, disk=disk, files=traits * (3 + 10 * report) + 1)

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
        return 50e6 + 3 * min(self.plan.chunk_size, self._shard) * self._row_bytes

    @property
    def _terms(self) -> int:
        return 1 + max(len(t.get("covariates", [])) for t in self.plan.record["traits"].values())

    @property
    def _weights(self) -> list[float]:
        """Each trait's cost in the first pass, beside a plain quantitative one's."""
        traits = self.plan.record["traits"].values()
        return [1 + 0.3 * bool(t.get("cases")) + 1.5 * bool(t.get("families")) for t in traits]

    @property
    def _ranks(self) -> int:
        return min(self.plan.config["top"], self.plan.record["blocks"]["count"])

    @property
    def _simulated_share(self) -> float:
        """Of the blocks, for the block prior's library."""
        count = self.plan.record["blocks"]["count"]
        uses_it = {"auto", "block-prior", "block-prior-generic"} & set(self.plan.methods)
        return min(MOST_BLOCKS / count, 1) if uses_it and count >= FEWEST_BLOCKS else 0

    @property
    def _simulated_blocks(self) -> float:
        count = self._simulated_share * self.plan.record["blocks"]["count"]
        return min(13 * count, 2 * MOST_BLOCKS) * self.plan.config["replicates"]

    def _per_process(self, memory: float) -> float:
        return (memory + _START_BYTES) * (self.plan.trait_processes > 1)

    def _designs(self, count: int) -> float:
        return count * self._people * (self._terms + 6) * 24

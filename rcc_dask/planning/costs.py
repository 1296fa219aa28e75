"""What each job will cost, from the size of the data. Rules ask for it; `rcc-dask plan` adds it up.

The rates are for one core of the machine in docs/speed.md; benchmarks/plan.py checks them.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from rcc_dask.limits import STABILITY_REPLICATES
from rcc_dask.store.format import table_files
from rcc_dask.workdir.saved_plan import Plan, StorePlan, StudyPlan

MOST_THREADS = 64  # Snakemake lowers this to the cores that it was given

_START_SECONDS, _START_BYTES = 2.0, 0.3e9
_SUBSAMPLE_BYTES = 128
_MOST_COPIES = 2048  # of blocks, in each replicate of the block prior's reference table
_NON_LEAD_SECONDS = 5  # to fit the posterior of variants that lead no block
_VARIANT_ROW_BYTES = 90
_NANO = 1e-9
_FEWEST_FOR_LD_CACHE = 50_000  # variants; for fewer, the work takes under a second
_LD_CACHE_BYTES = 1e9
_LD_CACHE_SHARE = 0.01  # of a cohort's files, if its store holds no copy of them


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


def ld_cache_bytes(plan: Plan) -> float:
    """Return the most that the store's LD cache may hold."""
    if not (store := plan.store) or store.parts.n_variants < _FEWEST_FOR_LD_CACHE:
        return 0
    if not store.refers or plan.kind == "sumstats":
        return _LD_CACHE_BYTES
    in_source = sum(file["bytes"] for file in store.origin["inputs"].values())
    return min(_LD_CACHE_SHARE * in_source, _LD_CACHE_BYTES)


@dataclass(frozen=True)
class Costs:
    """Of each stage, for traits that have the same variants, and the largest part or shard."""

    plan: Plan
    traits: list[str]

    def create_store(self) -> Cost:
        m = self._store.parts.n_variants
        return Cost(3e-6 * m, 0.1e9, disk=15 * m, files=table_files(m, self._people))

    def fill_store(self) -> Cost:
        store, parts = self._store, self._store.parts
        if store.refers:
            return Cost(0, 0, files=1)
        m, files = len(parts.variants(0)), len(parts.chunks(0))
        read = sum(file["bytes"] for file in store.origin["inputs"].values()) / parts.n_jobs
        stored = m * self._row_bytes * (0.75 if self._kind == "dosages" else 1)
        coding = m * self._people * store.read_nanoseconds / 4 + stored * (
            1.5 + 15 * self._has_carriers
        )
        per_thread = 40e6 + 0.3e9 * bool(store.read_nanoseconds)
        if self._kind == "features":
            per_thread = 3 * parts.chunk_size * self._row_bytes
        memory = 0.0
        if self.plan.fits_on_import:  # its time is counted as the first pass's
            memory, per_thread = self.marginal().memory, per_thread + self._per_thread
            per_thread += self.designs() * bool(store.read_nanoseconds)
        return Cost(_NANO * (coding + read), memory, per_thread, files + 1, stored, files + 1)

    def cut_blocks(self) -> Cost:
        m = self._store.parts.n_variants
        seconds, chunks = _NANO * m * (self._reading + 2000), -(-m // self._store.chunk_size)
        return Cost(seconds, 10 * m + 0.3e9 * min(m / 1e6, 1), self._per_thread, chunks, files=2)

    def marginal(self) -> Cost:
        m, traits = self._shard, self._traits
        sums = self._per_column * sum(map(self._columns, traits)) + 16 * self._per_column
        per_result = 500 + (3500 if self._people else 600) * self._analysed_share
        seconds = m * (self._reading + sums + 3000 * bool(self._people) + len(traits) * per_result)
        disk = m * sum(map(self._result_bytes, traits))
        memory = 300 * m + self.designs() + disk
        seconds = _NANO * (seconds + self._designing)
        return Cost(seconds, memory, self._per_thread, self._chunks, disk, len(traits))

    def prior(self) -> Cost:
        m, traits = self._analysed, len(self._traits)
        n_measured = len(self._populations) + sum(not _shares_noise(t) for t in self._traits)
        per_variant = 400 * traits + 2400 * n_measured if self._people else 200 * traits
        memory = 0.1e9 + 45 * m + 14 * (self._study.shards.n_variants - m)
        return Cost(
            0.4 * traits + _NANO * per_variant * m,
            memory,
            self._per_process(memory),
            self._trait_threads,
            traits * m,
            traits,
        )

    def replicates(self) -> Cost:
        m, replicates = self._shard, self.plan.options.replicates
        simulating = 10 * self._simulated_share  # for an analysed variant in one replicate
        sums = len(self._populations) * (
            self._reading + 10 * self._per_column + replicates * simulating * self._analysed_share
        )
        for trait in self._traits if self._people else []:
            each = 14 * self._ranked / replicates
            if not _shares_noise(trait):
                each += simulating
                units = (
                    trait.about.get("buckets")
                    or trait.about.get("people_in_panel")
                    or 2 * self._people
                )
                each += (0.015 if trait.about.get("buckets") else 0.025) * units
                sums += self._reading + 10 * self._per_column
            sums += replicates * each * self._analysed_share
            if trait.has_full_fits:
                sums += (
                    3.5 * _terms(trait) * self._people * self._ranks / self._study.shards.n_variants
                )
        memory = sum(map(self._held_in_second_pass, self._traits))
        memory += (
            20 * self._study.shards.n_variants + 2 * len(self._populations) * self._table_bytes
        )
        seconds = _NANO * (m * sums + self._designing)
        disk = len(self._traits) * (self._leads_bytes + self._table_bytes)
        return Cost(seconds, memory, self._per_thread, self._chunks, disk, len(self._traits))

    def designs(self) -> float:
        """Return the memory that the traits' designs take in the first pass."""
        return 2 * sum(map(self._design_bytes, self._traits))

    def held_for(self, trait: StudyPlan) -> float:
        """Return the most memory that a trait takes in either pass."""
        first = 2 * self._design_bytes(trait) + self._shard * self._result_bytes(trait)
        return max(first, self._held_in_second_pass(trait))

    def _held_in_second_pass(self, trait: StudyPlan) -> float:
        results = self._leads_bytes + self._table_bytes * (not _shares_noise(trait))
        return self._design_bytes(trait) + 2 * results

    def held_for_file(self) -> float:
        """Return the memory that a file of summary statistics takes in the second pass."""
        return 2 * (self._leads_bytes + self._table_bytes) + 20 * self._study.shards.n_variants

    def reduce(self) -> Cost:
        plan, m = self.plan, self._analysed
        leads, methods = plan.options.replicates * self._ranks, len(self._study.methods)
        report = not plan.options.no_report
        seconds = (
            0.3
            + report
            + _NANO
            * (leads * (250 + 10 * self._study.shards.n_jobs) + m * (300 + 4000 * (methods - 1)))
        )
        traits = len(self._traits)
        memory = (
            40 * m
            + 14 * (self._study.shards.n_variants - m)
            + 150 * (leads + self._simulated_blocks)
        )
        disk = traits * (1e6 + 2e6 * report)
        seconds += _NANO * 600 * self._simulated_blocks
        if plan.options.self_check:
            seconds, memory = seconds + 4 + _NANO * 4000 * m, memory + 250 * m
        if plan.options.variants:
            seconds += _NON_LEAD_SECONDS + _NANO * (300 * m + 15_000 * self._variant_rows)
            memory, disk = memory + 0.2e9, disk + traits * _VARIANT_ROW_BYTES * self._variant_rows
        return Cost(
            traits * seconds,
            memory,
            self._per_process(memory),
            min(traits * methods, self._trait_threads),
            disk,
            traits,
        )

    def publish(self) -> Cost:
        results = self._analysed * len(self._traits)
        traits, report = len(self._traits), not self.plan.options.no_report
        disk = 45 * results + traits * (1e6 + 2e6 * report)
        disk += traits * _VARIANT_ROW_BYTES * self._variant_rows
        files = 3 + 10 * report + bool(self.plan.options.variants)
        return Cost(1e-6 * results, 0, disk=disk, files=traits * files + 1)

    @property
    def _variant_rows(self) -> float:
        """Of --variants. A list, or the clumped hits, are taken to be as many as the ranks."""
        if not self.plan.options.variants:
            return 0
        return self._analysed if self.plan.options.variants == "all" else self._ranks

    @property
    def _traits(self) -> list[StudyPlan]:
        return [self.plan.studies[name] for name in self.traits]

    @property
    def _study(self) -> StudyPlan:
        return self.plan.studies[self.traits[0]]

    @property
    def _store(self) -> StorePlan:
        assert self.plan.store
        return self.plan.store

    @property
    def _people(self) -> int:
        return self._study.cohort.get("people", 0)

    @property
    def _kind(self) -> str:
        return self._study.cohort.get("values", "calls")

    @property
    def _has_carriers(self) -> bool:
        """Whether the variants are lists of carriers."""
        return self._kind == "dosages"

    @property
    def _row_bytes(self) -> int:
        return self.plan.store.variant_bytes if self.plan.store else 0

    @property
    def _reading(self) -> float:
        """Nanoseconds for each variant."""
        if self._has_carriers and self._store.refers:  # a .pgen gives every person's dosage
            return 2 * self._people
        return self._row_bytes * (4 if self._has_carriers else 0.4)

    @property
    def _per_column(self) -> float:
        """Nanoseconds for a variant's product with one covariate or trait."""
        return 0.2 * self._row_bytes if self._has_carriers else 0.02 * self._people

    @property
    def _analysed_share(self) -> float:
        """Imputed variants that pass the usual filter take about 0.3 bytes a person; others few."""
        is_filtered = self._has_carriers and self.plan.options.min_maf >= 0.005
        return min(self._row_bytes / (0.3 * self._people), 1) if is_filtered else 1

    @property
    def _analysed(self) -> float:
        return self._analysed_share * self._study.shards.n_variants

    @property
    def _designing(self) -> float:
        return sum(self._people * _terms(t) * (60 if t.is_weighted else 25) for t in self._traits)

    def _design_bytes(self, trait: StudyPlan) -> float:
        """Return the bytes of a design. LOCO keeps two more, and 23 predictions."""
        terms = _terms(trait) * (2 if trait.is_weighted else 1)
        loco = (100 + 16 * terms * trait.is_weighted) * bool(self.plan.options.loco)
        return self._people * (8 * terms + 40 + loco) * ("people" in trait.about)

    def _result_bytes(self, trait: StudyPlan) -> float:
        """Return the bytes that the first pass saves for each variant."""
        coefficients = 8 * _terms(trait) * (not trait.about.get("noise_from_ld_of"))
        return 1 + self._analysed_share * (90 + self._subsample_bytes + coefficients)

    def _columns(self, trait: StudyPlan) -> float:
        """Return what a trait adds to the first pass. Quantitative ones share the covariates."""
        if "people" not in trait.about or len(self._traits) == 1:
            return 24 * bool(trait.about.get("families"))
        return (_terms(trait) + 8 if trait.is_weighted else 4) + 24 * bool(
            trait.about.get("families")
        )

    @property
    def _populations(self) -> set[int]:
        """The sizes of those whose noise, and with it their LD, the traits share."""
        return {trait.about["noise_from_ld_of"] for trait in self._traits if _shares_noise(trait)}

    @property
    def _ranked(self) -> int:
        """The replicates whose leads are found."""
        if self._study.simulated_blocks and len(self._study.methods) == 1:
            return min(self.plan.options.replicates, STABILITY_REPLICATES)
        return self.plan.options.replicates

    @property
    def _leads_bytes(self) -> float:
        """Of one trait in one shard."""
        blocks = self._study.blocks["count"] / self._study.shards.n_jobs
        return 24 * self._ranked * min(self.plan.options.top, blocks + 1)

    @property
    def _table_bytes(self) -> float:
        """Of one shard's part of a reference table."""
        return 16 * self._simulated_blocks / self._study.shards.n_jobs

    @property
    def _subsample_bytes(self) -> int:
        return _SUBSAMPLE_BYTES * (8 if self._kind == "features" else bool(self._people))

    @property
    def _shard(self) -> int:
        return len(self._study.shards.variants(self._study.shards.n_jobs - 1))

    @property
    def _chunks(self) -> int:
        return math.ceil(self._shard / self._study.shards.chunk_size)

    @property
    def _per_thread(self) -> float:
        return (
            50e6
            + 3
            * min(self.plan.store.chunk_size if self.plan.store else 1, self._shard)
            * self._row_bytes
        )

    @property
    def _ranks(self) -> int:
        return min(self.plan.options.top, self._study.blocks["count"])

    @property
    def _simulated_share(self) -> float:
        """Of the blocks, for the block prior's reference table."""
        return self._study.simulated_blocks / self._study.blocks["count"]

    @property
    def _simulated_blocks(self) -> float:
        return min(13 * self._study.simulated_blocks, _MOST_COPIES) * self.plan.options.replicates

    @property
    def _trait_threads(self) -> int:
        """Many batches fill the cores as jobs, which saves each the cost of starting processes.

        Those that delete their intermediates run one after another instead.
        """
        return 1 if len(self.plan.batches) >= 4 and not self.plan.deletes_intermediates else 4

    def _per_process(self, memory: float) -> float:
        return (memory + _START_BYTES) * (self.plan.trait_processes(self.traits) > 1)


def _shares_noise(trait: StudyPlan) -> bool:
    return bool(trait.about.get("noise_from_ld_of"))


def _terms(trait: StudyPlan) -> int:
    """Count the intercept, the covariates, and their further categories."""
    return 1 + trait.about.get("covariate_terms", 0)

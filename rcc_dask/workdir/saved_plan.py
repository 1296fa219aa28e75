"""The plan: what the checks found, how the work is divided into jobs, and where each file goes."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from rcc_dask.bundle import READERS, code_checksum, describe_differences, software
from rcc_dask.errors import Damaged
from rcc_dask.files import digest, stamp, write_checked_json
from rcc_dask.notes import Message, summarise, without_folders
from rcc_dask.options import Options
from rcc_dask.store.audit import intact_contents
from rcc_dask.workdir.layout import RESULT_FORMAT_VERSION, Layout
from rcc_dask.workdir.work_files import WorkFile, load_json

ONE_JOB = "all"  # the name of the only batch, when one job does everything
RESULTS_AT_ONCE = 4_000_000  # variants times traits, in one job's memory
_WORTH_PROCESSES = 8  # seconds of work, against the three or so that a process takes to start

# Files beside the plan
SELECTION, BLOCKS, NEIGHBOURHOODS = "selection.arrow", "blocks.arrow", "neighbourhoods.arrow"
COHORT, REPLICATION = "cohort.pickle", "replication.arrow"
VARIANT_LIST, GENES = "variant_list.arrow", "genes.arrow"
LD_PEOPLE = "ld_people.arrow"  # the store's people in whom --blocks ld seeks its cuts


def request_of(options: Options) -> str:
    """Digest what a plan depends on, apart from the input files."""
    return digest(options.without("snakemake"), code_checksum())


class Division(NamedTuple):
    n_variants: int
    chunk_size: int
    n_jobs: int
    chunks_per_file: int = 1  # a job takes whole files of the store

    def variants(self, job: int) -> range:
        """Return the whole chunks that one of the jobs covers, as one run."""
        size = self.chunk_size * self.chunks_per_file
        n_files = -(-self.n_variants // size)
        start, stop = (j * n_files // self.n_jobs * size for j in (job, job + 1))
        return range(self.n_variants)[start:stop]

    def chunks(self, job: int) -> list[range]:
        variants = self.variants(job)
        return [variants[i : i + self.chunk_size] for i in range(0, len(variants), self.chunk_size)]


class StorePlan(NamedTuple):
    key: str
    chunk_size: int
    parts: Division  # of the store's files among the jobs that fill it
    read_nanoseconds: float  # about what reading one genotype from the inputs takes
    origin: dict[str, Any]  # what the store remembers of its source
    known_as: dict[str, str]  # each source file's path in that origin; none if they are not given
    variant_bytes: int  # about what each takes in the store

    @property
    def refers(self) -> bool:
        """Whether the store refers to its source, and holds no copy."""
        return "references" in self.origin


@dataclass(frozen=True)
class StudyPlan:
    """The analysis of one trait. Each file of summary statistics has variants of its own."""

    about: dict[str, Any]  # what the checks found, for its entry in run.json
    cohort: dict[str, Any]  # counts of the people and variants
    blocks: dict[str, int]  # counts too
    methods: list[str]  # as asked for: the main one, then those compared
    shards: Division
    simulated_blocks: int  # for the block prior's reference table
    files_in: str  # the folder beside the plan that describes its variants
    is_weighted: bool  # as its model says, and the next too; the costs depend on them
    has_full_fits: bool
    fingerprints: dict[str, str] = field(default_factory=dict)  # by stage


@dataclass(frozen=True)
class Plan:
    options: Options
    request: str
    kind: str  # of all its studies: genotypes, features or sumstats
    studies: dict[str, StudyPlan]  # by trait
    store: StorePlan | None
    inputs: dict[str, dict[str, Any]]  # each file's size and checksum, for run.json
    stamps: dict[str, list[int]]  # of every input file, when it was checked
    checksums: dict[str, str]  # of those that were read
    files: dict[str, str]  # the fingerprint of each file beside the plan
    messages: list[Message]  # with what must not be published
    software: dict[str, str]
    batches: dict[str, list[str]] = field(default_factory=dict)  # the traits that share jobs
    deletes_intermediates: bool = False  # of each batch, once its results are published
    fits_on_import: bool = False  # whether the import's jobs take the first pass too

    @classmethod
    def load(cls, path: Path) -> "Plan":
        saved = load_json(path)
        if store := saved["store"]:
            saved["store"] = StorePlan(*store)._replace(parts=Division(*store[2]))
        saved["options"] = Options(**saved["options"])
        saved["messages"] = [Message(*fields) for fields in saved["messages"]]
        saved["studies"] = {
            trait: StudyPlan(**study | {"shards": Division(*study["shards"])})
            for trait, study in saved["studies"].items()
        }
        return cls(**saved)

    @classmethod
    def find(cls, path: Path) -> "Plan | None":
        """Return None for a plan that is lost, damaged, or in another version's form."""
        try:
            return cls.load(path)
        except (Damaged, TypeError, KeyError):
            return None

    def save(self) -> None:
        content = {name: getattr(self, name) for name in self.__dataclass_fields__}
        content["options"] = vars(self.options)
        content["studies"] = {trait: vars(study) for trait, study in self.studies.items()}
        for path in (self.layout.last_plan, self.layout.plan):
            write_checked_json(path, content)

    def by_variants(self, traits: Iterable[str]) -> list[list[str]]:
        """Group the traits that have the same variants."""
        groups = defaultdict(list)
        for trait in traits:
            groups[self.studies[trait].files_in].append(trait)
        return list(groups.values())

    def matches(self, request: str) -> bool:
        """Whether replanning would change nothing, unless there are new input files."""
        return (
            request == self.request
            and all(Path(p).exists() and stamp(Path(p)) == s for p, s in self.stamps.items())
            and all(self.file(name).path.exists() for name in self.files)
            and self._fits_store()
        )

    def require_same_software(self) -> None:
        """Or a trait's numbers would come from several versions, and run.json would name one."""
        if software() != self.software:
            raise Damaged(
                f"A job has {describe_differences(software(), self.software)}, with which the plan "
                "was made. All of a run's jobs need the same software.",
                remove=[self.layout.plan],
            )

    @property
    def versions(self) -> dict[str, str | None]:
        """Of the software behind the numbers. The stores of earlier releases name no readers."""
        readers = (
            dict.fromkeys(READERS) | self.store.origin.get("versions", {}) if self.store else {}
        )
        return self.software | readers

    @cached_property
    def identity(self) -> str:
        return digest(self.request, self.stamps, [s.fingerprints for s in self.studies.values()])

    def _fits_store(self) -> bool:
        if not self.store:
            return True
        if not (stored := intact_contents(self.layout.store)):
            return self.imports
        sizes = stored.chunk_size, stored.file_size, stored.n_parts
        is_planned = (stored.key, *sizes) == (*self.store[:2], *self.store.parts[1:3])
        return is_planned and (stored.is_complete or self.imports)

    @cached_property
    def imports(self) -> bool:
        """Whether the store was incomplete when the plan was made."""
        return any(name.startswith("listing/") for name in self.files)

    @cached_property
    def layout(self) -> Layout:
        assert self.options.out
        return Layout(Path(self.options.out), self.options.store)

    @cached_property
    def n_shards(self) -> int:
        """Those of the largest study. Others do not reach the last."""
        return max(study.shards.n_jobs for study in self.studies.values())

    @property
    def n_parts(self) -> int:
        return self.store.parts.n_jobs if self.store else 0

    @property
    def is_one_job(self) -> bool:
        return ONE_JOB in self.batches

    def trait_processes(self, traits: Sequence[str]) -> int:
        """Count the processes that may each hold a trait's results for all the variants."""
        n_variants = max(self.studies[trait].shards.n_variants for trait in traits)
        seconds_each = (0.3 if self.options.no_report else 2) + n_variants / 100_000
        if len(traits) < 4 or len(traits) * seconds_each < _WORTH_PROCESSES:
            return 1
        return max(RESULTS_AT_ONCE // n_variants, 1)

    @cached_property
    def batch_of(self) -> dict[str, str]:
        return {trait: batch for batch, traits in self.batches.items() for trait in traits}

    @cached_property
    def trait_in(self) -> dict[str, str]:
        """By the name of its folder."""
        return {study.about["folder"]: trait for trait, study in self.studies.items()}

    @cached_property
    def record(self) -> dict[str, Any]:
        """The start of run.json."""
        studies, config = self.studies.values(), self.options.without("snakemake", "dask")
        if all(study.about.get("reading", {}).get("kind") != "burden" for study in studies):
            config["min_maf"] = self.options.min_maf
        return {
            "format_version": RESULT_FORMAT_VERSION,
            "study": self.kind,
            "config": config,
            "seed": self.options.seed,
            "inputs": self.inputs,
            "cohort": shared_counts([study.cohort for study in studies]),
            "blocks": shared_counts([study.blocks for study in studies]),
            "traits": {trait: study.about for trait, study in self.studies.items()},
        } | self.for_publication(self.messages)

    @property
    def record_in_full(self) -> dict[str, Any]:
        """For the terminal alone, since it may name people."""
        return self.record | summarise(self.messages, in_full=True)

    def record_for(self, trait: str) -> dict[str, Any]:
        """Return the parts of the record that bear on one trait, without the others' messages."""
        study = self.studies[trait]
        shared = {key: self.record[key] for key in ("study", "config")}
        messages = self.for_publication(self._messages_by[None] + self._messages_by[trait])
        return shared | {"cohort": study.cohort, "blocks": study.blocks} | messages

    def for_publication(self, messages: list[Message]) -> dict[str, Any]:
        """Return the record's texts, without the folders of the user's files."""
        return summarise(
            message._replace(text=without_folders(message.text, self._input_folders))
            for message in messages
        )

    @cached_property
    def _input_folders(self) -> set[Path]:
        paths = [*self.stamps, *(self.store.origin["inputs"] if self.store else [])]
        return {Path(path).parent for path in paths}

    @cached_property
    def _messages_by(self) -> dict[str | None, list[Message]]:
        by_trait = defaultdict(list)
        for message in self.messages:
            by_trait[message.trait].append(message)
        return by_trait

    def file(self, name: str, trait: str | None = None) -> WorkFile:
        """Return a file beside the plan. Given a trait, it is one about that trait's variants."""
        name = str(Path(self.studies[trait].files_in, name)) if trait else name
        return WorkFile(self.layout.plan.parent / name, self.files[name])

    def design(self, trait: str) -> WorkFile:
        return self.file(design_file(self.studies[trait].about["folder"]), trait)

    @property
    def regions_file(self) -> WorkFile:
        """Of --blocks ld. It is the same for every trait."""
        fingerprint = next(iter(self.studies.values())).fingerprints["cut_blocks"]
        cached = self.layout.cache / self.layout.blocks.name / f"{fingerprint}.arrow"
        return WorkFile(self.layout.output("cut_blocks") / "regions.arrow", fingerprint, cached)

    def work_file(
        self, stage: str, trait: str, shard: int | None = None, fingerprint: str | None = None
    ) -> WorkFile:
        """Return what a stage makes for a trait, under the planned fingerprint or another."""
        study = self.studies[trait]
        fingerprint = digest(stage, fingerprint or study.fingerprints[stage], shard)
        name, shards = study.about["folder"], {} if shard is None else {"shard": shard}
        folder = self.layout.output(stage, batch=self.batch_of[trait], **shards)
        cached = self.layout.cache / name / f"{stage}-{fingerprint}.arrow"
        return WorkFile(folder / f"{name}.arrow", fingerprint, cached)


def design_file(folder: str) -> str:
    return f"designs/{folder}.arrow"


def shared_counts(counts: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """A count that differs between the studies is null, and is given for each."""
    return {
        name: value if all(other[name] == value for other in counts) else None
        for name, value in counts[0].items()
    }


def last_plan(layout: Layout) -> Plan | None:
    """Return the folder's last plan, with paths that lead here even if the folder has moved."""
    plan = Plan.find(layout.last_plan) or Plan.find(layout.plan)
    return plan and replace(plan, options=replace(plan.options, out=str(layout.out)))

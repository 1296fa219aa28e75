"""What planning asks of a study, whether it has genotypes, features or summary statistics."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from rcc_dask.errors import InputError
from rcc_dask.inputs.genotypes.cohort import open_cohort
from rcc_dask.inputs.genotypes.formats import has_further_dosages, read_samples
from rcc_dask.inputs.input_files import genotype_files
from rcc_dask.inputs.pieces import Pieces
from rcc_dask.inputs.samples import Samples
from rcc_dask.inputs.source import Source
from rcc_dask.methods.interface import Needs
from rcc_dask.models.design import Design
from rcc_dask.notes import Notes
from rcc_dask.options import Options
from rcc_dask.planning.listing import Listed
from rcc_dask.records import content_hash
from rcc_dask.workdir import archives
from rcc_dask.workdir.layout import Layout
from rcc_dask.workdir.work_files import WorkFile

_MOST_SHOWN = 5


@dataclass(frozen=True)
class PlanFile:
    """A file that the jobs need, and that the stage `plan` saves unless it is there already."""

    fingerprint: str
    save: Callable[[WorkFile], None]


def archived(record: Any) -> PlanFile:
    return PlanFile(content_hash(record), partial(archives.save, record=record))


@dataclass(frozen=True)
class Trait:
    design: PlanFile
    record: dict[str, Any]
    df: float = np.inf  # of a standard error
    make_design: Callable[[], Design] | None = None  # for individual data


@dataclass(frozen=True)
class CheckedStudy:
    variants: Pieces
    traits: dict[str, Trait]
    methods: list[str]
    status: np.ndarray  # of each variant
    failed: dict[str, InputError] = field(default_factory=dict)  # the other traits
    chromosomes: np.ndarray | None = None  # each variant's row of the LOCO predictions
    cohort: dict[str, int] = field(default_factory=dict)  # for the record
    files: dict[str, PlanFile] = field(default_factory=dict)  # by name


def all_refused(reasons: dict[str, InputError]) -> InputError:
    """`reasons` is by trait. One that they all share, such as a bad --blocks, is given once."""
    if len(distinct := list(dict.fromkeys(map(str, reasons.values())))) == 1:
        return InputError(distinct[0])
    lines = distinct[:_MOST_SHOWN] + ["and others"] * (len(distinct) > _MOST_SHOWN)
    return InputError("\n  ".join([f"None of the {len(reasons):,} files can be used.", *lines]))


@dataclass(frozen=True)
class StudyKind(ABC):
    options: Options

    name: ClassVar[str]  # of the option that chooses it
    refuses: ClassVar[list[str]]  # the options that do not apply to it
    default_blocks: ClassVar[str | None] = None  # if that does not depend on the file

    @property
    def genotypes(self) -> list[str]:
        """A reference panel goes into the store as a study's own genotypes do."""
        return self.options.genotypes or self.options.ld_reference

    @property
    def named_traits(self) -> list[str]:
        """Those that are known before any file is read."""
        return self.options.trait

    @property
    def has_ld(self) -> bool:
        return bool(self.genotypes or self.options.store)

    @property
    def has_blocks(self) -> bool:
        return self.options.blocks != "none"

    @property
    @abstractmethod
    def offers(self) -> set[Needs]:
        """What methods may need of it."""

    def source_files(self) -> list[list[Path]]:
        """Return the files that the store is made from, each with its companions."""
        return genotype_files(self.options)

    def open_source(self, notes: Notes) -> Source:
        return open_cohort(self.source_files(), notes, Layout(Path(str(self.options.out))).scratch)

    def read_samples(self) -> Samples | None:
        """Check every source file's header, and return the people, if the headers name them."""
        return next(iter([read_samples(files, Notes()) for files in self.source_files()]), None)

    def layout_evidence(self) -> str | None:
        """Digest whatever else decides how the source is read."""
        # A store from before these fields were read holds the hard calls, and must not be reused.
        return "HDS or GP" if any(map(has_further_dosages, self.source_files())) else None

    @abstractmethod
    def check_options(self) -> None: ...

    @abstractmethod
    def check_headers(self, most_bytes: float) -> list[str]:
        """Check what can be, without reading a file that is larger than given. Name the traits."""

    @abstractmethod
    def check(self, listed: Listed | None, known: dict[str, str], notes: Notes) -> CheckedStudy:
        """`listed` is the store's people and variants. `known` digests the store and each table."""

    def by_file(self, listed: Listed | None, notes: Notes) -> dict[str, "StudyKind"]:
        """If each trait has variants of its own, return what is to be checked for each."""
        return {}

    @property
    def files_in(self) -> str:
        """The folder beside the plan that holds the study's files."""
        return ""

    def chunk_size(self, of_store: int) -> int:
        return of_store

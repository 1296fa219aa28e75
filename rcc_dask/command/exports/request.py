"""What was asked of an export, and what formats do alike: metadata, counting and writing."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import BinaryIO, cast

import pandas as pd
import pyarrow as pa
from isal import igzip

from rcc_dask.analysis.sample_sizes import given_for_discovery, sample_sizes
from rcc_dask.errors import InputError, did_you_mean, examples
from rcc_dask.inputs.chromosomes import has_human_codes
from rcc_dask.inputs.escaping import escape_formulas
from rcc_dask.inputs.genome_builds import SPELLINGS, UCSC_NAMES
from rcc_dask.manifest import EXPORTS, Manifest
from rcc_dask.notes import Notes
from rcc_dask.report.tables import as_text
from rcc_dask.workdir.finished import FinishedTrait

SIZE_KEYS = {"sample_size": "n", "case_count": "cases", "control_count": "controls"}  # --metadata's


def require_free(path: Path) -> None:
    _manifest_beside(path).require_free([path.resolve().name])


@contextmanager
def writing(path: Path) -> Iterator[BinaryIO]:
    with _manifest_beside(path).writing([name := path.resolve().name]) as streams:
        yield streams[name]


def _manifest_beside(path: Path) -> Manifest:
    """An earlier export may be replaced, and so may an empty file, as from mktemp."""
    return Manifest(
        path.resolve().parent, lambda file: not file.stat().st_size, name=EXPORTS, option="--output"
    )


@dataclass
class Export:
    trait: FinishedTrait
    output: Path
    notes: Notes
    of_variants: bool = False  # whether the rows are those of --variants, and not the leads
    threshold: str | None = None
    build: str | None = None
    metadata: Sequence[str] = ()
    _left_out: Counter[str] = field(default_factory=Counter)
    _first_left_out: dict[str, str] = field(default_factory=dict)

    def keep(self, rows: pd.DataFrame, kept: pd.Series, reason: str) -> pd.DataFrame:
        """Return the rows that are `kept`, and count the others under `reason`."""
        marks = kept.to_numpy(bool, na_value=False)
        if marks.all():
            return rows
        self._left_out[reason] += int((~marks).sum())
        self._first_left_out.setdefault(reason, examples(rows.variant[~marks]))
        return rows[marks]

    @property
    def reasons(self) -> list[str]:
        return [f"{n:,} {why} ({self._first_left_out[why]})" for why, n in self._left_out.items()]

    @cached_property
    def has_human_codes(self) -> bool:
        """A few hits may not show the species, so all the leads are judged."""
        leads = self.trait.intervals(self.notes)
        return has_human_codes(leads.chromosome, leads.base_pair_location)

    def require_rows(self, count: int) -> None:
        if not count:
            reasons = "; ".join(self.reasons)
            raise InputError(f"No variant of {self.trait.name!r} is left. Left out: {reasons}.")

    def described(self, keys: Collection[str]) -> dict[str, list[str]]:
        """Return the values of --metadata, for each key that has any."""
        values: dict[str, list[str]] = {}
        for item in self.metadata:
            key, _, value = item.partition("=")
            if key not in keys or not value.strip():
                hint = "" if key in keys else did_you_mean(key, keys)
                raise InputError(
                    f"--metadata {item}: write KEY=VALUE.{hint} The keys are {', '.join(keys)}."
                )
            values.setdefault(key, []).append(value.strip())
        return values

    def genome_build(self, *others: str) -> str:
        names = [*UCSC_NAMES, *others]
        spellings = SPELLINGS | {name.lower(): name for name in others}
        if not (build := spellings.get((self.build or "").lower())):
            problem = f"--build {self.build} is unknown" if self.build else "Give --build"
            raise InputError(
                f"{problem}: this format must name the build of the human genome that the "
                f"positions are from, and a run cannot know it. Choose from {', '.join(names)}."
            )
        return build

    def sample_sizes(self, leads: pd.DataFrame, given: dict[str, int]) -> pd.DataFrame:
        """Return n, cases and controls: from --metadata, else the run's options, else the table."""
        sizes = {SIZE_KEYS[key]: size for key, size in given.items()}
        return sample_sizes(leads, given_for_discovery(self.trait.config) | sizes)

    @contextmanager
    def opened(self) -> Iterator[BinaryIO]:
        with writing(self.output) as stream:
            if self.output.suffix.lower() != ".gz":
                yield stream
                return
            with igzip.IGzipFile("", "wb", compresslevel=2, fileobj=stream, mtime=0) as packed:
                yield cast(BinaryIO, packed)

    def write_table(self, table: pd.DataFrame, *, above: str = "", missing: str = "NA") -> int:
        self.require_rows(len(table))
        texts = table.select_dtypes(exclude="number").astype("string").fillna("")
        cells = texts.to_numpy().ravel()
        is_formula = (
            escape_formulas(pa.array(cells, pa.string())).to_numpy(zero_copy_only=False) != cells
        )
        if formulas := sorted(set(cells[is_formula])):
            self.notes.warn(
                f"A spreadsheet would run {examples(formulas)} as a formula, so an apostrophe was "
                "put in front. Other programs keep it, and then find no such variant or allele."
            )
        with self.opened() as stream:
            stream.write((above + as_text(table, missing)).encode())
        return len(table)


def given_sizes(metadata: dict[str, list[str]]) -> dict[str, int]:
    sizes = {}
    for key in [key for key in SIZE_KEYS if key in metadata]:
        text = " ".join(metadata[key])
        if not (text.isdecimal() and int(text)):
            raise InputError(f"--metadata {key}={text}: give one whole number, such as 5000.")
        sizes[key] = int(text)
    if ("case_count" in sizes) != ("control_count" in sizes):
        raise InputError("--metadata: give both case_count and control_count, or neither.")
    return sizes

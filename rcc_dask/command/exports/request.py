"""What was asked of an export, and what all formats do alike: counting and writing."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, cast

import pandas as pd
import pyarrow as pa
from isal import igzip

from rcc_dask.errors import InputError, did_you_mean, examples
from rcc_dask.inputs.escaping import defused
from rcc_dask.manifest import EXPORTS, Manifest
from rcc_dask.notes import Notes
from rcc_dask.workdir.finished import FinishedTrait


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

    @property
    def has_hazard_ratios(self) -> bool:
        columns = self.trait.entry.get("reading", {}).get("columns", {})
        return "hazard" in columns.get("odds_ratio", "").lower()

    def require_rows(self, count: int) -> None:
        if not count:
            reasons = "; ".join(self.reasons)
            raise InputError(f"No variant of {self.trait.name!r} is left. Left out: {reasons}.")

    def described(self, keys: Collection[str]) -> dict[str, list[str]]:
        """Return the values of --metadata, for each key that has any."""
        found: dict[str, list[str]] = {}
        for item in self.metadata:
            key, _, value = item.partition("=")
            if key not in keys or not value.strip():
                hint = did_you_mean(key, keys) * (key not in keys)
                raise InputError(
                    f"--metadata {item}: write KEY=VALUE.{hint} The keys are {', '.join(keys)}."
                )
            found.setdefault(key, []).append(value.strip())
        return found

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
        text = self._defused(table).to_csv(
            sep="\t", index=False, na_rep=missing, float_format="%.10g"
        )
        with self.opened() as stream:
            stream.write((above + text).encode())
        return len(table)

    def _defused(self, table: pd.DataFrame) -> pd.DataFrame:
        texts = table.select_dtypes(exclude="number").astype("string[pyarrow]")
        safe = texts.apply(lambda column: pd.array(defused(pa.array(column)), column.dtype))
        if formulas := sorted(
            set(texts.to_numpy()[(safe != texts).to_numpy(bool, na_value=False)])
        ):
            self.notes.warn(
                f"A spreadsheet would run {examples(formulas)} as a formula, so an apostrophe was "
                "put in front. Other programs keep it, and then find no such variant or allele."
            )
        return table.assign(**safe)

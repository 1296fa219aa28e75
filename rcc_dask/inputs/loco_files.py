"""REGENIE's step 1 predictions, each made with one chromosome left out."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.matrices import read_matrix
from rcc_dask.inputs.samples import Samples, join
from rcc_dask.inputs.text import lines_of, open_text
from rcc_dask.notes import Notes

_HUMAN_X = 23


def prediction_files(path: Path, notes: Notes) -> dict[str | None, Path]:
    """Read a _pred.list. A .loco file may stand for one, and names no trait."""
    files: dict[str | None, Path] = {}
    with open_text(path, notes) as stream:
        for number, line in enumerate(lines_of(stream, path), 1):
            if not (cells := [cell.strip('"') for cell in line.strip().split(maxsplit=1)]):
                continue
            if cells[0] == "FID_IID":
                return {None: path}
            if len(cells) < 2 or cells[0] in files:
                raise InputError(
                    f"{path}, line {number}: found {examples(cells)}. Each line must hold the "
                    "name of another trait, a space, and the path of its .loco file."
                )
            # REGENIE writes absolute paths, which break when its results are moved.
            paths = [path.parent / cells[1], path.parent / Path(cells[1]).name, Path(cells[1])]
            files[cells[0]] = next((p.absolute() for p in paths if p.exists()), paths[0])
    if not files:
        raise InputError(f"{path} is empty. Check that REGENIE's step 1 finished.")
    return files


class Predictions:
    """Reads each trait's predictions for the chromosomes that the cohort has."""

    def __init__(
        self, path: Path, traits: Sequence[str], chromosomes: pd.Series, notes: Notes
    ) -> None:
        self._files, self._notes = prediction_files(path, notes), notes
        if None in self._files and len(traits) > 1:
            raise InputError(
                f"{path} holds the predictions for one trait, and {len(traits)} are analysed. "
                "Name it with --trait, or give the _pred.list file."
            )
        if None in self._files:
            self._files = {traits[0]: path}
        if absent := [trait for trait in traits if trait not in self._files]:
            raise InputError(
                f"{path} has no predictions for {examples(absent)}, only for "
                f"{examples(self._files, 12)}. Name the traits to analyse with --trait."
            )
        self._codes, self._chromosomes = pd.factorize(chromosomes)
        self._rows: list[int] = []  # for each chromosome, its line in the files or -1

    @property
    def row_of_variant(self) -> np.ndarray:
        """Each variant's row in what `read` returns, or -1. It is known after the first read."""
        used = sorted(set(self._rows) - {-1})
        by_chromosome = np.array([used.index(r) if r >= 0 else -1 for r in self._rows], np.int16)
        return by_chromosome[self._codes]

    def read(self, trait: str, cohort: Samples) -> np.ndarray:
        """Return chromosomes by people, with NaN for a person who has no prediction."""
        path = self._files[trait]
        if not path.exists():
            raise InputError(f"{path} does not exist. Put it beside the list that names it.")
        notes = self._notes.about(trait)
        matrix = read_matrix(path, notes)
        count = len(matrix.rows)
        if list(matrix.rows) != [str(i + 1) for i in range(count)] or not np.nanmax(
            np.abs(matrix.values - matrix.values[0]), initial=0
        ):
            raise InputError(
                f"{path} does not hold different predictions for chromosomes 1, 2, 3 and so on: "
                f"its rows are {examples(matrix.rows)}. Give the .loco files of REGENIE's step 1; "
                "its .prs files leave no chromosome out."
            )
        rows = [_row(name, count, path) for name in self._chromosomes]
        if max(rows) < 0 or self._rows not in ([], rows):
            raise InputError(
                f"{path} has {count} chromosomes, which do not match the genotypes' "
                f"({examples(self._chromosomes)}) or the other traits'. Check the files."
            )
        self._rows = rows
        listed = Samples(path, matrix.columns)
        listed.require_unique(np.arange(2, len(listed) + 2), "columns")
        people = join(cohort, listed, notes)
        return np.where(people >= 0, matrix.values[sorted(set(rows) - {-1})][:, people], np.nan)


def _row(chromosome: str, count: int, path: Path) -> int:
    """REGENIE's last row serves X, Y and the pseudoautosomal regions alike."""
    number = int(chromosome) if chromosome.isdecimal() else 0
    if chromosome in ("X", "Y") or (count == _HUMAN_X and number in (24, 25)):
        return count - 1
    if count < number <= _HUMAN_X:
        raise InputError(
            f"{path} ends at chromosome {count}, but the genotypes have chromosome {number}. "
            "Check that it is whole."
        )
    return number - 1 if number <= count else -1

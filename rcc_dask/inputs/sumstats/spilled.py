"""A results file's rows while they are checked, spilled to disk once they are many."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rcc_dask.inputs.pieces import Pieces
from rcc_dask.inputs.spill_file import SpillFile
from rcc_dask.records import runs

_BYTES_IN_MEMORY = 600_000_000
_SORTED_AT_ONCE, _ROWS_IN_PIECE = 1 << 21, 1 << 18


@dataclass
class Stored:
    """Each part is an array, or a function that loads a spilled one. Dropped rows stay in it."""

    size: int
    lines: Any
    columns: dict[str, Any]
    kept: np.ndarray | None = None


class Spilled(Pieces):
    """Each piece has the file's line numbers as its index."""

    def __init__(self, folder: Path | None) -> None:
        self._folder, self.columns, self._bytes = folder, [], 0
        self._pieces: list[Stored] = []
        self._spill = SpillFile(folder)

    @property
    def sizes(self) -> list[int]:
        return [piece.size for piece in self._pieces]

    def store(self, rows: pd.DataFrame) -> Stored:
        columns = {key: self._dump(rows[key].array) for key in rows}
        return Stored(len(rows), self._dump(rows.index), columns)

    def hold(self, pieces: list[Stored]) -> None:
        """Replace the table's pieces."""
        self._pieces = [piece for piece in pieces if piece.size]
        self.columns = list(pieces[0].columns) if pieces else []

    def assign(self, function: Callable[[pd.DataFrame], Mapping[str, Any]], *keys: str) -> None:
        """Set the columns that a function returns for each piece. An old one may be left out."""
        added: dict[str, Any] = {}
        for piece, rows in zip(self._pieces, self.pieces(*keys), strict=True):
            for key, values in function(rows).items():
                whole = pd.Series(values).array
                if piece.kept is not None:
                    whole = whole.take((np.cumsum(piece.kept) - 1).clip(0))
                piece.columns[key] = added[key] = self._dump(whole)
        self.columns += [key for key in added if key not in self]

    def put(self, **columns: np.ndarray) -> None:
        parts = {key: iter(self.split(values)) for key, values in columns.items()}
        self.assign(lambda _: {key: next(part) for key, part in parts.items()})

    def remove(self, *keys: str) -> None:
        self.columns = [key for key in self.columns if key not in keys]

    def drop(self, marked: np.ndarray) -> None:
        for piece, dropped in zip(self._pieces, self.split(marked), strict=True):
            if dropped.any():
                kept = np.ones(piece.size, bool) if piece.kept is None else piece.kept
                kept[np.flatnonzero(kept)[dropped]] = False
                piece.kept, piece.size = kept, int(kept.sum())
        self._pieces = [piece for piece in self._pieces if piece.size]

    def in_order(self, order: np.ndarray) -> "Spilled":
        other, pieces = Spilled(self._folder), []
        for batch in runs(order, _SORTED_AT_ONCE):
            rows = self.take(batch, *self.columns)
            for start in range(0, len(rows), _ROWS_IN_PIECE):
                pieces.append(other.store(rows.iloc[start : start + _ROWS_IN_PIECE]))
        other.hold(pieces)
        return other

    def _read(self, piece: int, keys: list[str]) -> pd.DataFrame:
        stored = self._pieces[piece]
        columns = {key: self._load(stored.columns[key]) for key in keys}
        rows = pd.DataFrame(columns, self._load(stored.lines), copy=False)
        return rows if stored.kept is None else rows[stored.kept]

    def _dump(self, values: Any) -> Any:
        """The first arrays stay in memory, which avoids a copy at each read."""
        self._bytes += values.nbytes
        return values if self._bytes <= _BYTES_IN_MEMORY else self._spill.put(values)

    def _load(self, part: Any) -> Any:
        return part() if callable(part) else part

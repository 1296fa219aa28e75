"""A table that may be too large for memory, and is worked on a piece or a column at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rcc_dask.records import runs


class Pieces(ABC):
    """Methods take the names of the columns that they need, and skip any that the table lacks."""

    columns: list[str]

    @property
    @abstractmethod
    def sizes(self) -> list[int]:
        """The rows of each piece."""

    @abstractmethod
    def _read(self, piece: int, keys: list[str]) -> pd.DataFrame: ...

    def __len__(self) -> int:
        return sum(self.sizes)

    def __contains__(self, key: str) -> bool:
        return key in self.columns

    def _present(self, keys: Sequence[str]) -> list[str]:
        return [key for key in dict.fromkeys(keys) if key in self]

    def piece(self, index: int, *keys: str) -> pd.DataFrame:
        return self._read(index, self._present(keys))

    def pieces(self, *keys: str) -> Iterator[pd.DataFrame]:
        return (self.piece(index, *keys) for index in range(len(self.sizes)))

    def in_runs(self, size: int, *keys: str) -> Iterator[pd.DataFrame]:
        """As `pieces`, but in batches of `size` rows."""
        for rows in runs(range(len(self)), size):
            yield self.take(np.arange(rows.start, rows.stop), *keys)

    def split(self, values: np.ndarray) -> list[np.ndarray]:
        """Split an array with a value for each row at the boundaries of the pieces."""
        return np.split(values, np.cumsum(self.sizes)[:-1])

    def each(self, function: Callable[[pd.DataFrame], Any], *keys: str) -> np.ndarray:
        """Return a function's values for every row. It must always give the same type."""
        result, start = np.empty(0), 0
        for piece in self.pieces(*keys):
            values = np.asarray(function(piece))
            result = result if start else np.empty(len(self), values.dtype)
            result[start : start + len(piece)] = values
            start += len(piece)
        return result

    def column(self, key: str) -> np.ndarray:
        return self.each(lambda piece: piece[key], key)

    def has_values(self, key: str) -> bool:
        return key in self and any(piece[key].notna().any() for piece in self.pieces(key))

    def frame(self, *keys: str) -> pd.DataFrame:
        """Return whole columns, with the rows numbered from 0."""
        columns = {key: self._whole(key) for key in self._present(keys)}
        return pd.DataFrame(columns, pd.RangeIndex(len(self)), copy=False)

    def _whole(self, key: str) -> Any:
        """Numbers are copied piece by piece, so that they are not held twice."""
        if isinstance(dtype := next(self.pieces(key))[key].dtype, np.dtype) and dtype.kind != "O":
            return self.column(key)
        return _joined([piece[key].copy() for piece in self.pieces(key)])

    def take(self, rows: np.ndarray, *keys: str) -> pd.DataFrame:
        """Return some rows, in the order given."""
        if (np.diff(rows) < 0).any():
            ascending, places = np.unique(rows, return_inverse=True)
            return self.take(ascending, *keys).iloc[places]
        starts, parts = np.cumsum([0, *self.sizes]), []
        cuts = np.searchsorted(rows, starts)
        for piece in np.flatnonzero(np.diff(cuts)).tolist() or [0]:
            local = rows[cuts[piece] : cuts[piece + 1]] - starts[piece]
            is_range = len(local) > 0 and (np.diff(local) == 1).all()
            frame = self.piece(piece, *keys)
            parts.append(frame.iloc[local[0] : local[-1] + 1] if is_range else frame.iloc[local])
        columns = {key: _joined([part[key] for part in parts]) for key in parts[0]}
        return pd.DataFrame(columns, np.concatenate([part.index for part in parts]), copy=False)


def _joined(parts: list[pd.Series]) -> Any:
    if len(parts) == 1:
        return parts[0].array
    if parts[0].dtype == "category":
        return pd.api.types.union_categoricals(parts)
    return pd.concat(parts, ignore_index=True).array

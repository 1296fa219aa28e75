"""The variants of a study, which the traits of a cohort share."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
import pandas as pd

from rcc_dask.inputs.block_files import neighbourhoods
from rcc_dask.models.filters import Selection, Status
from rcc_dask.ranking.blocks import Blocks

_NEIGHBOURS = 8  # rows on each side


class Variants(ABC):
    columns: list[str]  # of their descriptions; a feature has only its name, `variant`

    @property
    @abstractmethod
    def selection(self) -> Selection: ...

    @property
    @abstractmethod
    def blocks(self) -> Blocks: ...

    @property
    @abstractmethod
    def neighbourhoods(self) -> np.ndarray:
        """Variants that share one may be in LD."""

    @abstractmethod
    def describe(self, rows: np.ndarray, *columns: str) -> pd.DataFrame:
        """Return at least those of the named columns that exist, and all if none is named."""

    @abstractmethod
    def places(self) -> pd.DataFrame | None:
        """Return every variant's chromosome and position, if they are known."""

    def shared_names(self, rows: np.ndarray) -> list[str]:
        """Return those of the rows' names that a neighbour has too, as at a multiallelic site."""
        if "effect_allele" not in self.columns or not len(rows):
            return []
        around = rows[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
        near = np.unique(around.clip(0, len(self.selection.status) - 1))
        identity = ["variant", "position", "effect_allele", "other_allele"]
        table = self.describe(near, *identity).filter(identity)
        names = table.drop_duplicates().variant
        return sorted({*names[names.duplicated()]} & {*table.variant[np.isin(near, rows)]})


class VariantsInMemory(Variants):
    def __init__(self, table: pd.DataFrame, blocks: Blocks) -> None:
        self._table, self.columns, self._blocks = table, list(table), blocks

    @cached_property
    def selection(self) -> Selection:
        is_placed = (self.blocks.index >= 0) & np.asarray(self._table.get("position", 0) >= 0)
        return Selection(np.where(is_placed, Status.ANALYSED, Status.UNPLACED))

    @property
    def blocks(self) -> Blocks:
        return self._blocks

    @cached_property
    def neighbourhoods(self) -> np.ndarray:
        return neighbourhoods(self.blocks, self._table).index

    def describe(self, rows: np.ndarray, *columns: str) -> pd.DataFrame:
        return self._table.filter(columns or self.columns).iloc[rows]

    def places(self) -> pd.DataFrame | None:
        return self._table[["chromosome", "position"]] if "position" in self.columns else None

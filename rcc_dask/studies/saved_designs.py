"""How designs are kept beside the plan: as each trait's values, and the cohort that all share.

A whole design takes ten times the space, and is quickly rebuilt.
"""

from dataclasses import dataclass

import numpy as np

from rcc_dask.analysis.designs import Cohort, design_trait
from rcc_dask.models.design import Design
from rcc_dask.models.trait_kinds import TraitKind
from rcc_dask.notes import Notes

COHORT = "cohort.pickle"


@dataclass(frozen=True)
class TraitValues:
    model: str
    numbers: np.ndarray  # NaN for everyone who is left out
    predictions: np.ndarray | None = None

    def design(self, cohort: Cohort) -> Design:
        kind = TraitKind(self.model, self.numbers)
        return design_trait("", kind, cohort, Notes(), predictions=self.predictions)[0]

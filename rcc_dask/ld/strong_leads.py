"""The strong leads' calls in thousands of people, for LD too weak to detect in the LD subsample.

With z = 40, an r² of 0.02 makes a second hit, and 512 people can barely tell that from none.
"""

from dataclasses import dataclass

import numpy as np

from rcc_dask.ld.between_leads import LeadsLd
from rcc_dask.models.chunks import Chunk
from rcc_dask.models.design import SUBSAMPLED_PEOPLE, Design, subsampled_among
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.records import concatenate

MANY_PEOPLE = 4096
_STRONG = 4.5  # |z|
_MOST_LEADS = 10_000


@dataclass(frozen=True)
class StrongCalls:
    variant: np.ndarray
    calls: np.ndarray

    @classmethod
    def none(cls) -> "StrongCalls":
        return cls(np.empty(0, int), np.empty((0, 0), np.uint8))

    @classmethod
    def joined(cls, parts: list["StrongCalls"]) -> "StrongCalls":
        return concatenate([part for part in parts if len(part.variant)] or [cls.none()])


def are_strong(fit: Marginal, rows: np.ndarray) -> np.ndarray:
    return np.abs(fit.beta[rows]) >= _STRONG * fit.standard_error[rows]


def count_strong(is_strong: np.ndarray) -> int:
    """Count the leads from the top that are all strong."""
    return int(np.append(is_strong[:_MOST_LEADS], False).argmin())


def strong_calls(
    chunk: Chunk, start: int, leads: np.ndarray, fit: Marginal, design: Design
) -> StrongCalls:
    """`leads` are rows of a chunk whose first variant is `start`."""
    has_more = fit.subsample.dtype == np.uint8 and len(design.people) > SUBSAMPLED_PEOPLE
    if not has_more or not len(rows := leads[are_strong(fit, leads)]):
        return StrongCalls.none()
    people = design.people[subsampled_among(design.id_order, MANY_PEOPLE)]
    return StrongCalls(start + rows, chunk.take(rows).subsample(people))


def cohort_ld(
    leads: np.ndarray, subsample: np.ndarray, strong: StrongCalls, design: Design
) -> list[LeadsLd]:
    """Return the strong leads' LD in the larger sample, if there is one, and then all leads' LD."""
    all_leads = LeadsLd(subsample, design.subsampled_covariates)
    if not (count := count_strong(np.isin(leads, strong.variant))):
        return [all_leads]
    order = np.argsort(strong.variant)
    calls = strong.calls[order[np.searchsorted(strong.variant[order], leads[:count])]]
    covariates = design.covariates[subsampled_among(design.id_order, MANY_PEOPLE)]
    return [LeadsLd(calls, covariates), all_leads]

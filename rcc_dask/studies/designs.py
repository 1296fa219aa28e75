"""From a trait's values to its design: the people, the covariate terms, and the units resampled."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rcc_dask.errors import InputError, with_place
from rcc_dask.models.design import Design, Population, make_population
from rcc_dask.models.families import with_families
from rcc_dask.models.filters import Filters, fewest_copies
from rcc_dask.models.loco import with_predictions
from rcc_dask.models.table import MODELS, make_design
from rcc_dask.models.terms import Values, covariate_terms, select_people
from rcc_dask.models.trait_kinds import TraitKind, inverse_normal
from rcc_dask.notes import Notes
from rcc_dask.resampling.units import choose_buckets

# A trait with this share of the population has its LD. docs/benchmarks.md has the evidence.
_MOST_OF_POPULATION = 0.8
_MOST_SKEW, _MOST_KURTOSIS = 0.1, 0.05  # of the rarest variant's score
_BUCKETS_PER_TERM = 16  # LD noise loses a bucket to each covariate term


@dataclass(frozen=True)
class Cohort:
    """What the designs of all a run's traits are made from. The arrays cover everyone."""

    covariates: dict[str, Values]
    id_rank: np.ndarray  # each person's position when sorted by id
    buckets: int | None  # as asked for
    is_eligible: np.ndarray | None = None  # for any trait, covariates aside; None for features
    families: np.ndarray | None = None
    transform: bool = False
    filters: Filters = Filters()  # noqa: RUF009 - it is frozen

    @cached_property
    def population(self) -> Population | None:
        if self.is_eligible is None:
            return None
        people, _ = select_people({"": ~self.is_eligible}, self.covariates)
        try:
            terms, _ = covariate_terms(self.covariates, people, "", Notes())
        except InputError:  # a trait with fewer people may have few enough categories
            return None
        return make_population(people, np.argsort(self.id_rank[people]), terms)


def design_trait(
    name: str,
    kind: TraitKind,
    cohort: Cohort,
    notes: Notes,
    *,
    where: str = "",
    left_out: dict[str, np.ndarray] | None = None,
    predictions: np.ndarray | None = None,
) -> tuple[Design, dict[str, Any]]:
    """Return the design, and its description for the record. `where` opens an error's message."""
    reasons = left_out or {"missing_the_trait": np.isnan(kind.numbers)}
    people, counts = select_people(reasons, cohort.covariates)
    is_transformed = cohort.transform and MODELS[kind.model].takes_transform
    values = inverse_normal(kind.numbers[people]) if is_transformed else kind.numbers[people]
    try:
        terms, described = covariate_terms(cohort.covariates, people, name, notes)
        design = make_design(people, np.argsort(cohort.id_rank[people]), values, terms, kind.model)
        if predictions is not None:
            design = with_predictions(design, predictions[:, people], name, notes)
        if cohort.families is not None:
            design = with_families(design, cohort.families[people], name, notes)
    except InputError as error:
        raise with_place(error, where) from None
    n_families = None if design.families is None else int(design.families.max()) + 1
    n_units = n_families or len(people)
    buckets = choose_buckets(cohort.buckets, len(people), n_units, len(terms), name, notes)
    ld_from = _ld_population(design, cohort, buckets)
    noise_from = ld_from if ld_from and _takes_noise_from_ld(design, cohort) else None
    return replace(design, population=cohort.population, ld_from=ld_from, noise_from=noise_from), {
        "model": kind.model,
        "contrast": kind.contrast,
        **design.model.record(),
        "inverse_normal": is_transformed,
        "people": {"analysed": len(people), "left_out": counts},
        "families": n_families,
        "covariates": described,
        "covariate_terms": len(terms),
        "buckets": buckets,
        "noise_from_ld_of": len(noise_from.people) if noise_from else None,
    }


def _ld_population(design: Design, cohort: Cohort, buckets: int) -> Population | None:
    """The choice ignores the run's other traits, so that they cannot move this one's results."""
    if not (population := cohort.population):
        return None
    if len(design.people) < _MOST_OF_POPULATION * len(population.people):
        population = Population(design.people, design.id_order, design.covariates)
    return population if buckets >= _BUCKETS_PER_TERM * population.basis.shape[1] else None


def _takes_noise_from_ld(design: Design, cohort: Cohort) -> bool:
    is_plain = not cohort.buckets and design.families is None
    return is_plain and _scores_are_normal(design, cohort.filters)


def _scores_are_normal(design: Design, filters: Filters) -> bool:
    """A rare variant's score is a sum of few residuals, and keeps some of their skew and kurtosis.

    Resampling the trait's own scores keeps those, and normal noise would cover less.
    """
    carriers = max(fewest_copies(filters.min_maf, filters.min_mac, len(design.people)), 1)
    residuals = design.scale * design.trait
    residuals /= residuals.std()
    squares = residuals * residuals
    skew, kurtosis = np.mean(squares * residuals), np.mean(squares * squares) - 3
    return abs(skew) <= _MOST_SKEW * carriers**0.5 and abs(kurtosis) <= _MOST_KURTOSIS * carriers


@dataclass(frozen=True)
class TraitValues:
    """What is saved of a design, which takes ten times the space and is quickly rebuilt."""

    model: str
    numbers: np.ndarray  # NaN for everyone who is left out
    predictions: np.ndarray | None = None

    def design(self, cohort: Cohort) -> Design:
        kind = TraitKind(self.model, self.numbers)
        return design_trait("", kind, cohort, Notes(), predictions=self.predictions)[0]

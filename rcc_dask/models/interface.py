"""What the analysis asks of a model. The defaults are least squares, of the trait on a feature."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, TypeVar

import numpy as np

from rcc_dask.models import rarity
from rcc_dask.models.chunks import Chunk
from rcc_dask.models.design import Design, require_variation, residualise
from rcc_dask.models.full_fit import FullFits
from rcc_dask.models.marginal_fit import NEGLIGIBLE, Marginal, SqrtDesignEffect
from rcc_dask.models.refit import BucketRefit, FastBucketRefit, Refitter, Tile, UnitSums

T = TypeVar("T")
Estimates = tuple[np.ndarray, np.ndarray]  # with their standard errors


class Model:
    """A design holds an instance, which may keep the results of the null fit.

    gg, gy and yy are sums of products of a feature g and the trait y, given the covariates.
    """

    name: ClassVar[str]
    tested: ClassVar[str]  # for the methods paragraph; {fields} come from the trait's record
    effect: ClassVar[str] = "effect"  # what the figures call an estimate
    contrast: ClassVar[str | None] = None  # for a trait of two groups, the word between them
    columns: ClassVar[tuple[str, ...]] = ()  # the names of the `lead_columns`
    suits: ClassVar[tuple[str, ...]] = ("genotypes", "features")
    takes_trait: ClassVar[bool] = True
    takes_transform: ClassVar[bool] = False  # --inverse-normal
    takes_families: ClassVar[bool] = True
    is_case_control: ClassVar[bool] = False  # then PLINK's coding of a disease is understood
    is_weighted: ClassVar[bool] = False  # whether the design's scale can differ from 1
    has_full_fits: ClassVar[bool] = False  # whether `fit_in_full` refits the leads
    shares_sums: ClassVar[bool] = False  # with other traits, in the first pass
    bucket_refitter: ClassVar[type[BucketRefit]] = FastBucketRefit
    advice_if_rare: ClassVar[str] = rarity.ADVICE

    @classmethod
    def fit_null(cls, raw: Design, covariates: Mapping[str, np.ndarray]) -> Design:
        """`raw` has the people and the trait as given, with an empty basis."""
        require_variation(raw.trait)
        basis, residual = residualise(raw.trait, covariates)
        return replace(raw, model=cls(), basis=basis, trait=residual)

    def fit_null_to_half(self, half: Design, rows: np.ndarray) -> Design:
        """`half` has these rows of the design, with the covariates refitted by least squares."""
        return half

    def with_offset(self, design: Design, offset: np.ndarray) -> Design:
        """Return the design with a fixed term in its null model."""
        return replace(design, trait=design.trait - offset + design.basis @ (offset @ design.basis))

    def as_offsets(self, design: Design, predictions: np.ndarray) -> np.ndarray:
        """Convert REGENIE's, which are in standard deviations of the residual."""
        return predictions * np.sqrt(design.trait @ design.trait / (design.people_df + 1))

    def residual_df(self, design: Design) -> float:
        return design.people_df

    def strata(self) -> np.ndarray | None:
        """Mark any people whom buckets and halves must share evenly."""
        return None

    def predictor_and_response(self, feature: T, trait: T) -> tuple[T, T]:
        return feature, trait

    def uncentred(self, beta: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """Give back whatever centring the features took from their estimates."""
        return beta

    def solve(
        self, gg: np.ndarray, gy: np.ndarray, yy: np.ndarray, df: np.ndarray | int
    ) -> Estimates:
        """Return the least squares slope. It is NaN where no residual is left."""
        predictor, response = self.predictor_and_response(gg, yy)
        with np.errstate(divide="ignore", invalid="ignore"):
            beta = gy / predictor
            residual = response - beta * gy
            unusable = ~(residual > NEGLIGIBLE * response) | (df < 1)
            beta[unusable] = residual[unusable] = np.nan
            return beta, np.sqrt(residual / (df * predictor))

    def estimate(
        self,
        design: Design,
        gg: np.ndarray,
        gy: np.ndarray,
        mean: np.ndarray,
        sqrt_design_effect: SqrtDesignEffect,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each variant's estimate, standard error, and root of the design effect."""
        beta, se = self.solve(gg, gy, design.trait @ design.trait, design.people_df)
        factor = sqrt_design_effect(se)
        return self.uncentred(beta, mean), se * factor, factor

    def refit(self, refitter: Refitter, tile: Tile, sums: Callable[[], UnitSums]) -> Estimates:
        """Return the estimates in each resample, variants by replicates."""
        slope, se = self.solve(*refitter.resampled_sums(tile, sums))
        unit, fit = refitter.slope_unit, tile.fit
        estimate = self.uncentred(slope.T * unit, fit.mean[:, None])
        return estimate, se.T * (unit * fit.sqrt_design_effect)[:, None]

    def noise_sd(self, refitter: Refitter, tile: Tile, norm: np.ndarray) -> np.ndarray | float:
        """Return the noise's size in standard errors, given the norm of the units' scores."""
        return 1.0

    def fit_in_full(
        self, design: Design, chunk: Chunk, start: int, rows: np.ndarray, fit: Marginal
    ) -> FullFits:
        """Refit the leads if `estimate` is approximate. The chunk's first variant is `start`."""
        return FullFits.none()

    def lead_columns(self, design: Design, fit: Marginal, full_fits: FullFits) -> dict[str, Any]:
        return {}

    def too_rare(self, design: Design, mean: np.ndarray) -> np.ndarray:
        """Mark the variants, by mean genotype, whose statistic is far from normal."""
        return rarity.too_rare_for_tails(design, mean)

    def record(self) -> dict[str, Any]:
        """Return the model's keys in the trait's part of run.json."""
        return {"cases": None}

    @classmethod
    def describe(cls, record: Mapping[str, Any]) -> list[str]:
        """Return any lines for the terminal, from the trait's part of run.json."""
        return []


class FeatureOnTrait(Model):
    """A model in which the feature is the response."""

    suits = ("features",)
    takes_families = False
    bucket_refitter = BucketRefit

    def predictor_and_response(self, feature: T, trait: T) -> tuple[T, T]:
        return trait, feature

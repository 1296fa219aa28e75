"""Every replicate's fit at once, as matrix products of per-unit sums with the counts."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rcc_dask.models.chunks import Chunk, UnitRows, joined
from rcc_dask.models.columns import Columns
from rcc_dask.models.design import Design
from rcc_dask.models.kernels.noise_sums import paired_weights, resampled_scores
from rcc_dask.models.marginal_fit import NEGLIGIBLE, Marginal
from rcc_dask.resampling.units import Units

# With the covariates taken out once, a variant whose few carriers were all missed is not quite
# constant. It keeps about (carriers + covariates) / people of its variance, where one carrier
# drawn gives 1 / carriers.
_NEARLY_CONSTANT = 0.03
_TOLERANCE = 0.002  # standard errors; the Monte Carlo error of an interval's end is 30 times that

UnitSums = tuple[np.ndarray, np.ndarray]  # Σg² and Σgy, units by variants
Sums = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Tile:
    """Some analysed variants of a chunk, with their marginal fit."""

    chunk: Chunk
    rows: np.ndarray
    fit: Marginal  # of these rows only


class Refitter(ABC):
    """A trait's resamples, ready for any tile. Results are variants by replicates."""

    def __init__(self, design: Design, units: Units, counts: np.ndarray, dtype: type) -> None:
        self.design = design
        # A trait of unit size keeps single precision clear of overflow, whatever its units.
        size = np.sqrt(np.mean(design.trait**2))
        predictor_unit, response_unit = design.model.predictor_and_response(1, size)
        self.slope_unit = response_unit / predictor_unit
        self.rows = UnitRows(
            design.people[units.members],
            units.bounds,
            design.basis[units.members].astype(dtype),
            (design.trait[units.members] / size).astype(dtype),
            design.scale[units.members].astype(dtype),
        )
        self.unit_yy: np.ndarray = units.sum((design.trait / size) ** 2).astype(dtype)
        self.counts: np.ndarray = counts.astype(dtype)  # replicates by units

    def with_coefficients(self, tile: Tile) -> Tile:
        """Fit the covariates to the variants again, if the first pass did not keep that."""
        if tile.fit.covariate_coefficients.shape[1] == self.design.basis.shape[1]:
            return tile
        parts = []
        for places, part in tile.chunk.take(tile.rows).parts():
            products = part.products(
                np.arange(len(places)), tile.fit.mean[places], self._covariates
            )
            parts.append((places, [products.centred]))
        return replace(tile, fit=replace(tile.fit, covariate_coefficients=joined(parts)[0]))

    @cached_property
    def _covariates(self) -> Columns:
        return Columns(self.design.people, self.design.scale[:, None] * self.design.basis)

    def unit_sums(self, tile: Tile) -> UnitSums:
        fit = tile.fit
        return tile.chunk.residual_sums(tile.rows, fit.mean, fit.covariate_coefficients, self.rows)

    def refit(self, tile: Tile, sums: Callable[[], UnitSums]) -> tuple[np.ndarray, np.ndarray]:
        """Return each resample's estimate and standard error."""
        return self.design.model.refit(self, tile, sums)

    def noise(self, tile: Tile, sums: UnitSums) -> np.ndarray:
        """Return noise in standard errors that is correlated as the estimates are."""
        squares, products = sums
        predictor, _ = self.design.model.predictor_and_response(squares, self.unit_yy[:, None])
        scores = products - predictor * (products.sum(axis=0) / predictor.sum(axis=0))
        scores -= scores.mean(axis=0)  # zero but for rounding, so counts serve for counts - 1
        length = np.sqrt(np.einsum("uv,uv->v", scores, scores))
        scores /= np.maximum(length, np.finfo(length.dtype).tiny)
        scores *= self.design.model.noise_sd(self, tile, length)
        return scores.T @ self.counts.T

    @abstractmethod
    def resampled_sums(self, tile: Tile, sums: Callable[[], UnitSums]) -> Sums:
        """Return Σg², Σgy, Σy² and the degrees of freedom, replicates by variants."""


class ExactRefit(Refitter):
    """People or families are resampled singly, and every replicate refits the covariates."""

    def resampled_sums(self, tile: Tile, sums: Callable[[], UnitSums]) -> Sums:
        whiten, fitted_trait, yy, df = self._covariate_fit
        g = tile.chunk.centred(tile.rows, tile.fit.mean, self.rows.people)
        g -= self.rows.basis @ tile.fit.covariate_coefficients.T
        squares = g * g
        fitted = whiten @ self._weighted_products(g)
        gg = self._person_counts @ squares - np.einsum("kcv,kcv->kv", fitted, fitted)
        gy = self._person_counts @ (g * self.rows.trait[:, None])
        gy -= (fitted * fitted_trait).sum(axis=1)
        gg[gg < NEGLIGIBLE * squares.sum(axis=0)] = np.nan
        return gg, gy, yy, df

    @cached_property
    def _person_counts(self) -> np.ndarray:
        if self.design.families is None:
            return self.counts
        return np.repeat(self.counts, np.diff(self.rows.bounds), axis=1)

    @cached_property
    def _covariate_fit(self) -> Sums:
        """Per replicate: a map to an orthonormal basis, the trait in it, Σy² left, and the df."""
        basis, trait = self.rows.basis, self.rows.trait
        eigenvalues, vectors = np.linalg.eigh(self._weighted_products(basis))
        # A category that a resample misses leaves a direction with nothing in it.
        present = eigenvalues > NEGLIGIBLE
        scale = present / np.sqrt(np.maximum(eigenvalues, NEGLIGIBLE))
        whiten = vectors.transpose(0, 2, 1) * scale[:, :, None]
        fitted = whiten @ self._weighted_products(trait[:, None])
        yy = (self.counts @ self.unit_yy)[:, None] - (fitted**2).sum(axis=1)
        yy[yy < NEGLIGIBLE * len(trait)] = np.nan
        df = self._person_counts.sum(axis=1) - present.sum(axis=1) - 1
        return whiten, fitted, yy, df[:, None]

    def _weighted_products(self, values: np.ndarray) -> np.ndarray:
        """Return basis.T @ diag(counts) @ values for each replicate."""
        products = np.empty((len(self.counts), self.rows.basis.shape[1], values.shape[1]))
        for j, column in enumerate(self.rows.basis.T):
            products[:, j] = self._person_counts @ (column[:, None] * values)
        return products


class BucketRefit(Refitter):
    """Buckets are resampled, with the covariates taken out once."""

    def resampled_sums(self, tile: Tile, sums: Callable[[], UnitSums]) -> Sums:
        squares, products = sums()
        gg, gy = ((per_unit.T @ self.counts.T).T for per_unit in (squares, products))
        gg[gg < _NEARLY_CONSTANT * squares.sum(axis=0)] = np.nan
        return gg, gy, *self._trait_sums

    @cached_property
    def _trait_sums(self) -> tuple[np.ndarray, np.ndarray]:
        people_drawn = self.counts @ np.diff(self.rows.bounds).astype(self.counts.dtype)
        df = people_drawn - self.design.basis.shape[1] - 1
        return (self.counts @ self.unit_yy)[:, None], df[:, None]


class FastBucketRefit(BucketRefit):
    """Takes shortcuts that hold if the trait is the response."""

    def unit_sums(self, tile: Tile) -> UnitSums:
        """Take the covariates out of the buckets' sums, rather than out of each genotype.

        That is exact for Σgy. Σg² is only scaled down, which moves a replicate by about 2zρ / √n
        standard errors if the covariates explain ρ² of the variant. Where that would matter,
        the slow way is taken.
        """
        fit, coefficients = tile.fit, tile.fit.covariate_coefficients
        squares, products = tile.chunk.unit_sums(tile.rows, fit.mean, self.rows)
        explained = (coefficients**2).sum(axis=1) / squares.sum(axis=0)
        products -= self._basis_products @ coefficients.T.astype(np.float32)
        squares *= (1 - explained).astype(np.float32)
        z = np.hypot(fit.beta * fit.sqrt_design_effect / fit.standard_error, 2)
        left = np.maximum(1 - explained, NEGLIGIBLE) * len(self.rows.people)
        if (rough := 2 * z * np.sqrt(explained / left) > _TOLERANCE).any():
            squares[:, rough], products[:, rough] = tile.chunk.residual_sums(
                tile.rows[rough], fit.mean[rough], coefficients[rough], self.rows
            )
        return squares, products

    def noise(self, tile: Tile, sums: UnitSums) -> np.ndarray:
        return resampled_scores(*sums, self._weights, len(self.counts))

    @cached_property
    def _weights(self) -> np.ndarray:
        return paired_weights(self.counts)

    @cached_property
    def _basis_products(self) -> np.ndarray:
        return np.add.reduceat(self.rows.basis * self.rows.trait[:, None], self.rows.bounds[:-1])


def make_refitter(design: Design, units: Units, counts: np.ndarray) -> Refitter:
    if units.are_buckets:
        return design.model.bucket_refitter(design, units, counts, np.float32)
    return ExactRefit(design, units, counts, np.float64)

"""Every replicate's fit at once, as matrix products of per-unit sums with the counts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rcc_dask.models.chunks import Chunk, UnitRows
from rcc_dask.models.design import Design
from rcc_dask.models.marginal import NEGLIGIBLE, Marginal, solve
from rcc_dask.resampling.units import Units

# With the covariates taken out once, a variant whose few carriers were all missed is not quite
# constant. It keeps about (carriers + covariates) / people of its variance, where one carrier
# drawn gives 1 / carriers.
_NEARLY_CONSTANT = 0.03


@dataclass(frozen=True)
class Tile:
    """Some analysed variants of a chunk, with their marginal fit."""

    chunk: Chunk
    rows: np.ndarray
    fit: Marginal  # of these rows only


class ExactRefit:
    """People are resampled singly, and the covariates are refitted in every replicate."""

    def __init__(self, design: Design, units: Units, counts: np.ndarray) -> None:
        self.rows = _sorted_by_unit(design, units, np.float64)
        self.counts = counts.astype(float)

    @cached_property
    def _covariate_fit(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Per replicate: a map to an orthonormal basis, the trait in it, Σy² left, and the df."""
        basis, trait = self.rows.basis, self.rows.trait
        eigenvalues, vectors = np.linalg.eigh(self._weighted_products(basis))
        # A category that a resample misses leaves a direction with nothing in it.
        present = eigenvalues > NEGLIGIBLE
        scale = present / np.sqrt(np.maximum(eigenvalues, NEGLIGIBLE))
        whiten = vectors.transpose(0, 2, 1) * scale[:, :, None]
        fitted = whiten @ self._weighted_products(trait[:, None])
        yy = (self.counts @ trait**2)[:, None] - (fitted**2).sum(axis=1)
        yy[yy < NEGLIGIBLE * (trait @ trait)] = np.nan
        return whiten, fitted, yy, len(trait) - present.sum(axis=1, keepdims=True) - 1

    def _weighted_products(self, values: np.ndarray) -> np.ndarray:
        """Return basis.T @ diag(counts) @ values for each replicate."""
        products = np.empty((len(self.counts), self.rows.basis.shape[1], values.shape[1]))
        for j, column in enumerate(self.rows.basis.T):
            products[:, j] = self.counts @ (column[:, None] * values)
        return products

    def refit(self, tile: Tile) -> tuple[np.ndarray, np.ndarray]:
        """Return slopes and standard errors, variants by replicates."""
        whiten, fitted_trait, yy, df = self._covariate_fit
        g = tile.chunk.centred(tile.rows, tile.fit.mean, self.rows.people)
        g -= self.rows.basis @ tile.fit.loadings.T
        squares = g * g
        fitted = whiten @ self._weighted_products(g)
        gg = self.counts @ squares - np.einsum("kcv,kcv->kv", fitted, fitted)
        gy = self.counts @ (g * self.rows.trait[:, None]) - (fitted * fitted_trait).sum(axis=1)
        gg[gg < NEGLIGIBLE * squares.sum(axis=0)] = np.nan
        beta, standard_error = solve(gg, gy, yy, df)
        return beta.T, standard_error.T


class BucketRefit:
    """Buckets are resampled, with the covariates taken out once, in single precision."""

    def __init__(self, design: Design, units: Units, counts: np.ndarray) -> None:
        # A trait of unit size keeps single precision clear of overflow, whatever its units.
        self.trait_scale = np.float64(design.trait.std())
        self.rows = _sorted_by_unit(design, units, np.float32, self.trait_scale)
        self.counts = np.ascontiguousarray(counts.T, np.float32)
        self.yy = (counts @ units.sum((design.trait / self.trait_scale) ** 2)).astype(np.float32)
        people_drawn = counts @ np.diff(units.bounds)
        self.df = (people_drawn - design.basis.shape[1] - 1).astype(np.float32)

    def refit(self, tile: Tile) -> tuple[np.ndarray, np.ndarray]:
        """Return slopes and standard errors, variants by replicates."""
        squares, products = tile.chunk.residual_sums(
            tile.rows, tile.fit.mean, tile.fit.loadings, self.rows
        )
        gg, gy = squares.T @ self.counts, products.T @ self.counts
        gg[gg < _NEARLY_CONSTANT * squares.sum(axis=0)[:, None]] = np.nan
        beta, standard_error = solve(gg, gy, self.yy, self.df)
        return beta * self.trait_scale, standard_error * self.trait_scale


Refitter = ExactRefit | BucketRefit


def make_refitter(design: Design, units: Units, counts: np.ndarray) -> Refitter:
    return (ExactRefit if units.are_people else BucketRefit)(design, units, counts)


def _sorted_by_unit(design: Design, units: Units, dtype: type, trait_scale: float = 1) -> UnitRows:
    return UnitRows(
        design.people[units.members],
        units.bounds,
        design.basis[units.members].astype(dtype),
        (design.trait[units.members] / trait_scale).astype(dtype),
    )

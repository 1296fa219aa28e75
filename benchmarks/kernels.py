"""Each kernel's speed on one core beside the machine's limits, and the first pass beside sgkit."""

import time

import dask
import numpy as np
import sgkit
import xarray as xr
from threadpoolctl import threadpool_limits

from rcc_dask import simulate
from rcc_dask.models import packing
from rcc_dask.models.chunks import TILE, PackedCalls
from rcc_dask.models.design import make_design
from rcc_dask.models.filters import Filters
from rcc_dask.models.marginal_fit import Fitter
from rcc_dask.models.refit import Tile, make_refitter
from rcc_dask.records import select
from rcc_dask.resampling.counts import draw_counts
from rcc_dask.resampling.units import DEFAULT_BUCKETS, deal

PEOPLE, VARIANTS, COVARIATES, REPLICATES = 100_000, 2048, 10, 1000


def best(function, rounds: int = 7) -> float:
    times = []
    for _ in range(rounds):
        started = time.perf_counter()
        function()
        times.append(time.perf_counter() - started)
    return min(times)


def product_rate(dtype: type) -> float:
    """Return BLAS's multiply-adds per second."""
    square = np.ones((1500, 1500), dtype)
    return 1500**3 / best(lambda: square @ square)


def by_sgkit(calls: np.ndarray, covariates: np.ndarray, trait: np.ndarray) -> np.ndarray:
    variables = {f"c{i}": ("samples", values) for i, values in enumerate(covariates)}
    ds = xr.Dataset(
        variables | {"y": ("samples", trait), "call_dosage": (("variants", "samples"), calls)}
    )
    options = {"dosage": "call_dosage", "covariates": list(variables), "traits": "y"}
    fitted = sgkit.gwas_linear_regression(ds.chunk({"variants": TILE}), **options)
    return fitted.variant_linreg_beta.values[:, 0]


def main() -> None:
    rng, everyone = np.random.default_rng(0), np.arange(PEOPLE)
    calls = simulate.make_panel(rng, VARIANTS // 128, 128).draw_people(rng, PEOPLE)
    trait, *covariates = rng.normal(size=(1 + COVARIATES, PEOPLE))
    design = make_design(everyone, everyone, trait, dict(enumerate(covariates)))
    chunk, fitter = PackedCalls(packing.pack(calls)), Fitter(design, Filters())
    fit = fitter.fit(chunk, status := np.zeros(VARIANTS, np.uint8))
    units = deal(everyone, design.groups, DEFAULT_BUCKETS, 1)
    refitter = make_refitter(design, units, draw_counts(units.per_group, REPLICATES, 1))
    tile = Tile(chunk, np.arange(TILE), select(fit, slice(TILE)))
    moments, sums = chunk.moments(everyone), refitter.unit_sums(tile)
    columns, rows = np.column_stack([design.basis, trait]), np.arange(VARIANTS)

    single, double = product_rate(np.float32), product_rate(np.float64)
    large = np.ones(1 << 26, np.uint64)
    bandwidth = large.nbytes / best(large.max)
    print(f"BLAS: {single / 1e9:.0f} and {double / 1e9:.0f} billion multiply-adds a second")
    print(f"memory: {bandwidth / 1e9:.0f} GB a second\n\nkernel\tns_per_genotype\tshare_of_limit")
    # For each: the call, its variants, and the seconds per genotype of the plain way at the limit.
    kernels = {
        "counts": (lambda: chunk.moments(everyone), VARIANTS, 0.25 / bandwidth),
        "projection": (
            lambda: chunk.project(rows, moments, everyone, columns),
            VARIANTS,
            12 / double,
        ),
        "bucket sums": (
            lambda: chunk.unit_sums(tile.rows, tile.fit.mean, refitter.rows),
            TILE,
            2 / single,
        ),
        "noise": (
            lambda: refitter.noise(tile, sums),
            TILE,
            len(units) * REPLICATES / PEOPLE / single,
        ),
    }
    for name, (call, variants, limit) in kernels.items():
        seconds = best(call) / variants / PEOPLE
        print(f"{name}\t{seconds * 1e9:.3f}\t{limit / seconds:.0%}")

    ours = best(lambda: fitter.fit(chunk, status))
    theirs = best(lambda: by_sgkit(calls, covariates, trait), rounds=2)
    gap = np.abs((by_sgkit(calls, covariates, trait) - fit.beta) / fit.standard_error).max()
    print(
        f"\nfirst pass: {ours:.2f} s; sgkit: {theirs:.2f} s; betas within {gap:.0e} standard errors"
    )


if __name__ == "__main__":
    with threadpool_limits(1), dask.config.set(scheduler="synchronous"):
        main()

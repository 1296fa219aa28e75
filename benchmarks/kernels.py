"""What a variant costs on one core, by its frequency; and the first pass beside sgkit."""

import time
from functools import partial

import dask
import numpy as np
import sgkit
import xarray as xr
from cohorts import imputed_steps
from threadpoolctl import threadpool_limits

from rcc_dask import simulate
from rcc_dask.ld.noise import LdNoise
from rcc_dask.models import packing
from rcc_dask.models.carriers import of_dosages
from rcc_dask.models.chunks import TILE, PackedCalls
from rcc_dask.models.design import Population
from rcc_dask.models.filters import Filters
from rcc_dask.models.marginal_fit import Fitter
from rcc_dask.models.table import make_design
from rcc_dask.store.variant_records import Records, encode

PEOPLE, VARIANTS, COVARIATES, REPLICATES = 100_000, 2048, 10, 1000


def best(function, rounds: int = 7) -> float:
    times = []
    for _ in range(rounds):
        started = time.perf_counter()
        function()
        times.append(time.perf_counter() - started)
    return min(times)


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
    noise = LdNoise(Population(everyone, everyone, design.basis), range(REPLICATES), 1)

    print("variants\tbytes\tfirst_pass_us\tnoise_us")
    stored = {"common hard calls": encode(chunk.packed, PEOPLE)}
    for frequency in (0.3, 0.03, 0.003, 0.0003):
        dosages = np.array([imputed_steps(rng, PEOPLE, frequency) for _ in range(TILE)]) / 255
        stored[f"dosages at {frequency}"] = encode(of_dosages(dosages)[0], PEOPLE)
    for name, form in stored.items():
        records, rows = Records.of((form * VARIANTS)[:VARIANTS], PEOPLE), np.arange(VARIANTS)
        passes = partial(fitter.fit, records, status), partial(noise.of, records, rows)
        cells = (f"{best(one, 3) / VARIANTS * 1e6:.1f}" for one in passes)
        print(name, len(records.buffer) // VARIANTS, *cells, sep="\t")

    ours = best(lambda: fitter.fit(chunk, status))
    theirs = best(lambda: by_sgkit(calls, covariates, trait), rounds=2)
    gap = np.abs((by_sgkit(calls, covariates, trait) - fit.beta) / fit.standard_error).max()
    print(
        f"\nfirst pass: {ours:.2f} s; sgkit: {theirs:.2f} s; betas within {gap:.0e} standard errors"
    )


if __name__ == "__main__":
    with threadpool_limits(1), dask.config.set(scheduler="synchronous"):
        main()

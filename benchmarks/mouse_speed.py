"""Time the person-level bootstrap of the mouse data, beside a NumPy refit of each resample."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from bed_reader import open_bed
from timing import RCC_DASK, measure


def refit_each(folder: Path, replicates: int) -> np.ndarray:
    """Return each resample's largest |t|. Blocks and intervals, which cost little, are left out."""
    bed = open_bed(folder / "mouse_hs1940.bed")
    tables = (
        pd.read_csv(folder / f"{n}.tsv", sep="\t", dtype={"IID": str})
        for n in ("phenotypes", "covariates")
    )
    table = pd.merge(*tables).set_index("IID").loc[bed.iid]
    kept = table.CD8.notna().to_numpy()
    g = bed.read(np.s_[kept, bed.bp_position >= 0], dtype="float64", order="C")
    g = np.where(np.isnan(g), np.nanmean(g, axis=0), g)
    g = np.ascontiguousarray(g[:, np.abs(g.mean(axis=0) - 1) <= 0.98])
    y, sex = table.CD8.to_numpy()[kept], pd.factorize(table.sex[kept])[0]
    x, rng, largest = np.column_stack([np.ones(len(y)), sex]), np.random.default_rng(1), []
    for _ in range(replicates):
        rows = rng.integers(len(y), size=len(y))
        basis, drawn = np.linalg.qr(x[rows])[0], g[rows]
        residual = y[rows] - basis @ (y[rows] @ basis)
        gg = np.einsum("iv,iv->v", drawn, drawn) - ((basis.T @ drawn) ** 2).sum(axis=0)
        gy = residual @ drawn
        t2 = gy**2 / (gg * (residual @ residual) - gy**2) * (len(y) - 3)
        largest.append(np.sqrt(np.nanmax(t2)))
    return np.array(largest)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with mouse_hs1940.bed and its tables")
    folder = parser.parse_args().folder.resolve()
    inputs = "--genotypes mouse_hs1940.bed --phenotypes phenotypes.tsv --covariates covariates.tsv"
    options = f"run {inputs} --blocks blocks.bed --trait CD8 --method bootstrap --buckets 0 --out"
    for _ in range(2):  # the first run may compile kernels
        with tempfile.TemporaryDirectory() as out:
            ours = measure([*RCC_DASK, *options.split(), out], folder)[0]
    started = time.perf_counter()
    refit_each(folder, 1000)
    peer = time.perf_counter() - started
    print(f"rcc-dask: {ours:.1f} s; NumPy: {peer:.1f} s; ratio {ours / peer:.2f}")


if __name__ == "__main__":
    main()

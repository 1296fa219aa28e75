"""The API and the command take the same method on the same data, and give the same table.

tests/unit/test_from_sumstats.py has summary statistics.
"""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import Study, analyse, assert_same_table

from rcc_dask import from_arrays, from_dataset, open_store

SHOWN = ["variant", "beta", "standard_error", "estimate", "lower", "upper", "method"]

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("is_binary", [False, True])
def test_genotypes(tmp_path, is_binary):
    study = Study(tmp_path, n_people=300, n_blocks=45)
    y = study.phenotypes.y
    study.phenotypes["y"] = y = (y > y.median()).where(y.notna()).astype(float) if is_binary else y
    study.write()
    command = study.analyse(covariates=None, replicates=200).intervals["y"]
    of_records, of_dosages = (
        from_dataset(dataset.assign(y=("samples", y)), "y", replicates=200).table
        for dataset in (xr.open_zarr(study.out / "store"), open_store(study.out / "store"))
    )
    assert {*command.method, *of_dosages.method} == {"block-prior"}
    assert_same_table(of_records[SHOWN], command[SHOWN], 1e-5)
    # Decoded values round differently, which can change a few of the simulated blocks.
    assert list(of_dosages.variant) == list(command.variant)
    assert (of_dosages.lower - command.lower).abs().median() < command.lower_mc_error.median()


def test_features(tmp_path):
    rng, ids = np.random.default_rng(0), pd.Index([f"s{i:03}" for i in range(150)], name="IID")
    features = pd.DataFrame(rng.normal(size=(150, 60)), ids).add_prefix("gene")
    y = (features.gene3 + rng.normal(size=150)).rename("y")
    files = {"features": tmp_path / "features.tsv", "phenotypes": tmp_path / "y.tsv"}
    for table, path in zip((features, y), files.values(), strict=True):
        table.to_csv(path, sep="\t")
    command = analyse(files | {"replicates": 200, "out": tmp_path / "out"}).intervals["y"]
    assert_same_table(from_arrays(features, y, replicates=200).table[SHOWN], command[SHOWN], 1e-5)

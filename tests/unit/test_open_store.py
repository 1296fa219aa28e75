"""A store's genotypes as a lazy matrix, for xarray and sgkit."""

import numpy as np
import pytest
import writers
import xarray as xr
from helpers import Study, assert_same_table, random_dosages
from hypothesis import given
from hypothesis import strategies as st

from rcc_dask import InputError, from_dataset, open_store
from rcc_dask.errors import Damaged


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("store"))
    return study, study.analyse(chunk_size=16, covariates=None)


def test_it_holds_the_calls_and_their_names(analysed):
    study, _ = analysed
    dataset = open_store(study.out / "store")
    assert dataset.call_dosage.dims == ("variants", "samples")
    assert dataset.call_dosage.chunks == ((16, 16, 16, 12), (121,))
    np.testing.assert_equal(dataset.call_dosage.values, study.genotypes.T)
    assert list(dataset.sample_id.values) == list(study.ids)
    assert list(dataset.variant_allele.values[:, 1]) == list(study.variants.effect_allele)


def indices(size):
    index = st.integers(-size, size - 1)
    return index | st.slices(size) | st.lists(index, max_size=8)


@given(indices(60), indices(121))
def test_any_selection_through_the_xarray_backend(analysed, variants, samples):
    study, _ = analysed
    lazy = xr.open_dataset(study.out / "store", engine="rcc_dask").call_dosage
    expected = xr.DataArray(study.genotypes.T, dims=lazy.dims)
    chosen = {"variants": variants, "samples": samples}
    np.testing.assert_equal(lazy.isel(chosen).values, expected.isel(chosen).values)


def test_dosages_and_a_filtered_store(study):
    is_placed = (study.variants.position > 0).to_numpy()
    dosages = random_dosages(np.random.default_rng(0), is_placed.sum(), len(study.ids))
    vcf = writers.write(study.folder / "imputed.vcf", dosages, study.variants[is_placed], study.ids)
    study.analyse(genotypes=[vcf], method="naive")
    np.testing.assert_allclose(open_store(study.out / "store").call_dosage, dosages, atol=1e-4)
    study.analyse(filter_store=True, min_maf=0.05, store=study.folder / "filtered")
    filtered = open_store(study.folder / "filtered").call_dosage
    assert filtered[15].isnull().all() and np.nansum(study.genotypes[:, 15]) == 2
    np.testing.assert_equal(filtered[3].values, study.genotypes[:, 3])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_sgkits_regression_and_our_own_give_the_commands_numbers(analysed):
    import sgkit

    study, results = analysed
    dataset = open_store(study.out / "store").assign(y=("samples", study.phenotypes.y))
    ours = from_dataset(dataset, "y", replicates=60).table
    assert_same_table(
        *(t[["variant", "beta", "lower"]] for t in (ours, results.intervals["y"])), 1e-5
    )

    dataset = dataset.isel(samples=dataset.y.notnull().values)
    dataset["filled"] = dataset.call_dosage.fillna(dataset.call_dosage.mean("samples"))
    marginal = results.marginal["y"]
    dataset = dataset.isel(variants=np.isin(dataset.variant_id, marginal.variant_id))
    theirs = sgkit.gwas_linear_regression(dataset, dosage="filled", covariates=[], traits=["y"])
    np.testing.assert_allclose(theirs.variant_linreg_beta[:, 0], marginal.beta, rtol=1e-6)


def test_a_lost_chunk_is_an_error_and_not_a_run_of_zeros(study):
    with pytest.raises(InputError, match="holds no whole store"):
        open_store(study.folder)
    study.analyse(chunk_size=16)
    (study.out / "store/variant_record/c.1").unlink()
    dosages = open_store(study.out / "store").call_dosage
    assert dosages[:16].compute().notnull().any()
    with pytest.raises(Damaged, match=r"variant_record/c\.1: the file is missing"):
        dosages.compute()

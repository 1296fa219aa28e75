import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from rcc_dask.errors import RunError
from rcc_dask.models import packing
from rcc_dask.store.read import Store


def test_xarray_opens_the_store_and_finds_what_the_files_held(study):
    study.analyse(chunk_size=16)
    ds = xr.open_zarr(study.out / "store")
    assert ds.attrs["rcc_dask_store_version"] == 1
    assert list(ds.sample_id.values) == list(study.ids)
    assert list(ds.variant_id.values) == list(study.variants.variant)
    assert list(ds.variant_position.values) == list(study.variants.position)
    contigs = ds.contig_id.values[ds.variant_contig.values]
    assert list(contigs) == list(study.variants.chromosome.astype(str))
    alleles = study.variants[["other_allele", "effect_allele"]].to_numpy()
    assert ds.variant_allele.values.tolist() == alleles.tolist()
    calls = packing.unpack(ds.call_genotype_packed.values, len(study.ids))
    np.testing.assert_equal(calls.T, study.genotypes)


@pytest.mark.parametrize("file", ["call_genotype_packed/c.1.0", "variant_position/c.0"])
@pytest.mark.parametrize("damage", ["delete", "cut", "flip"])
def test_a_lost_or_damaged_chunk_is_an_error(study, file, damage):
    study.analyse(chunk_size=16)
    path = study.out / "store" / file
    content = path.read_bytes()
    path.unlink()
    if damage != "delete":
        path.write_bytes(content[:9] if damage == "cut" else bytes([content[0] ^ 1]) + content[1:])
    store = Store(study.out / "store", xr.open_zarr(study.out / "store").attrs["source_key"])
    with pytest.raises(RunError, match=f"damaged at {file}"):
        store.chunk(range(16, 32)), store.variants(np.arange(5))


@given(st.integers(1, 150), st.integers(1, 70), st.integers(0, 2**32))
def test_reordering_packed_people(n_variants, n_people, seed):
    rng = np.random.default_rng(seed)
    calls, order = rng.integers(-1, 3, (n_variants, n_people)), rng.permutation(n_people)
    assert (packing.reorder(packing.pack(calls), order) == packing.pack(calls[:, order])).all()

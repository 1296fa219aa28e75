"""What the readers use of a library beyond its documented interface. A new release may move it."""

import bgen
import numpy as np
import pytest
import writers
import zarr

from rcc_dask import InputError, simulate
from rcc_dask.inputs.genotypes import vcf_zarr

VARIANTS = simulate.Panel(np.zeros((2, 1, 1))).variants()


@pytest.mark.parametrize(
    ("zarr_format", "name", "separator"),
    [(2, "v2", "."), (2, "v2", "/"), (3, "default", "."), (3, "default", "/")],
)
def test_zarr_names_the_file_of_a_chunk(tmp_path, zarr_format, name, separator):
    group = zarr.create_group(tmp_path, zarr_format=zarr_format)
    keys = {"name": name, "separator": separator}
    array = group.create_array(
        "a", shape=(4, 6), chunks=(2, 2), dtype="i1", chunk_key_encoding=keys
    )
    array[2, 4] = 1
    written = [i for i in np.ndindex(2, 3) if (tmp_path / vcf_zarr._key(array, i)).is_file()]
    assert written == [(1, 2)]


def test_bgen_logs_probabilities_above_one_in_the_words_that_we_look_for(tmp_path):
    path = writers.bgen_file(
        tmp_path / "a.bgen", np.ones((2, 3)), VARIANTS, "xyz", compression=None, bits=8
    )
    path.write_bytes(path.read_bytes()[:-2] + b"\xff\xff")
    with pytest.raises(InputError, match=r"damaged.*sum to more than"):
        writers.read([path])


def test_bgen_says_where_a_variant_ends(tmp_path):
    path = writers.bgen_file(tmp_path / "a.bgen", np.ones((2, 3)), VARIANTS, "xyz")
    with bgen.BgenReader(path, delay_parsing=True) as reader:
        assert [record.next_variant_offset for record in reader][-1] == path.stat().st_size


def test_cyvcf2_lets_us_silence_htslib(tmp_path, capfd):
    path = writers.vcf_of(tmp_path / "a.vcf", ["p"], ["1 100 a G A . . . GT 0/x"])
    with pytest.raises(InputError, match="record 1 is malformed"):
        writers.read([path])
    assert not capfd.readouterr().err

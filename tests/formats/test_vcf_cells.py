"""Cells of a text VCF that htslib would misread or refuse, and polyploid ones."""

import numpy as np
import pytest
import writers

from rcc_dask import InputError

GP = '##FORMAT=<ID=GP,Number=G,Type=Float,Description="Probabilities">\n'


def read(folder, cells, alt="A"):
    path = writers.vcf_of(folder / "a.vcf", list("pqr"), [f"1 100 a G {alt} . . . {cells}"])
    path.write_text(path.read_text().replace("#CHROM", GP + "#CHROM"))
    return writers.read([path])[1]


@pytest.mark.parametrize(
    ("cells", "alt", "expected"),
    [
        ("GT:DS 1/1: :0.5 ./.:", "A", [[2, 0.5, np.nan]]),
        ("DS 1  ", "A", [[1, np.nan, np.nan]]),
        ("GT:GP 1/1: 0/1:,, 0/0:0,1,0", "A", [[2, 1, 1]]),
        ("GT:DS 1/2:,1 2/2:0, 0/1:", "A,T", [[1, 0, 1], [1, 2, 0]]),
        ("GT |0|1 /1/1 |1", "A", [[1, 2, 2]]),
        ("GT:DS |1|2:1,1 /./.:. /0|2:0,1", "A,T", [[1, np.nan, 0], [1, np.nan, 1]]),
    ],
)
def test_empty_fields_and_leading_phases(tmp_path, cells, alt, expected):
    np.testing.assert_allclose(read(tmp_path, cells, alt), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("GT:DS 0/0/0/1:1 0/0/1/1:2 0/0/0/0:0", "ploidy above 2"),
        ("DS 0 3 4", "ploidy above 2"),
        ("GP 1,0,0,0,0 0,1,0,0,0 0,0,1,0,0", "ploidy above 2"),
        ("GP 0.1,,0.9 1,0,0 1,0,0", "GP must have 3 values"),
    ],
)
def test_what_is_not_a_diploid_dosage_is_refused(tmp_path, cells, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, cells)

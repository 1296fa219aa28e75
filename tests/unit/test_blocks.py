from pathlib import Path

import pandas as pd
import pytest

from rcc_dask.errors import InputError
from rcc_dask.inputs.block_files import read_blocks
from rcc_dask.inputs.chromosomes import canonical_names
from rcc_dask.notes import Notes

VARIANTS = pd.DataFrame(
    {
        "variant": list("abcdef"),
        "chromosome": ["1", "1", "1", "1", "23", "1"],
        "position": [100, 101, 500_000, 500_001, 100, -9],
    }
)


def names(spec, tmp_path=None, notes=None):
    if tmp_path:
        Path(tmp_path / "blocks").write_text(spec)
        spec = str(tmp_path / "blocks")
    blocks = read_blocks(spec, VARIANTS, notes or Notes())
    return [blocks.names[i] if i >= 0 else None for i in blocks.index]


@pytest.mark.parametrize("spec", ["500kb", "0.5Mb", "500000", "500 KB", "5e5"])
def test_a_window_holds_its_stop_but_not_its_start(spec):
    assert names(spec) == ["1:0-500000"] * 3 + ["1:500000-1000000", "23:0-500000", None]


@pytest.mark.parametrize(
    "text",
    [
        "chr \t start \t stop\nchr1 \t 100 \t 500000\nchrX \t 0 \t 100\n",
        "X\t0\t100\tsecond\n01\t100\t5e+05\tfirst\n",
        'track name="ld"\n1 100 500000\n23 0 100\n',
        "name,end,start,chrom\nA,500000,100,1\nB,100,0,X\n",
    ],
)
def test_bed_blocks_and_windows_for_the_rest(text, tmp_path):
    notes, rest, inside = Notes(), "1:0-1000000(window)", "1:100-500000"
    assert names(text, tmp_path, notes) == [rest, inside, inside, rest, "23:0-100", None]
    assert "2 of 6 variants are in no block" in notes.warnings[0]


def test_overlapping_blocks_warn_and_the_first_wins(tmp_path):
    notes = Notes()
    block_names = names("1 50 101\n1 0 500000\n1 400000 600000\nX 0 100\n", tmp_path, notes)
    assert block_names[:4] == ["1:0-500000"] * 3 + ["1:400000-600000"]
    assert "2 blocks overlap" in notes.warnings[0]


@pytest.mark.parametrize("header", ["", "variant\tblock\n"])
def test_a_table_of_labels(header, tmp_path):
    block_names = names(header + "a\t007\nc\t007\nb\t7\nd\t7\nz\t8\n", tmp_path)
    assert block_names == ["007", "7", "007", "7", "23:0-1000000(window)", None]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("chr start stop\n1 0 10\n1 None 30\n", "line 3, column 'start': 'None'"),
        ("1 0 500.000\n", "'500.000' is not a position"),
        ("1 20 10\n", "line 1, column 'stop': '10' is not after the start"),
        ("5 0 1000\n", "no variant is in any of its blocks"),
        ("a x\nb y\na z\n", "line 3: 'a' is given a second block"),
        ("a\nb\n", "found one column"),
    ],
)
def test_bad_block_files(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        names(text, tmp_path)


def test_x_is_23_unless_23_is_an_autosome():
    assert list(canonical_names(["chr1", "01", "chrX", "chrM"]).values()) == ["1", "1", "23", "MT"]
    assert list(canonical_names(["23", "29", "X"]).values()) == ["23", "29", "X"]


def test_a_chromosome_without_blocks_is_named(tmp_path):
    (tmp_path / "blocks.bed").write_text("chr1 0 1000\n")
    variants = pd.DataFrame({"chromosome": ["1"] * 99 + ["23"], "position": range(1, 101)})
    notes = Notes()
    assert read_blocks(str(tmp_path / "blocks.bed"), variants, notes).outside == 1
    assert "no block on chromosome '23 (X)', whose 1 variants" in notes.warnings[0]

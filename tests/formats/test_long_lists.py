"""Lists of variants are read and matched a piece at a time, with the results of a plain reading."""

from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from helpers import in_pieces
from hypothesis import given, settings
from hypothesis import strategies as st

from rcc_dask import InputError
from rcc_dask.inputs import delimited, named_rows
from rcc_dask.inputs.block_files import read_blocks
from rcc_dask.inputs.genotypes import plink_text
from rcc_dask.inputs.id_lists import listed_variants
from rcc_dask.inputs.pieces import SpillFile
from rcc_dask.notes import Notes

SEEDS = st.integers(0, 2**32)
NAMES = np.array([f"rs{i}" for i in range(40)])


@pytest.fixture(scope="module", autouse=True)
def small_pieces():
    with (
        patch.multiple(delimited, _CELLS_AT_ONCE=14, _BYTES_AT_ONCE=60, _ROWS_AT_ONCE=4),
        patch.object(named_rows, "_AT_ONCE", 10),
    ):
        yield


def study_of(names):
    places = pd.DataFrame({"chromosome": "1", "position": np.arange(len(names))})
    return places, in_pieces(places.assign(variant=names), 7)


@settings(max_examples=15, deadline=None)
@given(SEEDS, st.sampled_from(["{}", "7\t{}\tA"]))
def test_a_list_marks_its_variants_and_counts_the_strangers(tmp_path_factory, seed, line):
    rng, path, notes = np.random.default_rng(seed), tmp_path_factory.mktemp("l") / "list", Notes()
    ours, listed = rng.choice(NAMES[:30], 50), [*rng.choice(NAMES, 35), "rs39"]
    path.write_text("\n".join(map(line.format, [ours[0], *listed])))
    actual = listed_variants(path, study_of(ours)[1], notes, to_keep=True)
    assert list(actual) == [name in [ours[0], *listed] for name in ours]
    assert f": {sum(name not in ours for name in listed)} entries match none" in notes.remarks[0]
    assert not notes.warnings


def test_accents_in_names_match_however_they_are_composed(tmp_path):
    (tmp_path / "list").write_text("o\u0308\n\u00e9\n")
    named = study_of(["\u00f6", "o", "e\u0301"])[1]
    assert list(listed_variants(tmp_path / "list", named, Notes(), to_keep=True)) == [1, 0, 1]


@settings(max_examples=15, deadline=None)
@given(SEEDS)
def test_named_blocks_are_those_of_the_table(tmp_path_factory, seed):
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("b") / "blocks"
    label = dict(zip(NAMES, ["first", *rng.choice(["a", "b", "c", "NA"], 39)], strict=True))
    ours, listed = ["rs0", *rng.choice(NAMES, 50)], ["rs0", *rng.choice(NAMES, 45)]
    text = "".join(f"{name}\t{label[name]}\n" for name in listed) + "rs0\tNA\n"
    path.write_text(text)
    places, named = study_of(ours)
    blocks, window = read_blocks(str(path), places, Notes(), named), "1:0-1000000(window)"
    expected = [label[name] if name in listed and label[name] != "NA" else window for name in ours]
    assert list(blocks.names[blocks.index]) == expected
    assert sorted(blocks.names) == sorted(set(expected))

    path.write_text(text + "rs0\tother\n")
    with pytest.raises(InputError, match="line 48: 'rs0' is given a second block"):
        read_blocks(str(path), places, Notes(), named)


@pytest.mark.parametrize("header", ["", "##source\n#CHROM\tID\tCM\tPOS\tALT\tREF\n"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("tabbed", [0, 13, 40])
def test_sites_are_read_on_where_the_tabs_end(tmp_path, header, end, tabbed):
    def read(rows):
        lines = [("\t" if i < tabbed else "  ").join(row) + "\n" for i, row in enumerate(rows)]
        (tmp_path / "bim").write_bytes((header + "".join(lines)).replace("\n", end).encode())
        return plink_text.read_sites(tmp_path / "bim", Notes(), SpillFile())

    rows = [["1", name, "0", str(i), "A", "C"] for i, name in enumerate(NAMES)]
    sites = read([*rows[:30], [], *rows[30:]])
    assert list(sites.frame("variant").variant) == list(NAMES) and len(sites.sizes) > 5
    assert list(sites.column("position")) == list(range(40))
    for row in range(16, 22):  # at every place in a piece
        faults = [
            rows[row][:5],
            ["1", "a", "0", "x", "A", "C"],
            *[[*rows[row], "G"]] * (not header),
        ]
        for fault in faults:
            with pytest.raises(InputError, match=f"line {row + 1 + 2 * bool(header)}: "):
                read([*rows[:row], fault, *rows[row + 1 :]])

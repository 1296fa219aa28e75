"""Tables as people save them."""

import bz2
import gzip
import lzma
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from rcc_dask.errors import InputError
from rcc_dask.inputs.delimited import open_table
from rcc_dask.inputs.sample_tables import open_sample_table
from rcc_dask.inputs.samples import Samples, join
from rcc_dask.inputs.values import parse
from rcc_dask.notes import Notes

IDS = np.array(["007", "07", "7", "1e5"], object)


def read(folder, content, cohort=None, notes=None):
    path = folder / "table"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    cohort = cohort or Samples(Path("cohort.fam"), IDS, IDS)
    table = open_sample_table(path, set(cohort.ids), notes or Notes())
    columns, listed = table.read(table.names)
    rows = join(cohort, listed, table.table.notes)
    return {
        name: np.where(rows >= 0, parse(column, ["-9"]).numbers[rows], np.nan)
        for name, column in zip(table.names, columns, strict=True)
    }


@given(
    values=st.lists(st.sampled_from([0.25, -1.5, 3e-8, 170.0, np.nan]), min_size=3, max_size=3),
    order=st.permutations(range(4)),
    ids=st.sampled_from([["FID", "IID"], ["#FID", "IID"], ["#IID"], ["eid"], ["mouse"], [""]]),
    separator=st.sampled_from(["\t", " ", "   ", ",", ", ", ";", "|", " \t "]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from(["", "Export\n", "# made on Monday\n", "\n"]),
    missing=st.sampled_from(["NA", "nan", "-9", "-9.0", "#N/A", "."]),
    quote=st.booleans(),
    decimal_comma=st.booleans(),
    compress=st.sampled_from([bytes, gzip.compress, bz2.compress, lzma.compress]),
)
@example(
    values=[1.0] * 3, order=range(4), ids=["#FID", "IID"], separator=", ", encoding="utf-8",
    line_end="\n", title="Export\n", missing="NA", quote=True, decimal_comma=False, compress=bytes,
)  # fmt: skip
def test_every_way_of_saving_gives_the_same_values(
    tmp_path_factory, values, order, ids, separator, encoding, line_end, title, missing, quote,
    decimal_comma, compress,
):  # fmt: skip
    values = [*values, 0.5]
    cells = [missing if np.isnan(value) else repr(value) for value in values]
    if decimal_comma and (quote or "," not in separator):
        cells = [cell if cell == "." else cell.replace(".", ",") for cell in cells]
    rows = [[*ids, "größe", "k"], *([*[IDS[i]] * len(ids), cells[i], str(i)] for i in order)]
    template = '"{}"' if quote or ids == [""] else "{}"
    text = title + line_end.join(separator.join(map(template.format, row)) for row in rows)
    actual = read(tmp_path_factory.mktemp("table"), compress(text.encode(encoding)))
    np.testing.assert_equal(actual, {"größe": values, "k": [0, 1, 2, 3]})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("IID y\n", "header but no rows"),
        ("007 007 1.5\n7 7 2.5\n", "line 1: found data .* where the header should be"),
        ("IID y z\n007 1 2\n07 1\n7 1 2\n", "line 3: found 2 values separated by spaces"),
        ("IID\ty\n007\t1\n07\t1,234.5\n", "line 3, column 'y': '1,234.5' is not a plain"),
        ("IID\ty\n007\t1,234\n07\t2,500\n", "decimal comma or a thousands separator"),
        ("IID\ty\n007\t1.5\n07\t2,5\n", "'2,5' is not a plain"),
        ("IID\ty\n007\t12%\n07\t15%\n", "'12%' is not a plain"),
        ("IID y\n007 1\n07 inf\n", "'inf' is not a plain, finite number"),
        ("IID y\n007 1\n07 1e999\n", "'1e999' is not a plain, finite number"),
        ("IID y y\n007 1 2\n", "two columns are named 'y'"),
        ("IID y\n007 1\n7 2\n007 3\n", "lines 2 and 4: duplicate id '007'"),
        ("IID,y\n007,1\n,2\n", "line 3: the id is empty"),
        (gzip.compress(b"IID y\n007 1\n", mtime=0)[:-9], "damaged or cut short"),
        (b"\x00\x01\x02\x00\x00\x07", "not a text file"),
        (b"\xd0\xcf\x11\xe0 workbook", "spreadsheet workbook"),
    ],
)
def test_bad_tables_name_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize("content", [",FID,IID,y\n0,07,07,5\n", "y IID FID\n5 07 07\n"])
def test_named_id_columns_are_found_anywhere(tmp_path, content):
    np.testing.assert_equal(read(tmp_path, content), {"y": [np.nan, 5, np.nan, np.nan]})


def test_an_id_that_two_families_share_needs_the_family(tmp_path):
    cohort = Samples(Path("c.fam"), np.array(["1", "1"], object), np.array(["A", "B"], object))
    assert list(read(tmp_path, "FID IID y\nB 1 5\nA 1 6\n", cohort)["y"]) == [6, 5]
    with pytest.raises(InputError, match=r"cannot be matched .* by IID alone"):
        read(tmp_path, "IID y\n1 5\n", cohort)


def test_rows_that_match_nobody_are_reported(tmp_path):
    notes = Notes()
    actual = read(tmp_path, "FID IID y\n7 7 1\nother 07 2\nx x 3\n", notes=notes)
    np.testing.assert_equal(actual["y"], [np.nan, np.nan, 1, np.nan])
    assert "2 of 3 rows match nobody" in notes.remarks[0]
    assert "under another FID" in notes.warnings[0]


def test_a_quoted_cell_may_hold_a_line_break_but_a_stray_quote_swallows_nothing(tmp_path):
    path = tmp_path / "notes.csv"
    path.write_text('id,note\n007,"seen\ntwice"\n07,"tall\n7,5\'11"x\n1e5,"a, b"\n')
    lines, cells = open_table(path, Notes()).read([0, 1], header=True)
    assert list(lines) == [2, 4, 5, 6] and list(cells[:, 0]) == list(IDS)
    assert list(cells[:, 1]) == ["seen\ntwice", "tall", "5'11\"x", "a, b"]

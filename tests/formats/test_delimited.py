"""Arrow's part of the text reader gives what reading line by line does, errors included."""

from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rcc_dask import InputError
from rcc_dask.inputs import delimited
from rcc_dask.inputs.delimited import Table
from rcc_dask.inputs.genotypes import plink_text
from rcc_dask.notes import Notes

ODD_CELLS = [
    *("", " ", " a", "a ", "a b", "a\tb", "a,b", "é", "a\xa0b", "\u200ba", "a\x1a", "a\fb"),
    *('"a"', '"a b"', '"a,b"', '" a"', '""', '"a""b"', ' "a"', '"a', 'a"', '"a\nb"'),
    *("#", "#a", "##a", "#N/A", '"#a"', " #a"),
]
CELLS = st.sampled_from([*ODD_CELLS, *map(str, range(100))])
ROWS = st.sampled_from([3] * 20 + [0, 1, 2, 4]).flatmap(lambda width: st.tuples(*[CELLS] * width))
ENDS = st.sampled_from(["\n"] * 8 + ["\r\n", "\r", "\n\n"])
LINES = st.lists(st.tuples(ROWS, ENDS), max_size=5)


def assert_read_alike(read, block_size):
    def outcome():
        notes = Notes()
        try:
            return read(notes), notes.messages
        except InputError as error:
            return str(error)

    with patch.object(delimited, "_BYTES_AT_ONCE", block_size):
        by_arrow = outcome()
    with patch.object(Table, "_blocks", side_effect=delimited._Irregular):
        assert by_arrow == outcome()


@settings(max_examples=500, deadline=None)
@given(
    LINES,
    st.sampled_from("\t ,"),
    st.sampled_from([[0], [2, 1], [0, 1, 2]]),
    st.booleans(),
    st.sampled_from([1, 1000]),
)
def test_a_table(tmp_path_factory, lines, separator, columns, names_may_start_with_hash, size):
    path = tmp_path_factory.getbasetemp() / "table"
    path.write_bytes("".join(["a b c\n", *(separator.join(c) + end for c, end in lines)]).encode())

    def read(notes):
        table = Table(path, separator, list("abc"), 1, notes, 3, [], names_may_start_with_hash)
        return [array.tolist() for array in table.read(columns, header=True)]

    assert_read_alike(read, size)


@pytest.mark.parametrize("first", ["#FID IID A B C\n", "f i 0 0 1\n"])
@settings(max_examples=150, deadline=None)
@given(LINES, st.sampled_from("\t "), st.sampled_from([1, 1000]))
def test_plinks_list_of_people(tmp_path_factory, first, lines, separator, size):
    path = tmp_path_factory.getbasetemp() / "fam"
    rows = (separator.join([*cells, "0", "1"]) + end for cells, end in lines)
    path.write_bytes("".join([first, *rows]).encode())
    assert_read_alike(lambda notes: list(plink_text.read_people(path, notes).keys()), size)

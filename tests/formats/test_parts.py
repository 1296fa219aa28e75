"""One study as Parquet, in several files or joined by cat; and a file with several tests."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rcc_dask import InputError
from rcc_dask.inputs.sumstats.results_file import read_summary
from rcc_dask.notes import Notes

ROWS = 60
_rng = np.random.default_rng(0)
STUDY = pd.DataFrame(
    {
        "CHROM": np.repeat([1, 2, 10], ROWS // 3),
        "GENPOS": 1000 * np.arange(1, ROWS + 1),
        "ID": [f"rs{row}" for row in range(ROWS)],
        **{"ALLELE0": "G", "ALLELE1": "A", "A1FREQ": 0.3, "N": 5000, "TEST": "ADD"},
        "BETA": _rng.normal(0, 0.02, ROWS).round(5),
        "SE": 0.02,
    }
)


def text_of(table):
    return table.to_csv(sep=" ", index=False)


def read(paths, trait=None, test=None):
    notes = Notes()
    return read_summary(paths, [], trait, notes, print, test=test).table, notes


def assert_is_the_study(table):
    assert list(table.variant) == list(STUDY.ID) and list(table.position) == list(STUDY.GENPOS)
    assert list(table.chromosome) == list(STUDY.CHROM.astype(str))
    assert list(table.beta) == list(STUDY.BETA)


@settings(max_examples=8)
@given(st.lists(st.integers(1, ROWS - 1), max_size=4, unique=True), st.randoms())
def test_any_parts_give_the_whole(tmp_path_factory, cuts, random):
    folder, paths = tmp_path_factory.mktemp("parts"), []
    parts = [STUDY.iloc[rows] for rows in np.split(np.arange(ROWS), sorted(cuts))]
    for index, part in enumerate(parts):
        shuffled = part[random.sample(list(part), part.shape[1])]
        paths.append(folder / f"part{index}")
        if random.random() < 0.5:
            shuffled.to_parquet(paths[-1])
        else:
            paths[-1].write_text(text_of(shuffled))
    assert_is_the_study(read(paths)[0])
    (folder / "joined").write_text("".join(map(text_of, parts)))
    assert_is_the_study(read(folder / "joined")[0])


def test_parts_that_differ_are_refused(tmp_path):
    first, second, joined = (tmp_path / name for name in ("first", "second", "joined"))
    first.write_text(text_of(STUDY[:30]))
    second.write_text(text_of(STUDY[30:].drop(columns="N")))
    with pytest.raises(InputError, match=r"for n, .*first has the column 'N' and .* no column"):
        read([first, second])
    with pytest.raises(InputError, match="same file twice"):
        read([first, first])
    second.write_text(text_of(STUDY[:30].assign(BETA=-STUDY.BETA)))
    with pytest.raises(InputError, match="another result too"):
        read([first, second])
    swapped = STUDY[30:][[*STUDY.columns[:-2], "SE", "BETA"]]
    joined.write_text(text_of(STUDY[:30]) + text_of(swapped))
    with pytest.raises(InputError, match="line 32: found a header with other columns"):
        read(joined)


def test_a_cut_parquet_file_is_refused(tmp_path):
    STUDY.to_parquet(path := tmp_path / "study.parquet")
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match=r"study\.parquet"):
        read(path)


def test_a_test_is_chosen_by_name_and_never_labels_other_rows(tmp_path):
    interaction = STUDY.assign(TEST="ADD-INT_SNPxSEX", BETA=-STUDY.BETA)
    (path := tmp_path / "study").write_text(text_of(pd.concat([STUDY, interaction])))
    assert_is_the_study(read(path)[0])
    assert list(read(path, test="ADD-INT_SNPxSEX")[0].beta) == list(interaction.BETA)
    with pytest.raises(InputError, match="has no rows of that test"):
        read(path, test="ADD-INT_SNPxAGE")
    with pytest.raises(InputError, match="pass --test ADD-INT_SNPxSEX"):
        read(path, trait="ADD-INT_SNPxSEX")

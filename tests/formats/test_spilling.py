"""What goes to disk in Arrow's format comes back as it was."""

from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import in_pieces

from rcc_dask.inputs.pieces import TEXT, SpilledTable, SpillFile
from rcc_dask.inputs.samples import Samples
from rcc_dask.planning.listing import Listed, load_listed, save_listed
from rcc_dask.workdir.work_files import WorkFile

TABLE = pd.DataFrame(
    {
        "variant": pd.array(list("abcdéf"), TEXT),
        "chromosome": pd.Categorical(list("112222")),
        "position": np.arange(6),
        "beta": np.array([0, np.nan, 2, 3, np.inf, 5], np.float32),
        "swapped": np.arange(6) > 3,
    }
)


@dataclass(frozen=True)
class Record:
    name: str
    matrix: np.ndarray
    ids: np.ndarray
    levels: list[str]
    absent: np.ndarray | None = None


@pytest.mark.parametrize("bytes_in_memory", [0, 10**6])
def test_a_dataclass(tmp_path, bytes_in_memory):
    matrix = np.array([[1, np.nan, 3], [4, 5, 6]], np.float32).T
    record = Record("y", matrix, np.array(["007", "é"], object), ["a", "b"])
    load = SpillFile(tmp_path, bytes_in_memory).put(record)
    load().matrix[:] = 0  # a copy
    np.testing.assert_equal(asdict(load()), asdict(record))
    assert load().matrix.dtype == np.float32 and not list(tmp_path.iterdir())


@pytest.mark.parametrize("bytes_in_memory", [0, 10**6])
def test_a_table_that_is_changed(tmp_path, bytes_in_memory):
    table = SpilledTable(SpillFile(tmp_path, bytes_in_memory))
    for piece in (TABLE[:1], TABLE[1:4], TABLE[4:]):
        table.append(piece)
    table.drop(TABLE.position.isin([0, 2]).to_numpy())
    table.assign(lambda piece: {"double": 2 * piece.position}, "position")
    table.drop(table.column("position") == 3)
    expected = TABLE.assign(double=2 * TABLE.position).loc[[5, 1, 4]]
    ordered = table.in_order(np.array([2, 0, 1]))
    assert table.sizes == [1, 2]
    pd.testing.assert_frame_equal(ordered.piece(0, *table.columns), expected)


@pytest.mark.parametrize("families", [None, ["f", "0"]])
def test_a_listing(tmp_path, families):
    file, ids = WorkFile(tmp_path / "listed", ""), np.array(["007", "é"], object)
    samples = Samples(Path("a.fam"), ids, np.array(families, object) if families else None)
    save_listed(Listed(samples, in_pieces(TABLE, 4), "calls", {"notes": ["a"]}), file)
    listed = load_listed(file)
    np.testing.assert_equal(asdict(listed.samples), asdict(samples))
    assert (listed.kind, listed.origin) == ("calls", {"notes": ["a"]})
    pd.testing.assert_frame_equal(listed.variants.frame(*TABLE), TABLE)

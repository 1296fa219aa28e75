"""Large files read the same whether they are mapped or copied."""

import errno
import hashlib
import mmap

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from rcc_dask import files

CONTENT = np.random.default_rng(1).bytes(1_000_003)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "content"
    path.write_bytes(CONTENT)
    return path


@given(st.integers(0, 1_100_000), st.integers(0, 1_100_000))
@example(3, 500_000)
@example(4096, 2_000_000)
@example(len(CONTENT) + 1, 500_000)
def test_a_span_is_the_same_as_a_slice(path, start, size):
    with path.open("rb") as stream:
        span = files.read_span(stream, start, size)
    assert span.readonly and span == CONTENT[start : start + size]


def test_a_disk_that_cannot_be_mapped_is_read(path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.ENODEV, "No such device")

    monkeypatch.setattr(mmap, "mmap", refuse)
    with path.open("rb") as stream:
        assert files.read_span(stream, 3, 500_000) == CONTENT[3:500_003]


@pytest.mark.parametrize("copies", [0, 1, 40])
def test_a_checksum_covers_every_byte(tmp_path, copies):
    (tmp_path / "file").write_bytes(CONTENT * copies)
    assert files.sha256(tmp_path / "file") == hashlib.sha256(CONTENT * copies).hexdigest()
